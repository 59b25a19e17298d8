"""The syntax tree, the index of symbols, the codes of diagnostics, and counting before expanding."""

import re

import pytest
from helpers import EXAMPLES, ROOT
from hypothesis import given
from hypothesis import strategies as st
from pygments.token import Keyword

import dft
from dft import limits
from dft.checker.draft import Draft
from dft.checker.examine import examine
from dft.embed.lexer import DftLexer
from dft.notes import Code
from dft.syntax import statements, tree
from dft.syntax.decoding import from_text
from dft.syntax.document import TokenKind
from dft.syntax.grammar import lark_parser
from dft.syntax.problems import Problem

MODEL = """\
# opening
unit h
param lam "Rate" = 1e-3 ;  param n = 2   // two on a line
event P[ 1..n ] "Pump # no comment", `a b`, (
    fail = lam,  # inside
    repair = instant,
)
event instant (fail = 2 * lam)
chain V (start = ok, down = { bad , }) { ok -> bad (fail = lam), bad -> ok (repair = 1) }
mode M (off = fixed(1), on = fixed(2), start = on)
gate on = n of (P[ 1 ], P[n], V.bad)
gate Half = P[1] or or V.ok  # broken
crew K (size = n) for P,
top T = (on) and Half and `a b` and M and instant
# closing"""
PIECES = [
    *re.findall(r"\w+|\s+|.", MODEL),
    "(" * 101,
    "not " * 101,
    "1e9",
    '"',
    "`",
    "\u200b",
    "\0",
    "“",
    "١",
]


def examined(text):
    return examine(from_text(text, "model.dft"))


def written(span):
    return MODEL[span.start : span.end]


def rebuilt(document):
    """From the statements, the comments and the layout between them."""
    pieces = {}
    for statement in document.in_order():
        pieces |= {token.span: token.text for token in document.tokens_in(statement.span)}
    for token in document.tokens:
        if token.span not in pieces:
            assert token.kind in (TokenKind.COMMENT, TokenKind.BLANK, TokenKind.NEWLINE) or token.text == ";"
            pieces[token.span] = token.text
    return "".join(pieces[span] for span in sorted(pieces))


@pytest.mark.parametrize("keyword", statements.KEYWORDS)
def test_each_kind_of_statement_is_known_everywhere(keyword):
    kind = statements.KINDS[keyword]
    document = examined(kind.form).document
    assert [(type(s), s.span) for s in document.statements] == [(kind, (0, len(kind.form)))]
    assert (Keyword.Declaration, keyword) in DftLexer().get_tokens(kind.form)
    assert examined(f"{keyword} =").diagnostics[0].hint == f"the form is: {kind.form}"


def test_grammar_has_no_statement_without_a_node():
    rules = [rule for rule in lark_parser().rules if rule.origin.name == "_statement"]
    assert {rule.expansion[0].name for rule in rules} == set(statements.KEYWORDS)


def test_tree_keeps_comments_broken_statements_and_exact_spans():
    document = examined(MODEL).document
    comments = ["# opening", "// two on a line", "# inside", "# broken", "# closing"]
    assert list(map(written, document.comments)) == comments
    assert [broken.text for broken in document.broken] == ["gate Half = P[1] or or V.ok"]
    _, lam, n, pumps, _, chain, _, vote, _, crew, top = document.in_order()
    assert [written(s.span) for s in (lam, n, crew)] == [
        'param lam "Rate" = 1e-3',
        "param n = 2",
        "crew K (size = n) for P,",
    ]
    assert written(pumps.declarations[0].range.brackets) == "[ 1..n ]"
    assert written(pumps.declarations[0].label_span) == '"Pump # no comment"'
    assert written(chain.arguments.span) == "(start = ok, down = { bad , })"
    assert written(chain.arguments.keywords[1].value.span) == "{ bad , }"
    assert written(chain.edges[1].span) == "bad -> ok (repair = 1)"
    assert [written(part.span) for part in tree.children(vote.condition)] == ["n", "P[ 1 ]", "P[n]", "V.bad"]
    assert written(top.condition.operands[0].span) == "(on)"
    kinds = [token.kind.name for token in document.tokens_in(crew.span) if token.kind is not TokenKind.BLANK]
    assert " ".join(kinds) == "KEYWORD NAME SIGN NAME SIGN NAME SIGN RESERVED NAME SIGN"
    assert rebuilt(document) == MODEL


