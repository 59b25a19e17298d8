"""Splits an event tree into panels: by rows, and also by columns where it is too wide for a page."""

from bisect import bisect_left
from collections.abc import Hashable, Mapping, Sequence
from itertools import accumulate, pairwise
from typing import NamedTuple

from dft.model.event_trees import Initiator
from dft.model.model import Model
from dft.model.terms import plain
from dft.render.canvas import Canvas, Jump, Shape, Text
from dft.render.forks import arrange_paths
from dft.render.lettering import LINE, clipped, width_of
from dft.render.panels import HEIGHT, ROOM, RULE, PageOf, Remark, key_room, link, transfer
from dft.render.picture import ACCENT, FAINT, INK

_HEADING_WIDTH = 76.0
_UPRIGHT_LENGTH = 110.0
_ANSWER_WIDTH = 56.0
_OUTCOME_WIDTH = 130.0
_TRANSFER = 26.0
_LINK_WIDTH = 44.0
_LEAST_WIDTH = 25.0  # With its margins, a column then has room for a triangle.
_HEADING_FILL = "#eef2f6"
_YES = Remark("yes", "the condition above is true; for an event, that it has failed")

_Lines = list[Text]


class _Column(NamedTuple):
    heading: _Lines
    cells: Mapping[int, _Lines]  # By row.
    remarks: list[Remark]
    upwards: bool = False
    refers_to: Hashable = None

    def width(self) -> float:
        cells = max((_width(lines) for lines in self.cells.values()), default=0.0)
        return 6 + max(
            _LEAST_WIDTH, cells, LINE * len(self.heading) if self.upwards else _width(self.heading)
        )

    def heading_height(self) -> float:
        return 6 + (_width(self.heading) if self.upwards else LINE * len(self.heading))


