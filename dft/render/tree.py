"""Draws fault trees. We place the figures; Graphviz routes the dynamic links round them, and renders."""

from typing import NamedTuple

from dft.errors import display_width
from dft.model.model import Model
from dft.notes import Note
from dft.render import symbols
from dft.render.figures import Figure
from dft.render.picture import ACCENT, ALARM, ALARM_FILL, FAINT, INK, stacked, styled, wrapped
from dft.render.sheet import Sheet
from dft.render.tidy import CAPTION_SIZE, LABEL_SIZE, NAME_SIZE, SYMBOL, Spot, arrange
from dft.render.ties import DrawnTie, drawn_ties

_MOST_ARROWS = 24  # More would cover the tree, so the ties are then numbered and named under their members.
_BOX_FILL = "#ffffff"
_TOP_FILL = "#eef2f6"


class _Area(NamedTuple):
    centre: float
    width: float
    top: float
    bottom: float


def draw_trees(sheet: Sheet, model: Model, trees: list[Figure], notes: list[Note], title: str) -> None:
    ties = list(drawn_ties(model, trees))
    targets = [target for tie in ties if not tie.is_tag for target in tie.targets]
    # A shared piece stands under each member, and an arrow would reach only one of those places.
    on_shared_piece = model.unsplit is not None and any(target.repeated for target in targets)
    has_arrows = len(targets) <= _MOST_ARROWS and not on_shared_piece
    arrows = [tie for tie in ties if has_arrows and not tie.is_tag]
    key = _add_mentions([tie for tie in ties if tie.is_tag or not has_arrows], trees)
    spots = arrange(trees)
    names = {spot.figure: f"n{number}" for number, spot in enumerate(spots)}
    sheet.background += [
        _add_figure(sheet, spot, names) for spot in sorted(spots, key=lambda s: s.figure.lit)
    ]
    bottom = max(spot.bottom for spot in spots)
    if arrows:
        bottom = _add_arrows(sheet, arrows, {spot.figure: spot for spot in spots}, names, bottom)
    _add_footer(sheet, spots, [line for line in (title, *key, *_legend(spots), *notes) if line], bottom)


def _add_mentions(ties: list[DrawnTie], trees: list[Figure]) -> list[str]:
    """Name each tie under its members, wherever they stand. Return what the figures do not say of the ties."""
    places: dict[int, list[Figure]] = {}
    for tree in trees:
        for figure in tree.walk():
            if figure.repeated and not figure.children:
                places.setdefault(figure.node, []).append(figure)
    key = []
    for number, (words, source, targets, numbered, _) in enumerate(ties, 1):
        mention = f"[{number}] {words[0]}"
        for position, target in enumerate(targets, 1):
            for figure in dict.fromkeys([target, *places.get(target.node, ())]):
                figure.caption.append(f"{mention} {position}" if numbered else mention)
        if source is not None:
            source.label = f"{source.label} → [{number}] {', '.join(words)}".strip()
        elif words[1:]:
            key.append(f"{mention}: {', '.join(words[1:])}")
    return key


