"""Draws event trees: headings across the top, success up, and each path's outcome and numbers at the right."""

from collections.abc import Mapping, Sequence
from itertools import accumulate
from typing import NamedTuple

from dft.errors import display_width
from dft.model.event_trees import Initiator, Path
from dft.model.model import Model
from dft.model.terms import plain
from dft.notes import Code, Note
from dft.render import symbols
from dft.render.forks import Twig, arrange_paths
from dft.render.picture import ACCENT, FAINT, INK, stacked, styled, wrapped
from dft.render.sheet import Sheet
from dft.render.units import moment

_MOST_PATHS = 500
_SIZE = 10.0
_LINE = 13.0
_MARGIN = 8.0
_GAP = 6.0  # Graphviz routes no arrow in a picture in which two nodes nearly touch.
_HEADING_LETTERS = 18
_OUTCOME_LETTERS = 40
_HEADING_FILL = "#eef2f6"
_RULE = "#d0d7de"


class _Line(NamedTuple):
    text: str
    colour: str = INK
    bold: bool = False

    @property
    def width(self) -> float:
        """Generous, since the font is the viewer's."""
        wide = sum(letter.isupper() + (letter in "MWmw@%") for letter in self.text)
        return _SIZE * (0.66 if self.bold else 0.6) * (display_width(self.text) + 0.25 * wide)


_Text = list[_Line]


class _Column(NamedTuple):
    heading: _Text
    cells: dict[int, _Text]  # By row.

    @property
    def width(self) -> float:
        lines = [line for text in (self.heading, *self.cells.values()) for line in text]
        return max([32.0, *(line.width for line in lines)]) + 2 * _MARGIN


