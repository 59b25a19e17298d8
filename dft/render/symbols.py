"""The gate and event symbols of IEC 61025, as Graphviz drawing operations."""

from collections.abc import Sequence

from dft.render.tidy import SYMBOL, Point

_HALF = 17.0
_ARC = 0.5523  # Puts a cubic curve on a quarter circle.


def _straight(start: Point, *corners: Point) -> list[Point]:
    """Control points that continue a curve from `start` in straight lines."""
    return [point for a, b in zip((start, *corners), corners, strict=False) for point in (a, b, b)]


def polyline(corners: Sequence[Point]) -> list[Point]:
    return [corners[0], *_straight(*corners)]


_AND = [
    *polyline([(_HALF, _HALF), (_HALF, SYMBOL), (-_HALF, SYMBOL), (-_HALF, _HALF)]),
    *[(-_HALF, _HALF * (1 - _ARC)), (-_HALF * _ARC, 0), (0, 0)],
    *[(_HALF * _ARC, 0), (_HALF, _HALF * (1 - _ARC)), (_HALF, _HALF)],
]
_OR = [
    *[(0, 0), (10, 5), (_HALF, 14), (_HALF, SYMBOL)],
    *[(8, SYMBOL - 7), (-8, SYMBOL - 7), (-_HALF, SYMBOL)],
    *[(-_HALF, 14), (-10, 5), (0, 0)],
]
_OR_STEM = polyline([(0, SYMBOL - 5.2), (0, SYMBOL)])
_PEAK = polyline([(-_HALF, SYMBOL), (0, 0), (_HALF, SYMBOL)])


def _circle(radius: float, y: float) -> list[Point]:
    k = radius * _ARC
    return [
        *[(0, y - radius), (k, y - radius), (radius, y - k), (radius, y), (radius, y + k), (k, y + radius)],
        *[
            (0, y + radius),
            (-k, y + radius),
            (-radius, y + k),
            (-radius, y),
            (-radius, y - k),
            (-k, y - radius),
        ],
        (0, y - radius),
    ]


_EVENT = _circle(SYMBOL / 2, SYMBOL / 2)
_HOUSE = polyline([(0, 0), (15, 12), (15, SYMBOL - 2), (-15, SYMBOL - 2), (-15, 12), (0, 0)])
# For each symbol: its filled outlines, and the further lines on it.
_SHAPES: dict[str, tuple[list[list[Point]], list[list[Point]]]] = {
    "and": ([_AND], []),
    "pand": ([_AND], [_PEAK]),
    "or": ([_OR], [_OR_STEM]),
    "vote": ([_OR], [_OR_STEM]),
    "xor": ([_OR], [_OR_STEM, _PEAK]),
    "por": ([_OR], [_OR_STEM, polyline([(-15.6, 20), (15.6, 20)])]),
    "not": ([polyline([(0, 8), (14, SYMBOL), (-14, SYMBOL), (0, 8)]), _circle(4, 4)], []),
    "spare": (
        [polyline([(-25, 0), (25, 0), (25, SYMBOL), (-25, SYMBOL), (-25, 0)])],
        [polyline([(-25, 16), (25, 16)])],
    ),
    "event": ([_EVENT], []),
    "chain": ([_EVENT, _circle(SYMBOL / 2 - 4, SYMBOL / 2)], []),
    "mode": ([_HOUSE], [polyline([(-10, 25), (-4, 25), (-4, 16), (4, 16), (4, 25), (10, 25)])]),
    "house": ([_HOUSE], []),
    "transfer": ([polyline([(0, 0), (16, 27), (-16, 27), (0, 0)])], []),
}
REPEAT_MARK = polyline([(-6, 12), (6, 12), (0, 22), (-6, 12)])
_TRANSFER_OUT = polyline([(36, 4), (46, 21), (26, 21), (36, 4)])


def curves(symbol: str) -> tuple[list[list[Point]], list[list[Point]]]:
    """A symbol's filled outlines and the further lines on it, with its tip at the origin."""
    outlines, lines = _SHAPES.get(symbol, ([], []))
    return list(outlines), list(lines)


def operations(symbol: str, x: float, top: float, ink: str, fill: str, repeated: bool, is_gate: bool) -> str:
    """Draw a symbol whose tip is at (x, top), with y growing downwards."""
    outlines, lines = curves(symbol)
    if repeated and is_gate:
        outlines.append(_TRANSFER_OUT)
        lines.append(polyline([(0, -3.5), (36, -3.5), (36, 4)]))
    drawn = f"c {len(ink)} -{ink} C {len(fill)} -{fill} "
    drawn += "".join(_path("b", path, x, top) for path in outlines) + "".join(
        _path("B", path, x, top) for path in lines
    )
    if repeated and not is_gate:
        drawn += f"C {len(ink)} -{ink} " + _path("b", REPEAT_MARK, x, top)
    return drawn


def stem(x: float, start: float, end: float, ink: str) -> str:
    return line([(x, start), (x, end)], ink)


def line(corners: Sequence[Point], ink: str) -> str:
    return f"c {len(ink)} -{ink} " + _path("B", polyline(corners), 0, 0)


def _path(operation: str, points: Sequence[Point], x: float, top: float) -> str:
    return f"{operation} {len(points)} " + "".join(f"{x + dx:.1f} {-(top + dy):.1f} " for dx, dy in points)