def _add_figure(sheet: Sheet, spot: Spot, names: dict[Figure, str]) -> str:
    """Add its box, symbol and caption as nodes, and return the operations that draw the symbol."""
    figure = spot.figure
    name = names[spot.figure]
    ink, fill = (ALARM, ALARM_FILL) if figure.lit else (INK, _BOX_FILL)
    drawn = ""
    if spot.height:
        lines = [styled(line, NAME_SIZE, bold=True) for line in spot.names] + [
            styled(line, LABEL_SIZE) for line in spot.labels
        ]
        lines += [styled(f"{figure.value:.4g}", LABEL_SIZE, ACCENT)] if figure.value is not None else []
        shade = _TOP_FILL if figure.is_top and not figure.lit else fill
        style = "filled,dashed" if figure.symbol == "more" else "filled"
        look = {"shape": "box", "style": style, "color": ink, "fillcolor": shade, "label": stacked(lines)}
        sheet.place(name, spot.x, spot.top, spot.width, spot.height, fixedsize="shape", **look)
        if figure.symbol not in ("", "more"):
            drawn = symbols.stem(spot.x, spot.top + spot.height, spot.symbol_top, ink)
    marks = [styled("SPARE", 9), styled(" ", 3)] if figure.symbol == "spare" else []
    if figure.mark:
        marks.append(styled(figure.mark, 9 if len(figure.mark) < 6 or figure.symbol == "spare" else 6.5))
    shape = "circle" if figure.symbol in ("event", "chain") else "none"
    width = 50 if figure.symbol == "spare" else SYMBOL - 2
    sheet.place(
        name + "s",
        spot.x,
        spot.symbol_top + 1,
        width,
        SYMBOL - 2,
        label=stacked(marks),
        shape=shape,
        color="transparent",
        fixedsize="shape",
    )
    if figure.caption:
        caption = stacked(styled(line, CAPTION_SIZE, FAINT) for line in figure.caption)
        sheet.place(
            name + "c",
            spot.x,
            spot.symbol_top + SYMBOL + 3,
            spot.caption_width,
            spot.caption_height,
            label=caption,
            fixedsize="shape",
        )
    if spot.parent is not None:
        path = " ".join(f"{x:.1f},{-y:.1f}" for x, y in symbols.polyline(spot.feed))
        lit = figure.lit and spot.parent.figure.lit
        look = {"color": ALARM, "penwidth": "2"} if lit else {"color": INK}
        sheet.graph.edge(
            names[spot.parent.figure] + "s", name if spot.height else name + "s", pos=path, dir="none", **look
        )
    return drawn + symbols.operations(
        figure.symbol, spot.x, spot.symbol_top, ink, fill, figure.repeated, bool(figure.children)
    )


def _add_arrows(
    sheet: Sheet,
    ties: list[DrawnTie],
    spots: dict[Figure, Spot],
    names: dict[Figure, str],
    bottom: float,
) -> float:
    """Return how far down the picture then reaches."""
    look = {"style": "dashed", "color": ACCENT}

    def end(figure: Figure) -> str:
        return names[figure] + ("c" if figure.caption else "s" if figure.symbol else "")

    taken = [_Area(s.x, max(s.width, s.caption_width), s.top - 14, s.bottom) for s in spots.values()]
    for number, (words, source, targets, numbered, _) in enumerate(ties):
        words = [line for word in words for line in wrapped(word, 28)]
        lines = stacked(styled(line, CAPTION_SIZE + 0.5, ACCENT) for line in words)
        width = 5.4 * max(map(display_width, words)) + 14
        height = 11.5 * len(words) + 8
        ends = [spots[figure] for figure in (*targets, *([source] if source else []))]
        x = (min(s.x for s in ends) + max(s.x for s in ends)) / 2
        top = max(s.bottom for s in ends) + 24
        for area in sorted(taken, key=lambda area: area.top):  # Sink until it is clear.
            in_line = abs(area.centre - x) < (area.width + width) / 2 + 8
            if in_line and area.top < top + height + 8 and top < area.bottom + 16:
                top = area.bottom + 16
        taken.append(_Area(x, width, top, top + height))
        frame = {"shape": "box", "style": "rounded,dashed", "color": ACCENT}
        sheet.place(hub := f"t{number}", x, top, width, height, label=lines, fixedsize="shape", **frame)
        if source is not None:
            sheet.graph.edge(end(source), hub, arrowhead="none", **look)
        for position, target in enumerate(targets, 1):
            order = {"headlabel": stacked([styled(str(position), CAPTION_SIZE, ACCENT)])} if numbered else {}
            sheet.graph.edge(hub, end(target), labeldistance="1.6", **look, **order)
    return max(bottom, *(area.bottom for area in taken))


def _legend(spots: list[Spot]) -> list[str]:
    repeated = any(spot.figure.repeated and not spot.figure.children for spot in spots)
    return ["▼ marks an event that stands in more than one place"] if repeated else []


def _add_footer(sheet: Sheet, spots: list[Spot], lines: list[str], bottom: float) -> None:
    if lines:
        left, right = min(spot.x for spot in spots), max(spot.x for spot in spots)
        lines = [piece for line in lines for piece in wrapped(line, 90)]
        label = stacked(styled(line, LABEL_SIZE - 1, FAINT) for line in lines)
        width = 5.2 * max(map(display_width, lines))
        sheet.place(
            "footer",
            (left + right) / 2,
            bottom + 14,
            width,
            12 * len(lines),
            label=label,
            fixedsize="shape",
        )