class EventTree:
    def __init__(self, model: Model, initiator: Initiator) -> None:
        self.model = model
        self.initiator = initiator
        self.forks = arrange_paths(initiator.headings, initiator.paths[:_MOST_PATHS])
        self.notes: list[Note] = []
        if len(initiator.paths) > _MOST_PATHS:
            message = f"only the first {_MOST_PATHS} of the {len(initiator.paths):,} paths of '{initiator.name}' are shown"
            self.notes.append(Note(Code.LEFT_OUT, message, "--pages draws them all"))
        self._probabilities: list[float] = []
        self._time: float | None = None

    @property
    def nodes(self) -> list[int]:
        return [path.node for path in self.forks.rows]

    def add_probabilities(self, of_node: Mapping[int, float], time: float | None) -> None:
        """With no time, they hold at any."""
        self._probabilities = [of_node[node] for node in self.nodes]
        self._time = time

    def draw_above(self, sheet: Sheet, bottom: float) -> float:
        """Return where its top then is."""
        questions = [self._start(), *map(self._question, range(len(self.forks.headings)))]
        if any(twig.column == len(self.forks.headings) for twig in self.forks.twigs):
            questions.append(_Column([], {}))
        columns = [*questions, *self._ends()]
        edges = [0.0, *accumulate(column.width for column in columns)]
        header = _LINE * max(len(column.heading) for column in columns) + _MARGIN
        # What stands at a fork is written above the line, and what ends a path level with it.
        rise = _LINE * max([1, *(len(text) for column in questions for text in column.cells.values())])
        pitch = _MARGIN + max(rise, _LINE * max(len(text) for text in columns[len(questions)].cells.values()))
        footer = [
            _Line(piece, FAINT) for line in self._footer() for piece in wrapped(line, int(edges[-1] / 6))
        ]
        end = bottom - _LINE * len(footer) - _MARGIN
        levels = [end - pitch * (len(self.forks.rows) - row - 0.5) for row in range(len(self.forks.rows))]
        top = levels[0] - pitch - header
        for at, column in enumerate(columns):
            left = edges[at]
            frame = {"shape": "box", "style": "filled", "color": FAINT, "fillcolor": _HEADING_FILL}
            _write(sheet, column.heading, left + _GAP / 2, top, column.width - _GAP, header, **frame)
            for row, text in column.cells.items():
                height = _LINE * len(text)
                above = height + 1 if at < len(questions) else height / 2
                _write(sheet, text, left + _GAP / 2, levels[row] - above, column.width - _GAP, height)
        _write(sheet, footer, 0, end + _MARGIN, edges[-1], _LINE * max(1, len(footer)))
        for edge in edges[1 : len(questions) + 1]:
            sheet.background.append(symbols.line([(edge, top + header), (edge, end)], _RULE))
        right = edges[len(questions)]
        sheet.background.append(symbols.line([(0, levels[0]), (right, levels[0])], INK))
        for twig in self.forks.twigs:
            if twig.row != twig.fork_row:
                x = edges[twig.column + 1]
                corners = [(x, levels[twig.fork_row]), (x, levels[twig.row]), (right, levels[twig.row])]
                sheet.background.append(symbols.line(corners, INK))
        return top

    def _start(self) -> _Column:
        name = self.initiator.name
        cells = {}
        if self.initiator.frequency is not None:
            per = f" / {self.model.unit}" if self.model.unit else ""
            cells[0] = [_Line(f"{plain(self.initiator.frequency):.4g}{per}", ACCENT)]
        return _Column(_titled(name, self.model.label(name), _HEADING_LETTERS), cells)

    def _question(self, column: int) -> _Column:
        heading = self.forks.headings[column]
        copy, dot, _ = self.initiator.name.rpartition(
            "."
        )  # In a block, a heading is one of the block's names.
        label = self.model.label(copy + dot + heading)
        cells = {twig.row: _answer(twig) for twig in self.forks.twigs if twig.column == column}
        return _Column(_titled(heading, label, _HEADING_LETTERS), cells)

    def _ends(self) -> list[_Column]:
        outcomes = dict(enumerate(map(self._outcome, self.forks.rows)))
        columns = [_Column([_Line("outcome", bold=True)], outcomes)]
        if self._probabilities:
            columns.append(_numbers("probability", self._probabilities))
            if self.initiator.frequency is not None:
                frequency = plain(self.initiator.frequency)
                title = f"frequency (1/{self.model.unit})" if self.model.unit else "frequency"
                columns.append(_numbers(title, [frequency * chance for chance in self._probabilities]))
        return columns

    def _outcome(self, path: Path) -> _Text:
        return _titled(path.outcome, self.model.label(self.initiator.tops[path.outcome]), _OUTCOME_LETTERS)

    def _footer(self) -> list[str]:
        lines = []
        if self.model.format == "dft" and self.forks.headings:
            lines.append("yes: the condition above is true; for an event, that it has failed")
        if self._time is not None:
            lines.append(
                f"each path's own numbers, for an initiator at {moment(self._time, self.model.unit)}"
            )
        elif self._probabilities:
            lines.append("each path's own numbers, at any time")
        elif not (self.model.unquantified or self.notes):
            lines.append("its numbers need a time: give -t")
        return [*lines, *self.notes]


def _titled(name: str, label: str, letters: int) -> _Text:
    names = [_Line(line, bold=True) for line in wrapped(name, letters + 6) or [" "]]
    return names + [_Line(line) for line in wrapped(label, letters)]


def _answer(twig: Twig) -> _Text:
    words = "not asked" if twig.branch is None else twig.branch.state
    return [_Line(line, FAINT) for line in wrapped(words, _HEADING_LETTERS)]


def _numbers(title: str, values: Sequence[float]) -> _Column:
    cells = {row: [_Line(f"{value:.3e}" if value else "0", ACCENT)] for row, value in enumerate(values)}
    return _Column([_Line(title, bold=True)], cells)


def _write(
    sheet: Sheet, text: _Text, left: float, top: float, width: float, height: float, **look: str
) -> None:
    label = stacked(styled(line.text, _SIZE, line.colour, line.bold) for line in text)
    name = f"e{len(sheet.graph.body)}"
    sheet.place(name, left + width / 2, top, width, height, label=label, fixedsize="shape", **look)