@pytest.mark.parametrize("path", sorted(EXAMPLES.glob("*.dft")), ids=lambda path: path.stem)
def test_examples_are_rebuilt_from_their_trees(path):
    text = path.read_text(encoding="utf-8")
    found = examined(text)
    assert rebuilt(found.document) == text
    assert found.diagnostics == [] and found.model.tops == dft.load(path).tops


def test_index_finds_every_use_in_a_file_with_an_error():
    found = examined(MODEL)
    assert [(d.code, d.line) for d in found.diagnostics] == [("syntax", 12)] and found.model is None
    symbols = found.index.symbols

    def lines(symbol):
        places = [symbol.place, *symbol.references]
        assert {written(place.span).strip("`") for place in places} == {symbol.name}
        return [place.line for place in places]

    assert {name: (symbol.kind, lines(symbol)) for name, symbol in symbols.items()} == {
        "lam": ("param", [3, 5, 8, 9]),
        "n": ("param", [3, 4, 11, 11, 13]),
        "P": ("event", [4, 11, 11, 12, 13]),
        "a b": ("event", [4, 14]),
        "instant": ("event", [8, 14]),
        "V": ("chain", [9, 11, 12]),
        "M": ("mode", [10, 14]),
        "on": ("gate", [11, 14]),
        "Half": ("gate", [12, 14]),
        "K": ("crew", [13]),
        "T": ("top", [14]),
    }
    assert {name: lines(state) for name, state in symbols["V"].states.items()} == {
        "ok": [9, 9, 9, 12],
        "bad": [9, 9, 9, 11],
    }
    assert symbols["lam"].label == "Rate"
    at = MODEL.index("V.bad")
    assert [found.index.at(at + step).symbol.name for step in range(6)] == [
        "V",
        "V",
        "bad",
        "bad",
        "bad",
        "bad",
    ]
    assert found.index.at(0) is None and found.index.at(MODEL.index("crew")) is None


def test_index_and_repairs_hide_parameters_of_their_names():
    text = "param index = 1; param repairs = 1\nevent A[1..index] (fail = index + repairs, hidden = repairs)"
    symbols = examined(text).index.symbols
    assert [place.span.start for place in symbols["index"].references] == [text.index("index]")]
    assert [place.span.start for place in symbols["repairs"].references] == [text.index("repairs)")]


@given(
    st.lists(st.tuples(st.integers(0, len(MODEL)), st.integers(0, 9), st.sampled_from(PIECES)), max_size=4)
)
def test_no_edit_stops_the_examination_or_loses_text(edits):
    text = MODEL.replace("or or", "or")
    for at, removed, piece in edits:
        text = text[:at] + piece + text[at + removed :]
    found = examined(text)
    assert rebuilt(found.document) == found.document.source.text
    assert all(isinstance(diagnostic.code, Problem) for diagnostic in found.diagnostics)
    assert (found.model is None) == any(diagnostic.severity == "error" for diagnostic in found.diagnostics)


@pytest.mark.parametrize(
    ("start", "code"),
    [
        ("oops\n" * 150, "too_many"),
        ("gate G = " + "(" * 5000 + "\n", "input_limit"),
        ("gate G = " + "not " * 5000 + "A\n", "input_limit"),
        ("event U[1..1e30]\n", "input_limit"),
        ("gate G = G\n", "cycle"),
    ],
    ids=range(5),
)
def test_index_is_whole_where_checking_stops(start, code):
    found = examined(start + "event A (fail = 1)\ntop T = A")
    assert found.diagnostics[-1].code == code
    assert found.index.symbols["A"].references and found.index.symbols["T"].kind == "top"


