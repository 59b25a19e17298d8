"""Finds a sheet's header, and tells what each column holds."""

import re
from collections.abc import Callable, Collection, Mapping
from difflib import SequenceMatcher
from typing import NamedTuple

from dft import limits
from dft.syntax.problems import Problem
from dft.syntax.source import Mistake, Span
from dft.tables.cells import Row, Sheet, Unreadable, column_letters
from dft.tables.source import Layout
from dft.tables.text import narrowed
from dft.tables.units import EXAMPLES, Kind, Unit, unit_in

NAME = "name"
LABEL = "label"
SOURCE = "source"

# What data books call an attribute. None is taken for it, since most have several meanings.
_SYNONYMS = {
    "hidden": r"(lambda|λ) ?(du|d)|du|.*\b(undetected|unrevealed|latent)\b.*",
    "repair": r"mu|[μµ]|(repair|restoration) ?rates?|reparaturrate",
    "fail": r"(lambda|λ)( ?\w{1,3})?|lam|fits?|fpmh|fr|pfh|rates?|failures?|frequency|ausfallrate"
    r"|.*\b(fail(ure)?|hazard|fit) ?(rate|frequency)\b.*|taux de défaillance",
    "mttf": r"mtbf|mttfd|mean (life|time (to|between) failures?)",
    "mttr": r"mdt|mrt|mean time to (repair|restor\w+)|(mean )?(repair|down|restoration) ?time",
    "probability": r"p|q|pfd( ?avg)?|prob|unavailability|wahrscheinlichkeit",
    "dormancy": r"dorm",
    "coverage": r"dc|cov",
    "error_factor": r"ef",
}
_SAME_TIME = ({"fail", "mttf"}, {"repair", "mttr"})
_BRACKETED = re.compile(r"([^(\[]*)[(\[](.*)[)\]]")
_NOUNS: dict[Kind, str] = {"rate": "a rate", "duration": "a duration", "number": "a plain number"}


class Column(NamedTuple):
    """One that holds an attribute."""

    position: int
    attribute: str
    kind: Kind
    unit: Unit | None
    heading: Span


class Header(NamedTuple):
    row: Row
    name: int
    label: int | None
    columns: list[Column]
    others: list[int]  # Those that are not read, though they have a heading.
    source: int | None = None


def known_columns(row: Row, attributes: Collection[str]) -> int:
    """How many of its cells are headings of ours; 0 unless `name` is among them."""
    if not any(_words(cell) == NAME for cell in row.cells if len(cell) < 10):
        return 0
    return sum(_split(cell, attributes)[0] in (NAME, LABEL, *attributes) for cell in row.cells if cell)


def header_row(sheet: Sheet, attributes: Collection[str]) -> Row | None:
    """A title block may have a `name` of its own, so the first row with a second known heading is preferred."""
    rows = [row for row in sheet.rows[: limits.TITLE_ROWS + 1] if known_columns(row, attributes)]
    return max(rows, key=lambda row: known_columns(row, attributes) > 1, default=None)


def read_header(
    row: Row, layout: Layout, attributes: Mapping[str, Kind], report: Callable[[Mistake], None]
) -> Header:
    found: dict[str, int] = {}
    columns = []
    others = []
    starts = layout.starts(row)
    spans = {at: Span(starts[at], starts[at] + len(cell)) for at, cell in enumerate(row.cells) if cell}
    for position, span in spans.items():
        cell = row.cells[position]
        word, unit = _split(cell, attributes)
        if isinstance(cell, Unreadable):
            report(Mistake(Problem.BAD_VALUE, span, cell.message, cell.hint))
        elif word in found:
            message = f"there is a column '{word}' already, in {column_letters(found[word])}"
            report(Mistake(Problem.LISTED_TWICE, span, message, "keep one of them"))
        elif word in attributes:
            found[word] = position
            try:
                kind = attributes[word]
                columns.append(Column(position, word, kind, _unit(unit, word, attributes, span), span))
            except Mistake as mistake:
                report(mistake)
        elif word in (NAME, LABEL, SOURCE):
            found[word] = position
        else:
            others.append(position)
    for position in others:
        cell = row.cells[position]
        if meant := _meant_by(cell, attributes, found):
            hint = f"did you mean '{meant}'? If it is to be ignored, put a # before its heading"
            message = f"an event has no attribute '{cell[:60]}'"
            report(Mistake(Problem.UNKNOWN_WORD, spans[position], message, hint))
    return Header(row, found[NAME], found.get(LABEL), columns, others, found.get(SOURCE))


def _words(heading: str) -> str:
    return " ".join(narrowed(heading).lower().replace("_", " ").split()).rstrip(":* ")


def _split(heading: str, attributes: Collection[str]) -> tuple[str, str]:
    """Its word, and what is written as its unit."""
    text = _words(heading)
    bracketed = _BRACKETED.fullmatch(text)
    if bracketed and (word := bracketed[1].strip().replace(" ", "_")) in attributes:
        return word, bracketed[2].strip()
    for attribute in attributes:
        rest = text.removeprefix(attribute.replace("_", " "))
        if rest != text and rest[:1] in (" ", ",", "/", "%"):
            written = rest.lstrip(", ")
            unit = unit_in(written)
            # Without brackets, `mttr A` and `fail 1` are more likely variants than units.
            if unit and unit.word and written not in ("a", "d", "y", "s", "min"):
                return attribute, written
    return text.replace(" ", "_"), ""


def _unit(written: str, attribute: str, attributes: Mapping[str, Kind], span: Span) -> Unit | None:
    if not written:
        return None
    kind = attributes[attribute]
    unit = unit_in(written)
    hint = f"'{attribute}' may have a unit like {EXAMPLES[kind]}"
    if unit is None:
        raise Mistake(Problem.UNITS, span, f"'{written[:40]}' is not a unit that dftc knows", hint)
    if unit.kind != kind:
        for other in _alternatives(attribute):
            if attributes.get(other) == unit.kind:
                hint = f"for {_NOUNS[unit.kind]}, call the column '{other}'"
        message = f"'{attribute}' takes {_NOUNS[kind]}, but '{written}' is the unit of {_NOUNS[unit.kind]}"
        raise Mistake(Problem.UNITS, span, message, hint)
    return unit if unit.word else None


def _alternatives(attribute: str) -> set[str]:
    return next((pair for pair in _SAME_TIME if attribute in pair), {attribute})


def _meant_by(heading: str, attributes: Collection[str], present: Collection[str]) -> str:
    """A misspelling always counts. Another word for an attribute counts unless the table gives that attribute."""
    if heading.startswith("#"):
        return ""
    stem = _words(re.split(r"[(\[/]", heading[:100])[0])
    synonym = next((name for name, words in _SYNONYMS.items() if re.fullmatch(words, stem)), "")
    if synonym not in attributes:
        spaced = {name.replace("_", " "): name for name in attributes}
        if near := [name for name in spaced if _is_misspelling(stem, name)]:
            return spaced[max(near, key=lambda name: SequenceMatcher(None, stem, name).ratio())]
        synonym = next((spaced[name] for name in spaced if re.search(rf"\b{name}(?![a-z])", stem)), "")
    return synonym if _alternatives(synonym).isdisjoint(present) else ""


def _is_misspelling(word: str, name: str) -> bool:
    if sorted(word) == sorted(name):
        return True
    if word[:1] != name[0] and word.isascii():  # So that `page` is no `age`, and `mail` no `fail`.
        return len(name) > 4 and name[1:] in (word, word[1:])
    return SequenceMatcher(None, word, name).ratio() >= (0.75 if len(name) <= 4 else 0.82)
