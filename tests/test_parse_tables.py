"""The stored parse tables are those of the grammars."""

import lark
import pytest

from dft.syntax import parse_tables
from dft.syntax.parse_tables import LEXERS, built_anew, checksum, parser_of, stored_tables


@pytest.mark.parametrize("name", LEXERS)
def test_tables_were_made_from_the_present_grammar(name):
    assert stored_tables(name)["grammar"] == checksum(name), "run python -m dft.syntax.parse_tables"


def moves(parser):
    """The automaton, with its states numbered in the order in which they are reached."""
    table = parser.parse_interactive("").parser_state.parse_conf.parse_table
    reached = [table.start_states["start"]]
    for state in reached:
        for token, (action, target) in sorted(table.states[state].items()):
            if str(action) == "Shift" and target not in reached:
                reached.append(target)
            yield reached.index(state), token, reached.index(target) if str(action) == "Shift" else target


@pytest.mark.parametrize("name", LEXERS)
def test_stored_parser_is_the_one_that_lark_builds(name):
    stored, fresh = parser_of(name), built_anew(name)
    assert list(moves(stored)) == list(moves(fresh))
    assert [(t.name, t.priority, t.pattern.to_regexp()) for t in stored.terminals] == [
        (t.name, t.priority, t.pattern.to_regexp()) for t in fresh.terminals
    ]


@pytest.mark.parametrize("stamp", ["grammar", "lark"])
def test_tables_of_another_grammar_or_lark_are_not_used(monkeypatch, stamp):
    without_tables = {"grammar": checksum("dft"), "lark": lark.__version__, stamp: 0}
    monkeypatch.setattr(parse_tables, "stored_tables", lambda name: without_tables)
    assert parser_of("dft").parse("top T = A;") == built_anew("dft").parse("top T = A;")