@pytest.mark.parametrize(
    ("text", "code"),
    [
        ("top T = B", "unknown_name"),
        ("event A\ntop T = A", "declared_twice"),
        ("top T = 3", "not_a_condition"),
        ("event B (probability = 2)\ntop T = A or B", "bad_value"),
        ("event B (fail = 1 / 0)\ntop T = A or B", "arithmetic"),
        ("event B (fail = 1 h)\ntop T = A or B", "units"),
        ("event B (fial = 1)\ntop T = A or B", "unknown_word"),
        ("event B (fail = 1)\ntop T = A", "unused"),
        ("crew K for A\ntop T = A", "never_repaired"),
        ("", "no_top"),
    ],
)
def test_diagnostic_has_its_code(text, code):
    assert [diagnostic.code for diagnostic in examined(f"event A (fail = 1)\n{text}").diagnostics] == [code]


def test_codes_are_documented_and_every_rejected_file_has_them():
    page = (ROOT / "docs/diagnostics.md").read_text(encoding="utf-8")
    assert set(re.findall(r"`(\w+)`", " ".join(re.findall(r"(?m)^\|[^|]*", page)))) == set(Problem)
    for path in (ROOT / "tests/rejected").iterdir():
        if path.suffix != ".stderr":
            with pytest.raises(dft.ModelError) as refusal:
                dft.load(path)
            assert all(isinstance(diagnostic.code, Problem) for diagnostic in refusal.value.diagnostics)


@pytest.mark.parametrize(
    ("rest", "line"),
    [
        ("".join(f"gate G{n} = any(U)\n" for n in range(25)), 24),
        ("".join(f"gate G{n} = 2 of (U[2..900000].hidden)\n" for n in range(25)), 24),
        ("".join(f"inspection I{n} (every = 1) for U\n" for n in range(25)), 24),
        ("link U (load = 2) when any(U)\n" * 12, 13),
        ("sequence U\n" * 25, 24),
        ("event V[0..100000]\n", 2),
        ("event V[1..100000], W\n", 2),
        ("event V[1..9] (repair = 1, restorations = index * 6000)\n", 2),
    ],
    ids=range(8),
)
def test_input_past_a_limit_is_refused_before_anything_is_made(rest, line, monkeypatch):
    monkeypatch.delattr(Draft, "item")
    with pytest.raises(dft.LimitError) as refusal:
        dft.loads(f"event U[1..900000] (fail = 1)\n{rest}top T = U[1]")
    assert refusal.value.code is Code.INPUT_LIMIT
    assert [(d.code, d.line) for d in refusal.value.diagnostics] == [("input_limit", line)]


def test_input_just_at_the_limits_is_read(monkeypatch):
    monkeypatch.setattr(limits, "EVENTS", 10)
    monkeypatch.setattr(limits, "GATE_INPUTS", 14)
    assert len(dft.loads("event U[1..10] (fail = 1)\ntop T = any(U) and all(U[2..4]) and U[1]").events) == 10


@pytest.mark.parametrize(
    "text",
    [
        "top T = A\nevent A (fail = erlang(1e9, 1))",
        "top T = A\nevent A (fail = erlang(400, 1), hidden = erlang(400, 1))",
        "top T = A\nevent A (fail = erlang(400, 1), repair = 1, restorations = 400)",
        "top T = A\nmode A (off = erlang(6e4, 1), on = erlang(6e4, 1))",
        "top T = A; event A (hidden = 1, repair = 1)\ninspection I (every = erlang(1e6, 1)) for A",
        'toplevel "A";\n"A" lambda=1 phases=1000000;',
    ],
    ids=range(6),
)
def test_too_many_phases_are_pointed_out_but_the_model_opens(text):
    assert [(warning.code, warning.line) for warning in dft.loads(text).warnings] == [("input_limit", 2)]