class _Grid:
    """The whole tree as a table, and where it is cut."""

    def __init__(
        self, model: Model, initiator: Initiator, values: Mapping[int, float], trees: Mapping[str, Hashable]
    ) -> None:
        self.model = model
        self.initiator = initiator
        self.trees = trees
        self.forks = arrange_paths(initiator.headings, initiator.paths)
        self.row_remarks: dict[int, list[Remark]] = {}
        ends = self._ends(values)
        self.number_width = width_of(str(len(self.forks.rows))) + 8
        self.room = ROOM - self.number_width
        if any(top in trees for top in initiator.tops.values()):
            self.room -= _LINK_WIDTH
        self.columns = [*self._questions(False), *ends]
        if sum(column.width() for column in self.columns) > self.room:
            self.columns = [*self._questions(True), *ends]
        self.questions = len(self.columns) - len(ends)
        self.widths = [column.width() for column in self.columns]
        self.header = max(column.heading_height() for column in self.columns)
        lines = max(len(cell) for column in self.columns for cell in column.cells.values())
        self.pitch = LINE * lines + 5
        self.strips = self._strips()
        self.remarks = []
        if model.format == "dft" and self.forks.headings:
            self.remarks.append(_YES)
        self.heading = clipped(self._heading(), ROOM, 4)[0]
        key = key_room([*self.remarks, *(remark for column in self.columns for remark in column.remarks)])
        self.top = LINE * (len(self.heading) + (len(self.strips) > 1)) + 4
        room = HEIGHT - key - self.top - self.header - 2 * _TRANSFER - self.pitch / 2
        self.rows_a_page = max(1, int(room / self.pitch))
        self.starts = dict.fromkeys(
            range(len(self.forks.rows)), 0
        )  # The column at which a row's line starts.
        branches: dict[tuple[int, int], list[int]] = {}
        for twig in self.forks.twigs:
            if twig.row != twig.fork_row:
                self.starts[twig.row] = twig.column
                branches.setdefault((twig.column, twig.fork_row), [twig.fork_row]).append(twig.row)
        self.uprights: dict[
            int, list[tuple[int, list[int]]]
        ] = {}  # By run of rows: columns, and the rows joined.
        for (column, first), rows in branches.items():
            for run in range(first // self.rows_a_page, rows[-1] // self.rows_a_page + 1):
                self.uprights.setdefault(run, []).append((column, rows))

    def _heading(self) -> str:
        initiator = self.initiator
        words = f"Event tree of {initiator.name}"
        if initiator.frequency is not None:
            words += f", at a frequency of {plain(initiator.frequency):.4g}"
            words += f"/{self.model.unit}" if self.model.unit else ""
        label = self.model.label(initiator.name)
        words += f": {label}" if label else ""
        if clipped(words, ROOM, 4)[1]:
            self.remarks.append(Remark("…", words))
        return words

    def _questions(self, upwards: bool) -> list[_Column]:
        cells: list[dict[int, _Lines]] = [{} for _ in range(len(self.forks.headings) + 1)]
        cut: list[dict[str, None]] = [{} for _ in cells]
        for twig in self.forks.twigs:
            answer = "not asked" if twig.branch is None else twig.branch.state
            words, is_cut = clipped(answer, _ANSWER_WIDTH, 3)
            cells[twig.column][twig.row] = [Text(0, 0, line, FAINT) for line in words]
            if is_cut:
                cut[twig.column][answer] = None
        copy, dot, _ = self.initiator.name.rpartition(
            "."
        )  # In a block, a heading is one of the block's names.
        columns = []
        for heading, own, answers in zip(self.forks.headings, cells, cut, strict=False):
            name = copy + dot + heading
            label = self.model.label(name)
            if upwards:
                lines, remarks = _titled(heading, label, _UPRIGHT_LENGTH, 2, 2)
            else:
                lines, remarks = _titled(heading, label, _HEADING_WIDTH, 3, 5)
            remarks += [Remark("…", f"{heading}: {answer}") for answer in answers]
            columns.append(_Column(lines, own, remarks, upwards, self.trees.get(name)))
        if cells[-1] or not columns:
            columns.append(_Column([], cells[-1], []))
        return columns

    def _ends(self, values: Mapping[int, float]) -> list[_Column]:
        initiator = self.initiator
        titled = {
            outcome: _titled(outcome, self.model.label(top), _OUTCOME_WIDTH, 2, 2)
            for outcome, top in initiator.tops.items()
        }
        rows = self.forks.rows
        self.row_remarks = {row: titled[path.outcome][1] for row, path in enumerate(rows)}
        outcomes = {row: titled[path.outcome][0] for row, path in enumerate(rows)}
        columns = [_Column([Text(0, 0, "outcome", bold=True)], outcomes, [])]
        if all(path.node in values for path in rows):
            chances = [values[path.node] for path in rows]
            columns.append(_numbers(["probability"], chances))
            if initiator.frequency is not None:
                title = ["frequency", f"(1/{self.model.unit})"] if self.model.unit else ["frequency"]
                columns.append(_numbers(title, [plain(initiator.frequency) * chance for chance in chances]))
        return columns

    def _strips(self) -> list[range]:
        """The outcomes and their numbers stay together, with the last question."""
        last = self.questions - 1
        cuts = [0]
        used = 0.0
        for at, width in enumerate([*self.widths[:last], sum(self.widths[last:])]):
            if used and used + width > self.room:
                cuts.append(at)
                used = 0.0
            used += width
        return [range(start, end) for start, end in pairwise([*cuts, len(self.columns)])]


class EventPanel:
    def __init__(self, grid: _Grid, run: int, strip: int) -> None:
        self.grid = grid
        self.run = run
        self.strip = strip
        self.columns = grid.strips[strip]
        total = len(grid.forks.rows)
        self.rows = range(run * grid.rows_a_page, min(total, (run + 1) * grid.rows_a_page))
        self.title = grid.initiator.name
        if len(self.rows) < total:
            self.title += f", paths {self.rows[0] + 1:,} to {self.rows[-1] + 1:,} of {total:,}"
        self.width = ROOM
        self.has_transfers = len(self.rows) < total
        self._above = _TRANSFER if run else 0.0
        self._below = _TRANSFER if self.rows.stop < total else 0.0
        self.height = grid.top + grid.header + self._above + grid.pitch * (len(self.rows) + 0.5) + self._below
        self.remarks = [*grid.remarks, *(one for at in self.columns for one in grid.columns[at].remarks)]
        self.remarks += [one for row in self.rows for one in grid.row_remarks[row]]
        self.holds: list[Hashable] = [(grid, run, strip)]

    def paint(self, canvas: Canvas, left: float, top: float, page_of: PageOf) -> None:
        grid = self.grid
        for at, words in enumerate(grid.heading):
            canvas.texts.append(Text(left, top + LINE * at + 7, words))
        self._paint_neighbours(canvas, left, top + LINE * len(grid.heading) + 7, page_of)
        top += grid.top
        widths = [grid.widths[at] for at in self.columns]
        spread = min(30.0, (grid.room - sum(widths)) / len(widths))
        edges = list(accumulate((width + spread for width in widths), initial=left + grid.number_width))
        edge_of = dict(enumerate(edges, self.columns.start))
        first = top + grid.header + self._above
        level = {row: first + grid.pitch * (at + 1) - 2 for at, row in enumerate(self.rows)}
        bottom = first + grid.pitch * (len(self.rows) + 0.5)
        for at in self.columns:
            column = grid.columns[at]
            _paint_heading(canvas, column, edge_of[at], edge_of[at + 1], top, grid.header, page_of)
            canvas.shapes.append(Shape([(edge_of[at], top + grid.header), (edge_of[at], bottom)], RULE))
            for row in self.rows:
                lines = column.cells.get(row, [])
                # An answer is written above its line, and what ends a path level with it.
                y = level[row] - LINE * len(lines) * (1 if at < grid.questions else 0.5)
                for line in lines:
                    canvas.texts.append(line._replace(x=edge_of[at] + 4, y=y + 7.2))
                    y += LINE
        end = min(grid.questions, self.columns.stop)
        for row in self.rows:
            canvas.texts.append(Text(edges[0] - 5, level[row] + 2.6, str(row + 1), FAINT, anchor="end"))
            outcome = grid.trees.get(grid.initiator.tops[grid.forks.rows[row].outcome])
            if outcome and grid.questions in self.columns:
                link(canvas, edges[-1] + 4, level[row] + 2.6, f"page {page_of[outcome]}", page_of[outcome])
            if (start := max(grid.starts[row], self.columns.start)) < end:
                canvas.shapes.append(Shape([(edge_of[start], level[row]), (edge_of[end], level[row])]))
        for at, rows in grid.uprights.get(self.run, ()):
            if at in self.columns:
                x = edge_of[at]
                high = level.get(rows[0], first - 2)
                low = level.get(rows[-1], bottom + 2)
                canvas.shapes.append(Shape([(x, high), (x, low)]))
                if rows[0] not in level:
                    transfer(canvas, max(x, left + 15), first - 24, self._page(rows[0], page_of))
                if rows[-1] not in level:
                    following = rows[bisect_left(rows, self.rows.stop)]
                    transfer(canvas, max(x, left + 15), bottom + 2, self._page(following, page_of))

    def _page(self, row: int, page_of: PageOf) -> int:
        return page_of[self.grid, row // self.grid.rows_a_page, self.strip]

    def _paint_neighbours(self, canvas: Canvas, left: float, y: float, page_of: PageOf) -> None:
        own = page_of[self.grid, self.run, self.strip]
        if page := page_of.get((self.grid, self.run, self.strip - 1)):
            place = "above" if page == own else f"page {page}"
            link(canvas, left, y, f"← these paths come from {place}", page)
        if page := page_of.get((self.grid, self.run, self.strip + 1)):
            place = "below" if page == own else f"on page {page}"
            words = f"these paths go on, under the same numbers, {place} →"
            link(canvas, left + ROOM - width_of(words), y, words, page)


def event_panels(
    model: Model, initiator: Initiator, values: Mapping[int, float], trees: Mapping[str, Hashable]
) -> list[EventPanel]:
    """`trees` has, by name, what a heading or an outcome may be a link to."""
    grid = _Grid(model, initiator, values, trees)
    runs = -(-len(grid.forks.rows) // grid.rows_a_page)
    return [EventPanel(grid, run, strip) for run in range(runs) for strip in range(len(grid.strips))]


def _paint_heading(
    canvas: Canvas, column: _Column, left: float, right: float, top: float, height: float, page_of: PageOf
) -> None:
    canvas.box(left, top, right - left, height, FAINT, _HEADING_FILL)
    page = page_of.get(column.refers_to)
    if page:
        canvas.jumps.append(Jump(left, top, right - left, height, page))
    for at, line in enumerate(column.heading):
        shift = LINE * (at - len(column.heading) / 2) + 7.4
        line = line._replace(colour=ACCENT if page and line.bold else INK)
        if column.upwards:
            canvas.texts.append(line._replace(x=(left + right) / 2 + shift, y=top + height - 3, upwards=True))
        else:
            canvas.texts.append(
                line._replace(x=(left + right) / 2, y=top + height / 2 + shift, anchor="middle")
            )


def _titled(
    name: str, label: str, width: float, name_lines: int, label_lines: int
) -> tuple[_Lines, list[Remark]]:
    names, name_is_cut = clipped(name, width, name_lines, bold=True)
    labels, label_is_cut = clipped(label, width, label_lines)
    lines = [Text(0, 0, line, bold=True) for line in names] + [Text(0, 0, line) for line in labels]
    whole = f"{name}: {label}" if label else name
    return lines, [Remark("…", whole)] if name_is_cut or label_is_cut else []


def _numbers(title: Sequence[str], values: Sequence[float]) -> _Column:
    cells = {row: [Text(0, 0, f"{value:.3e}" if value else "0", ACCENT)] for row, value in enumerate(values)}
    return _Column([Text(0, 0, line, bold=True) for line in title], cells, [])


def _width(lines: _Lines) -> float:
    return max((width_of(line.text, line.bold) for line in lines), default=0.0)
