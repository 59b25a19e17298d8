"""Writes pages as one PDF of A4 sheets. Matplotlib draws them, and pypdf adds the links and the bookmarks."""

import io
import warnings
from collections.abc import Sequence
from functools import cache

from matplotlib.artist import Artist
from matplotlib.backend_bases import RendererBase
from matplotlib.backends.backend_pdf import PdfPages
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.path import Path
from matplotlib.transforms import Affine2D
from pypdf import PdfReader, PdfWriter
from pypdf.generic import ArrayObject, DictionaryObject, NameObject, NumberObject, RectangleObject

from dft.render import fonts
from dft.render.canvas import Canvas, Shape, Text
from dft.render.lettering import SIZE, clipped, width_of
from dft.render.picture import FAINT

_A4_WIDTH = 595.28
_A4_HEIGHT = 841.89
_LEFT = 42.6
_TOP = _A4_HEIGHT - 62  # PDF measures from the foot of the sheet.
_SHARE_BEFORE = {"start": 0.0, "middle": 0.5, "end": 1.0}


def pdf_of(title: str, pages: Sequence[tuple[str, Canvas]]) -> bytes:
    text = title + "".join(text.text for _, canvas in pages for text in canvas.texts)
    families = ("DejaVu Sans", *fonts.choose(text).families)
    drawn = io.BytesIO()
    with warnings.catch_warnings(), PdfPages(drawn, metadata={"CreationDate": None}) as file:
        warnings.filterwarnings("ignore", "Glyph|Matplotlib currently does not support")  # A note says it.
        for _, canvas in pages:
            figure = Figure(figsize=(_A4_WIDTH / 72, _A4_HEIGHT / 72), dpi=72)
            figure.set_layout_engine("none")
            figure.add_artist(_Drawing(canvas, title, families))
            file.savefig(figure, bbox_inches=figure.bbox_inches, facecolor="white")
    writer = PdfWriter(clone_from=drawn)
    writer.metadata = {"/Title": title, "/Creator": "dftc"}
    sheets = list(writer.pages)
    for number, (name, canvas) in enumerate(pages):
        writer.add_outline_item(title=f"{number + 1}  {name}", page_number=number)
        links = ArrayObject()
        for left, top, width, height, page in canvas.jumps:
            area = (_LEFT + left, _TOP - top - height, _LEFT + left + width, _TOP - top)
            entries = {
                "/Type": NameObject("/Annot"),
                "/Subtype": NameObject("/Link"),
                "/Rect": RectangleObject(area),
                "/Border": ArrayObject([NumberObject(0)] * 3),
                "/Dest": ArrayObject([sheets[page - 1].indirect_reference, NameObject("/Fit")]),
            }
            links.append(DictionaryObject({NameObject(key): value for key, value in entries.items()}))
        sheets[number][NameObject("/Annots")] = links
    linked = io.BytesIO()
    writer.write(linked)
    return linked.getvalue()


def page_images(pages: Sequence[tuple[str, Canvas]]) -> list[bytes]:
    """Each page as a PDF of its own, cut to what is drawn, to stand as an image in another document."""
    sheets = PdfReader(io.BytesIO(pdf_of("", pages))).pages
    images = []
    for sheet, (_, canvas) in zip(sheets, pages, strict=True):
        writer = PdfWriter()
        image = writer.add_page(sheet, excluded_keys=["/Annots"])
        area = (_LEFT - 1, _TOP - canvas.height - 1, _LEFT + canvas.width + 1, _TOP + 1)
        image.mediabox = RectangleObject(area)
        stream = io.BytesIO()
        writer.write(stream)
        images.append(stream.getvalue())
    return images


class _Drawing(Artist):
    """One artist for a whole page, since one for each line and word would take several times as long."""

    def __init__(self, canvas: Canvas, title: str, families: tuple[str, ...]) -> None:
        super().__init__()
        self.canvas = canvas
        self.title = title
        self.families = families

    def draw(self, renderer: RendererBase) -> None:
        pen = renderer.new_gc()
        onto_sheet = Affine2D().scale(1, -1).translate(_LEFT, _TOP)
        for shape in self.canvas.shapes:
            pen.set_foreground(shape.ink)
            pen.set_linewidth(shape.pen)
            renderer.draw_path(pen, _path(shape), onto_sheet, to_rgb(shape.fill) if shape.fill else None)
        running = [Text(1, -8, line, FAINT) for line in clipped(self.title, self.canvas.width, 1)[0]]
        for text in (*running, *self.canvas.texts):
            pen.set_foreground(text.colour)
            before = _SHARE_BEFORE[text.anchor] * width_of(text.text, text.bold) * text.size / SIZE
            font = _font(self.families, text.size, text.bold)
            angle = 90 if text.upwards else 0
            renderer.draw_text(pen, _LEFT + text.x - before, _TOP - text.y, text.text, font, angle)
        pen.restore()


@cache
def _font(families: tuple[str, ...], size: float, bold: bool) -> FontProperties:
    return FontProperties(family=list(families), weight="bold" if bold else "normal", size=size)


def _path(shape: Shape) -> Path:
    points = list(shape.points)
    codes = [Path.MOVETO] + [Path.CURVE4 if shape.curved else Path.LINETO] * (len(points) - 1)
    if shape.fill:
        points.append(points[0])
        codes.append(Path.CLOSEPOLY)
    return Path(points, codes)
