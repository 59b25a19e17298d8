"""Fills pages with panels, in order, and writes under them the key to their tags."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple, Protocol

from dft.errors import listing
from dft.render.canvas import Canvas, Jump, Shape, Text
from dft.render.lettering import LINE, broken, clipped, width_of
from dft.render.picture import ACCENT, ALARM_FILL, FAINT, INK

# With the head and the foot, 180 mm by 250 mm: it fits on A4 inside the margins of a report.
WIDTH = 510.0
HEIGHT = 668.0
ROOM = WIDTH - 2  # For panels. A line on the very edge would be cut in half.
RULE = "#d0d7de"
TAG_HEIGHT = 10.0
_HEAD = 26.0
_FOOT = 16.0
_GAP = 18.0
_MOST_KEY = 140.0  # So much is kept free for a key. A longer one may run on to the next page.
_KEY_LEFT = 40.0
_KEY_RIGHT = 112.0
_KEY_LINE = 11.5
_SPACE = 4.0
_MOST_PAGES_LISTED = 12
_TAG_FILLS = {"I": "#dcebfa", "C": "#dff1df", "CC": "#fdeec4", "R": "#ebe0f6", "lit": ALARM_FILL}

PageOf = Mapping[Hashable, int]


@dataclass(frozen=True, eq=False)
class Remark:
    """A line of a page's key."""

    code: str
    text: str
    kind: str = ""  # With one, the code is a tag in that kind's colour.
    refers_to: Sequence[Hashable] = ()  # Things that may be on other pages …
    relation: str = ""  # … and what they are to it.

    @cached_property
    def lines(self) -> tuple[str, ...]:
        return broken(self.text, ROOM - _KEY_LEFT - (_KEY_RIGHT if self.refers_to else 0))

    @property
    def tag_width(self) -> float:
        return width_of(self.code) + 5

    def paint_tag(self, canvas: Canvas, left: float, top: float) -> None:
        if self.kind:
            canvas.box(left, top, self.tag_width, TAG_HEIGHT, FAINT, _TAG_FILLS.get(self.kind, "#f0f1f3"))
        canvas.texts.append(Text(left + self.tag_width / 2, top + 7.7, self.code, anchor="middle"))


class Panel(Protocol):
    """A tree or a piece of one, which fits on a page."""

    title: str
    width: float
    height: float
    has_transfers: bool
    remarks: list[Remark]
    holds: list[Hashable]  # What others may refer to.

    def paint(self, canvas: Canvas, left: float, top: float, page_of: PageOf) -> None: ...


class _Placed(NamedTuple):
    panel: Panel
    left: float
    top: float


@dataclass
class _Plan:
    shelves: list[list[_Placed]] = field(default_factory=list)
    bottom: float = 0.0
    remarks: dict[Remark, None] = field(default_factory=dict)
    key: list[tuple[Remark, int]] = field(default_factory=list)  # Its rows: each is one line of a remark.
    key_runs_on: bool = False
    title: str = ""


def key_room(remarks: Iterable[Remark]) -> float:
    rows = sum(len(remark.lines) for remark in set(remarks))
    return min(_MOST_KEY, _GAP + _KEY_LINE * rows) if rows else 0.0


def transfer(canvas: Canvas, x: float, top: float, page: int, fill: str = "#ffffff", ink: str = INK) -> None:
    """A triangle with its tip at (x, top), which holds a page's number and is a link to it."""
    canvas.shapes.append(Shape([(x, top), (x + 15, top + 22), (x - 15, top + 22)], ink, fill))
    canvas.texts.append(Text(x, top + 19.5, str(page), ACCENT, page < 100, "middle"))
    canvas.jumps.append(Jump(x - 15, top, 30, 22, page))


def link(canvas: Canvas, left: float, baseline: float, text: str, page: int) -> None:
    canvas.texts.append(Text(left, baseline, text, ACCENT))
    canvas.jumps.append(Jump(left, baseline - 7.5, width_of(text), LINE, page))


def page_words(opening: str, pages: Sequence[int], room: float) -> list[str | int]:
    """Such as "from pages 2 5 +3": as many pages as there is room for, and how many more there are."""
    for count in range(min(len(pages), _MOST_PAGES_LISTED), 0, -1):
        words: list[str | int] = [f"{opening} {'page' if len(pages) == 1 else 'pages'}", *pages[:count]]
        if count < len(pages):
            words.append(f"+{len(pages) - count}")
        if row_width(words) <= room:
            break
    return words


def row_width(words: Sequence[str | int]) -> float:
    return sum(width_of(str(word)) + _SPACE for word in words) - _SPACE


def paint_page_words(canvas: Canvas, left: float, baseline: float, words: Sequence[str | int]) -> None:
    for word in words:
        if isinstance(word, int):
            link(canvas, left, baseline, str(word), word)
        else:  # It is set against the numbers, since the viewer's font may be narrower.
            canvas.texts.append(Text(left + width_of(word), baseline, word, FAINT, anchor="end"))
        left += width_of(str(word)) + _SPACE


