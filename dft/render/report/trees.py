"""The fault trees and event trees, on pages."""

from collections.abc import Iterator

from markupsafe import Markup

from dft.render.pages import paged
from dft.render.report.blocks import Block, Drawing, Links, Paragraph
from dft.render.report.context import Context


def blocks(context: Context) -> Iterator[Block]:
    values, time, before = context.study.on_trees
    pages = paged(context.model, context.study.names, values=values, time=time, before=before).pages
    sentences = ["The probabilities on the trees are exact."] if values else []
    if len(pages) > 1:
        sentences.append(
            f"The trees have {len(pages):,} pages with numbers of their own, which the transfers name."
        )
    if sentences:
        yield Paragraph(" ".join(sentences), "note")
    if len(pages) > 2:
        yield Links([(page.anchor, f"{page.number}. {page.title}") for page in pages], "index")
    for page in pages:
        yield Drawing(Markup(page.svg), look="tree first" if page.number == 1 else "tree")
