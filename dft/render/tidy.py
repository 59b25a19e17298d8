"""Places the figures of trees on a sheet, in points, with y growing downwards."""

from dataclasses import dataclass, field, replace
from itertools import groupby, zip_longest

from dft.errors import display_width
from dft.render.figures import Figure
from dft.render.picture import wrapped

NAME_SIZE = 11.0
LABEL_SIZE = 10.0
CAPTION_SIZE = 8.5
SYMBOL = 32.0
STUB = 7.0
_LINE = 13.5
_CAPTION_LINE = 11.0
_LETTER = 0.6  # A letter's width, as a share of the font size.
_GAP = 12.0
_DROP = 12.0
_TREE_GAP = 70.0
_SHEET_WIDTH = 1500.0
_RACK_ABOVE = 8
_RACK_ROW = 6

Point = tuple[float, float]
Contour = list[tuple[float, float]]  # For each row, how far a subtree reaches to the left and right.


@dataclass
class Spot:
    """Where one figure is: its box, and below that its symbol and caption."""

    figure: Figure
    names: list[str]
    labels: list[str]
    width: float
    height: float  # Of the box; 0 if it has none.
    caption_width: float
    x: float = 0.0
    row: int = 0
    top: float = 0.0
    symbol_top: float = 0.0
    trunk: float | None = None  # In a rack: the x of the line that runs down beside the rows.
    feed: list[Point] = field(default_factory=list)  # The line from its gate.
    parent: "Spot | None" = None

    @property
    def caption_height(self) -> float:
        return _CAPTION_LINE * len(self.figure.caption)

    @property
    def bottom(self) -> float:
        return self.symbol_top + SYMBOL + self.caption_height


def arrange(trees: list[Figure]) -> list[Spot]:
    """Trees that are too wide hand subtrees on to trees of their own, through transfer symbols."""
    spots: list[Spot] = []
    x = y = lowest = 0.0
    waiting = list(reversed(trees))
    while waiting:
        detached: list[Figure] = []
        placed, contour = _subtree(waiting.pop(), detached)
        waiting += reversed(detached)
        left, right = min(side for side, _ in contour), max(side for _, side in contour)
        if x and x + right - left > _SHEET_WIDTH:
            x, y = 0.0, lowest + _TREE_GAP / 2
        _shift(placed, x - left, 0)
        _set_heights(placed, y)
        x = x + right - left + _TREE_GAP
        lowest = max(lowest, *(spot.bottom for spot in placed))
        spots += placed
    return spots


def _spot(figure: Figure) -> Spot:
    names, labels = wrapped(figure.name, 20), wrapped(figure.label, 20)
    widths = [NAME_SIZE * 1.15 * display_width(line) for line in names] + [
        LABEL_SIZE * display_width(line) for line in labels
    ]
    lines = len(names) + len(labels) + (figure.value is not None)
    width = max(54.0 if figure.value is None else 76.0, _LETTER * max(widths, default=0) + 14)
    caption = _LETTER * CAPTION_SIZE * max(map(display_width, figure.caption), default=0)
    return Spot(figure, names, labels, width, lines * _LINE + 9 if lines else 0.0, caption)


def _subtree(figure: Figure, detached: list[Figure]) -> tuple[list[Spot], Contour]:
    own = _spot(figure)
    reach = max(own.width, own.caption_width) / 2
    if figure.repeated and figure.children:  # A transfer symbol stands beside it.
        reach = max(reach, 48.0)
    if not figure.children:
        return [own], [(-reach, reach)]
    pieces = []
    for is_end, neighbours in groupby(figure.children, key=lambda child: not child.children):
        run = list(neighbours)  # Only neighbours share a rack, so that the inputs keep their written order.
        pieces += [_rack(run)] if is_end and len(run) > _RACK_ABOVE else [_subtree(c, detached) for c in run]
    while True:
        offsets, contour = _side_by_side([outline for _, outline in pieces])
        opened = [
            at for at, (spots, _) in enumerate(pieces) if spots[0].figure.children and spots[0].figure.name
        ]
        if _width(contour) <= _SHEET_WIDTH or not opened:
            break
        widest = max(opened, key=lambda at: _width(pieces[at][1]))
        child = pieces[widest][0][0].figure
        transfer = replace(child, symbol="transfer", mark="", children=[], repeated=False)
        child.repeated = True
        figure.children[figure.children.index(child)] = transfer
        detached.append(child)
        pieces[widest] = _subtree(transfer, detached)
    groups = [spots for spots, _ in pieces]
    middle = (offsets[0] + offsets[-1]) / 2
    placed = [own]
    for spots, offset in zip(groups, offsets, strict=True):
        _shift(spots, offset - middle, 1)
        placed += spots
    for spot in placed[1:]:
        spot.parent = spot.parent or own
    return placed, [(-reach, reach), *((left - middle, right - middle) for left, right in contour)]


def _rack(figures: list[Figure]) -> tuple[list[Spot], Contour]:
    """Many events under one gate stand in rows, to be read like text."""
    spots = [_spot(figure) for figure in figures]
    pitch = max((max(spot.width, spot.caption_width) for spot in spots), default=0.0) + _GAP
    rows = -(-len(spots) // max(_RACK_ROW, round((2 * len(spots)) ** 0.5)))
    across = -(-len(spots) // max(rows, 1))
    edge = pitch * across / 2
    for position, spot in enumerate(spots):
        spot.row = position // across
        spot.x = (position % across + 0.5) * pitch - edge
        spot.trunk = -edge - 2
    return spots, [(-edge - 4, edge)] * rows


def _side_by_side(contours: list[Contour]) -> tuple[list[float], Contour]:
    offsets = [0.0]
    merged = list(contours[0])
    for contour in contours[1:]:
        offsets.append(max(a[1] - b[0] for a, b in zip(merged, contour, strict=False)) + _GAP)
        moved = [(left + offsets[-1], right + offsets[-1]) for left, right in contour]
        merged = [((a or b)[0], (b or a)[1]) for a, b in zip_longest(merged, moved)]
    return offsets, merged


def _width(contour: Contour) -> float:
    return max(right for _, right in contour) - min(left for left, _ in contour)


def _shift(spots: list[Spot], right: float, down: int) -> None:
    for spot in spots:
        spot.x = spot.x + right
        spot.row = spot.row + down
        spot.trunk = None if spot.trunk is None else spot.trunk + right


def _set_heights(spots: list[Spot], y: float) -> None:
    buses = []
    for row in range(1 + max(spot.row for spot in spots)):
        members = [spot for spot in spots if spot.row == row]
        box = max(spot.height for spot in members)
        buses.append(y - _DROP)
        for spot in members:
            spot.top = y
            spot.symbol_top = y + box + STUB
            spot.height = box if spot.height else 0.0
        y = max(spot.bottom for spot in members) + 2 * _DROP
    for spot in spots:
        if (gate := spot.parent) is not None:
            first, own = buses[gate.row + 1], buses[spot.row]
            # A gate's line starts inside its symbol, and ends inside the next one; both are drawn over it.
            start = gate.symbol_top + SYMBOL - 1 if gate.figure.symbol else gate.top + gate.height
            detour = (
                [(spot.trunk, first), (spot.trunk, own)] if spot.trunk is not None and own != first else []
            )
            end = spot.top if spot.height else spot.symbol_top
            spot.feed = [(gate.x, start), (gate.x, first), *detour, (spot.x, own), (spot.x, end)]
