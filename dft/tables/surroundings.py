"""Looks for units and scales around a header, where they would apply to nothing."""

import re
from collections.abc import Collection, Iterator

from dft.syntax.problems import Problem
from dft.syntax.source import Findings, Place, Source
from dft.tables.cells import Row, Sheet
from dft.tables.header import Column, Header
from dft.tables.source import Layout
from dft.tables.text import narrowed
from dft.tables.units import Kind, Unit, unit_in

_HINT = "write a unit in the heading, as in fail (FIT) or fail (1e-6/h), or behind each number"
_UNIT_HEADINGS = re.compile(r"|.*\b(units?|uom|einheit|unité|dimension)\b.*")
_UNIT_ROWS = re.compile(r"\W*(|units?|uom|einheit|unité|dimension|scale|fa[ck]tor|multiplier)\W*")
_WORD = re.compile(r"[/%]|[^\s/%()\[\],;:=]+")
_ALSO_WORDS = ("a", "d", "y", "s", "second")
_LONGEST_UNIT = 5  # In words.
_SCALE_OR_FOREIGN_UNIT = re.compile(
    r"(?<![a-wyz0-9])(?:1(?:[.,]0+)?)?e[-+−]?[0-9]{1,2}\b(?<!\be[0-9])(?<!\be[0-9]{2})"
    r"|10 ?(?:\^|\*\*) ?[-+−(]*[0-9]+|10[⁰¹²³⁴⁵⁶⁷⁸⁹⁻]+|(?<![\w-])10[-−][0-9]\b(?!-)"
    r"|(?:\bx|[×*/]|\bper|\bin) ?(?:10[0,. ]*|0[.,]0*1)\b|‰"
    r"|\b(?:pp[mb]|kh|mio|(?:thousand|million|billion)(?:s|en|ths?)?|annual(?:ly|i[sz]ed)?|annum|p\.a"
    r"|(?:year|month|week|dai|hour)ly|jährlich|jahr(?:en?)?|monat(?:en?)?|wochen?|tagen?|(?:pro|je) tag|stunden?|std"
    r"|minuten|prozent|années?|ans|par an|mois|semaines?|jours?|heures?|años?|anos?|días?|horas?|anni|giorni)\b"
)


class Surroundings:
    def __init__(
        self, sheet: Sheet, header: Header, layout: Layout, source: Source, findings: Findings
    ) -> None:
        self.sheet = sheet
        self.header = header
        self.layout = layout
        self.source = source
        self.findings = findings
        self.above = [row for row in sheet.rows if row.number < header.row.number]
        self.below = [row for row in sheet.rows if row.number > header.row.number]

    def check(self) -> None:
        for row, position in self._stray_units():
            message = f"'{row.cells[position]}' looks like a unit, but here it would apply to nothing"
            self.findings.error(Problem.UNITS, self._place(row, position), message, _HINT)
            return
        for row, column in self._text_above():
            message = f"'{row.cells[column.position][:60]}' stands above '{column.attribute}', but would apply to nothing"
            hint = f"{_HINT}; start a title in the column of names, and leave an empty row below it"
            self.findings.error(Problem.UNITS, self._place(row, column.position), message, hint)
            return
        self._warn_of_titles()
        if (
            self.below
            and _UNIT_ROWS.fullmatch((name := self.below[0].cell(self.header.name)).lower())
            and name
        ):
            message = f"the row '{name}' is read as an event, and gives the other rows no unit or scale"
            self.findings.warn(Problem.UNITS, self._place(self.below[0], self.header.name), message, _HINT)

    def _place(self, row: Row, position: int) -> Place:
        return Place(self.source, self.layout.span(row, position))

    def _stray_units(self) -> Iterator[tuple[Row, int]]:
        """Above the headings, in a row below them, or in a column of their own."""
        header = self.header
        for row in self.above:
            for column in header.columns:
                if _unit_of(row.cell(column.position), [column.kind]) not in (None, column.unit):
                    yield row, column.position
        if self.below and (name := self.below[0].cell(header.name)):  # With no name, it is an error anyway.
            for column in header.columns:
                cell = self.below[0].cell(column.position)
                # 1/year may be an event's rate, and `d` a parameter.
                may_be_value = cell[:1].isdigit() or cell.lower() in _ALSO_WORDS
                if _unit_of(cell, [column.kind]) and (not may_be_value or _UNIT_ROWS.fullmatch(name.lower())):
                    yield self.below[0], column.position
        kinds = {column.kind for column in header.columns if column.unit is None}
        read = {header.name, header.label, header.source, *(column.position for column in header.columns)}
        width = max(len(row.cells) for row in self.sheet.rows)
        headings = {
            at: header.row.cell(at).lower().replace("_", " ") for at in range(width) if at not in read
        }
        suspects = {at for at, text in headings.items() if _UNIT_HEADINGS.fullmatch(text) and text[:1] != "#"}
        for row in self.below if suspects else ():
            yield from (
                (row, at) for at, cell in enumerate(row.cells) if at in suspects and _unit_of(cell, kinds)
            )

    def _text_above(self) -> Iterator[tuple[Row, Column]]:
        """It may be a unit in any language. Only a line that starts at the left and is set apart is a title."""
        if not self.above or self.above[-1].cells[0].startswith("#"):
            return
        row = self.above[-1]
        if row.number + 1 == self.header.row.number or not row.cells[0]:
            for column in self.header.columns:
                cell = row.cell(column.position)
                repeats_heading = column.unit and _unit_of(cell, [column.kind]) == column.unit
                if cell and not repeats_heading:
                    yield row, column

    def _warn_of_titles(self) -> None:
        """Also of those between the rows, of footnotes, and of the sheet's own."""
        header = self.header
        titles = [(self.sheet.title, header.row, header.name)]
        for row in self.above:
            titles += [(cell, row, at) for at, cell in enumerate(row.cells) if cell]
        for row in self.below:
            if not any(row.cell(column.position) for column in header.columns):
                name = row.cell(header.name)  # With one, the other cells describe an event.
                titles += [
                    (cell, row, at) for at, cell in enumerate(row.cells) if cell and name in ("", cell)
                ]
        for title, row, position in titles:
            if named := next(self._unapplied(title), ""):
                message = f"the text '{title[:60]}' names '{named}', which is not applied to the numbers"
                self.findings.warn(Problem.UNITS, self._place(row, position), message, _HINT)
                return

    def _unapplied(self, title: str) -> Iterator[str]:
        """The units and scales in it that the header does not have."""
        words = _WORD.findall(narrowed(title[:1000]).lower())
        rest = []
        while words:
            for count in range(min(len(words), _LONGEST_UNIT), 0, -1):
                phrase = " ".join(words[:count]).rstrip(".")
                if phrase not in _ALSO_WORDS and (unit := unit_in(phrase)) and unit.word:
                    if not self._has(unit):
                        yield phrase
                    break
            else:
                rest.append(words[0])
            del words[:count]
        for found in _SCALE_OR_FOREIGN_UNIT.finditer(" ".join(rest)):
            yield found[0]

    def _has(self, unit: Unit) -> bool:
        units = {column.unit for column in self.header.columns if column.kind == unit.kind}
        return unit in units and None not in units


def _unit_of(cell: str, kinds: Collection[Kind]) -> Unit | None:
    unit = unit_in(cell.strip("()[]")) if 0 < len(cell) < 40 and cell not in ("A", "D", "Y") else None
    return unit if unit and unit.word and unit.kind in kinds else None
