"""What stands on a page: text, shapes and links. Lengths are in points, and y grows downwards."""

import html
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from dft.render.lettering import SIZE
from dft.render.picture import INK
from dft.render.tidy import Point

Anchor = Literal["start", "middle", "end"]
_FONTS = "Helvetica,Arial,'Liberation Sans','DejaVu Sans',sans-serif"


class Text(NamedTuple):
    x: float
    y: float  # Of the baseline.
    text: str
    colour: str = INK
    bold: bool = False
    anchor: Anchor = "start"
    size: float = SIZE
    upwards: bool = False


class Shape(NamedTuple):
    points: Sequence[Point]
    ink: str = INK
    fill: str | None = None  # With one, it is closed.
    curved: bool = False  # After the first point, each three make a cubic curve.
    pen: float = 0.7


class Jump(NamedTuple):
    """An area that is a link to a page."""

    left: float
    top: float
    width: float
    height: float
    page: int


@dataclass
class Canvas:
    """Shapes are drawn in order, and all text over them."""

    width: float
    height: float = 0.0
    shapes: list[Shape] = field(default_factory=list)
    texts: list[Text] = field(default_factory=list)
    jumps: list[Jump] = field(default_factory=list)

    def box(self, left: float, top: float, width: float, height: float, ink: str, fill: str) -> None:
        right = left + width
        bottom = top + height
        self.shapes.append(Shape([(left, top), (right, top), (right, bottom), (left, bottom)], ink, fill))

    def svg(self, title: str, prefix: str, number: int) -> str:
        """Its one id is the prefix and its number, and its links go to ids of that form."""
        size = f'width="{self.width:g}pt" height="{self.height:.0f}pt" viewBox="0 0 {self.width:g} {self.height:.0f}"'
        prefix = html.escape(prefix)
        lines = [
            f'<svg xmlns="http://www.w3.org/2000/svg" id="{prefix}{number}" {size} '
            f'aria-label="{html.escape(title)}" font-family="{_FONTS}" font-size="{SIZE:g}">',
            '<g fill="none" stroke-width="0.7">',
            *map(_path, self.shapes),
            "</g>",
            *map(_text, self.texts),
        ]
        for left, top, width, height, page in self.jumps:
            area = f'x="{left:.1f}" y="{top:.1f}" width="{width:.1f}" height="{height:.1f}"'
            lines.append(
                f'<a href="#{prefix}{page}" aria-label="page {page}"><rect {area} fill-opacity="0"/></a>'
            )
        return "\n".join([*lines, "</svg>"])


def _path(shape: Shape) -> str:
    first, *rest = (f"{round(x, 1):g} {round(y, 1):g}" for x, y in shape.points)
    route = f"M{first}{'C' if shape.curved else 'L'}{' '.join(rest)}"
    look = f' stroke="{shape.ink}"'
    if shape.fill:
        route += "Z"
        look += f' fill="{shape.fill}"'
    if shape.pen != 0.7:
        look += f' stroke-width="{shape.pen:g}"'
    return f'<path d="{route}"{look}/>'


def _text(text: Text) -> str:
    look = f' fill="{text.colour}"'
    if text.anchor != "start":
        look += f' text-anchor="{text.anchor}"'
    if text.bold:
        look += ' font-weight="bold"'
    if text.size != SIZE:
        look += f' font-size="{text.size:g}"'
    if text.upwards:
        look += f' transform="rotate(-90 {text.x:.1f} {text.y:.1f})"'
    return f'<text x="{text.x:.1f}" y="{text.y:.1f}"{look}>{html.escape(text.text, quote=False)}</text>'
