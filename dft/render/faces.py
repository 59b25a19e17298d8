"""Measures and paints one card: its box, and under that its symbol, its numbers and its tags."""

from collections.abc import Sequence

from dft.render import symbols
from dft.render.canvas import Canvas, Shape, Text
from dft.render.cards import Card
from dft.render.lettering import LINE, broken, clipped, widest, width_of
from dft.render.panels import TAG_HEIGHT, Remark, transfer
from dft.render.picture import ACCENT, ALARM, ALARM_FILL, FAINT, INK
from dft.render.tidy import SYMBOL, Point

_TEXT_WIDTH = 88.0  # Five of the widest cards stand side by side.
_CAPTION_WIDTH = 94.0
_NAME_LINES = 4
_LABEL_LINES = 6
_CAPTION_LINES = 12
_MOST_TAGS = 9
_SCALE = 0.78
_SYMBOL = SYMBOL * _SCALE
_STUB = 4.0
_TOP_FILL = "#eef2f6"


class Face:
    """What is too long for a card stands whole in the page's key."""

    def __init__(self, card: Card, is_transfer: bool) -> None:
        self.card = card
        self.is_transfer = is_transfer
        self.remarks = [*card.tags, *card.remarks]
        names, name_is_cut = clipped(card.name, _TEXT_WIDTH, _NAME_LINES, card.is_named)
        labels, label_is_cut = clipped(card.label, _TEXT_WIDTH, _LABEL_LINES)
        self.lines = [Text(0, 0, line, INK if card.is_named else FAINT, card.is_named) for line in names]
        self.lines += [Text(0, 0, line) for line in labels]
        if not is_transfer:
            self.lines += [Text(0, 0, line, FAINT) for line in broken(card.rule, _TEXT_WIDTH)]
        if card.value:
            self.lines.append(Text(0, 0, card.value, ACCENT))
        self.caption = [line for text in card.caption for line in broken(text, _CAPTION_WIDTH)]
        if name_is_cut or label_is_cut:
            self.remarks.append(Remark("…", f"{card.name}: {card.label}" if card.label else card.name))
        if len(self.caption) > _CAPTION_LINES:
            self.caption[_CAPTION_LINES - 1 :] = ["…"]
            self.remarks.append(Remark("…", f"{card.name}: {', '.join(card.caption)}"))
        tags = card.tags
        if len(tags) > _MOST_TAGS:
            rest = [tag.code for tag in tags[_MOST_TAGS - 1 :]]
            more = Remark(f"+{len(rest)}", f"{card.name} also has the tags {', '.join(rest)}", "more")
            self.remarks.append(more)
            tags = [*tags[: _MOST_TAGS - 1], more]
        self.tag_rows = _in_rows(tags)
        # An open gate's line runs down from its symbol, so its tags stand in its box.
        self.tags_in_box = bool(card.inputs) and not is_transfer
        tags_width = max(map(_row_width, self.tag_rows), default=0.0)
        tags_height = (TAG_HEIGHT + 2) * len(self.tag_rows)
        text_width = max((width_of(line.text, line.bold) for line in self.lines), default=0.0)
        self.box_width = max(42.0, text_width + 6, tags_width + 6 if self.tags_in_box else 0)
        self.box_height = LINE * len(self.lines) + 5 + (tags_height if self.tags_in_box else 0)
        self.width = max(self.box_width, widest(self.caption), tags_width)
        self.drop = (
            _STUB + _SYMBOL if card.symbol or is_transfer else 0.0
        )  # From the box to the symbol's foot.
        self.below = self.drop
        if not self.tags_in_box:
            self.below += LINE * len(self.caption) + tags_height + 2

    def paint(self, canvas: Canvas, x: float, top: float, box_height: float, page: int | None) -> None:
        """`x` is its centre. Its box is as high as its neighbours'. `page` is where a transfer leads."""
        card = self.card
        ink = ALARM if card.lit else INK
        fill = ALARM_FILL if card.lit else "#ffffff"
        shade = _TOP_FILL if card.is_top and not card.lit else fill
        canvas.box(x - self.box_width / 2, top, self.box_width, box_height, ink, shade)
        y = top + (box_height - self.box_height) / 2 + 2.5
        for line in self.lines:
            canvas.texts.append(line._replace(x=x, y=y + 7.4, anchor="middle"))
            y += LINE
        tip = top + box_height + _STUB
        if self.drop:
            canvas.shapes.append(Shape([(x, tip - _STUB), (x, tip)], ink))
        if page is not None:
            transfer(canvas, x, tip, page, fill, ink)
        else:
            self._paint_symbol(canvas, x, tip, ink, fill)
        if not self.tags_in_box:
            y = tip + _SYMBOL + 1
            for text in self.caption:
                canvas.texts.append(Text(x, y + 7.4, text, FAINT, anchor="middle"))
                y += LINE
        for row in self.tag_rows:
            left = x - _row_width(row) / 2
            for tag in row:
                tag.paint_tag(canvas, left, y + 1)
                left += tag.tag_width + 2
            y += TAG_HEIGHT + 2

    def _paint_symbol(self, canvas: Canvas, x: float, tip: float, ink: str, fill: str) -> None:
        card = self.card

        def placed(points: Sequence[Point]) -> list[Point]:
            return [(x + _SCALE * dx, tip + _SCALE * dy) for dx, dy in points]

        outlines, lines = symbols.curves(card.symbol)
        canvas.shapes += [Shape(placed(outline), ink, fill, curved=True) for outline in outlines]
        canvas.shapes += [Shape(placed(line), ink, curved=True) for line in lines]
        if card.repeated:
            canvas.shapes.append(Shape(placed(symbols.REPEAT_MARK), ink, ink, curved=True))
        if card.symbol == "spare":
            canvas.texts.append(Text(x, tip + 9.2, "SPARE", anchor="middle"))
        if card.mark:
            canvas.texts.append(
                Text(x, tip + (21.5 if card.symbol == "spare" else 16), card.mark, anchor="middle")
            )


def _in_rows(tags: Sequence[Remark]) -> list[list[Remark]]:
    rows: list[list[Remark]] = []
    for tag in tags:
        if rows and _row_width([*rows[-1], tag]) <= _TEXT_WIDTH:
            rows[-1].append(tag)
        else:
            rows.append([tag])
    return rows


def _row_width(tags: Sequence[Remark]) -> float:
    return sum(tag.tag_width + 2 for tag in tags) - 2