def painted(panels: Iterable[Panel], foot: str) -> list[tuple[str, Canvas]]:
    """Each page with its title."""
    plans: list[_Plan] = []
    for plan in _filled(panels):
        plans += _with_key(plan, len(plans) + 1)
    page_of: dict[Hashable, int] = {}
    for number, plan in enumerate(plans, 1):
        for shelf in plan.shelves:
            for panel, _, _ in shelf:
                for held in (panel, *panel.holds):
                    page_of.setdefault(held, number)
    return [
        (plan.title, _paint(plan, number, len(plans), page_of, foot)) for number, plan in enumerate(plans, 1)
    ]


def _filled(panels: Iterable[Panel]) -> list[_Plan]:
    plans: list[_Plan] = []
    for panel in panels:
        if not plans or not _add(plans[-1], panel):
            plans.append(_Plan([[_Placed(panel, 0, 0)]], panel.height))
        plans[-1].remarks |= dict.fromkeys(panel.remarks)
    return plans


def _add(plan: _Plan, panel: Panel) -> bool:
    """Beside the last panel or under it, if there is room."""
    room = HEIGHT - key_room([*plan.remarks, *panel.remarks])
    last = plan.shelves[-1][-1]
    left = last.left + last.panel.width + _GAP
    if left + panel.width <= ROOM and max(plan.bottom, last.top + panel.height) <= room:
        plan.shelves[-1].append(_Placed(panel, left, last.top))
    elif plan.bottom + _GAP + panel.height <= room:
        plan.shelves.append([_Placed(panel, 0, plan.bottom + _GAP)])
    else:
        return False
    plan.bottom = max(plan.bottom, plan.shelves[-1][-1].top + panel.height)
    return True


def _with_key(plan: _Plan, number: int) -> list[_Plan]:
    plan.title = listing(dict.fromkeys(one.panel.title for shelf in plan.shelves for one in shelf), 3)
    remarks = sorted(
        plan.remarks, key=lambda one: (not one.kind, one.kind, len(one.code.rstrip(" →")), one.code)
    )
    rows = [(remark, line) for remark in remarks for line in range(len(remark.lines))]
    plans = [plan]
    while True:
        last = plans[-1]
        room = max(0, int((HEIGHT - last.bottom - _GAP) / _KEY_LINE + 1e-6))
        last.key = rows[:room]
        rows = rows[room:]
        if not rows:
            return plans
        last.key_runs_on = True
        plans.append(_Plan(title=f"Key to page {number}"))


def _paint(plan: _Plan, number: int, count: int, page_of: PageOf, foot: str) -> Canvas:
    canvas = Canvas(WIDTH)
    for title in clipped(plan.title, (ROOM - 110) * 0.75, 1, bold=True)[0]:
        canvas.texts.append(Text(1, 11, title, bold=True, size=10))
    canvas.texts.append(Text(WIDTH - 1, 11, f"page {number} of {count}", anchor="end", size=9))
    canvas.shapes.append(Shape([(1, 16), (WIDTH - 1, 16)], FAINT))
    for shelf in plan.shelves:
        margin = 1 + (ROOM - shelf[-1].left - shelf[-1].panel.width) / 2
        if shelf[0].top:
            y = _HEAD + shelf[0].top - _GAP / 2
            canvas.shapes.append(Shape([(1, y), (WIDTH - 1, y)], RULE))
        for panel, left, top in shelf:
            panel.paint(canvas, margin + left, _HEAD + top, page_of)
    y = _HEAD + plan.bottom + (_GAP / 2 if plan.shelves else -_GAP / 2)
    if plan.shelves:
        canvas.shapes.append(Shape([(1, y - 3), (WIDTH - 1, y - 3)], FAINT))
    y = _paint_key(canvas, plan.key, y + 2, page_of)
    if any(one.panel.has_transfers for shelf in plan.shelves for one in shelf):
        foot = f"A triangle holds the page where the tree goes on. {foot}".strip()
    if foot:
        canvas.texts.append(Text(1, y + 9, foot, FAINT))
    if plan.key_runs_on:
        words = f"key: see page {number + 1}"
        link(canvas, WIDTH - 1 - width_of(words), y + 9, words, number + 1)
    canvas.height = y + _FOOT - 3
    return canvas


def _paint_key(canvas: Canvas, rows: Sequence[tuple[Remark, int]], y: float, page_of: PageOf) -> float:
    for remark, line in rows:
        canvas.texts.append(Text(1 + _KEY_LEFT, y + 7.7, remark.lines[line]))
        if line == 0:
            remark.paint_tag(canvas, 1, y)
            if pages := sorted({page_of[held] for held in remark.refers_to}):
                words = page_words(f"{remark.relation} on", pages, _KEY_RIGHT - 6)
                paint_page_words(canvas, WIDTH - 1 - row_width(words), y + 7.7, words)
        y += _KEY_LINE
    return y
