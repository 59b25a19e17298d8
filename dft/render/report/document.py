"""Puts the sections in order, and fills the template."""

import base64
import hashlib
from collections.abc import Callable, Iterator
from pathlib import Path, PurePath
from typing import NamedTuple

import jinja2
from markupsafe import Markup

from dft.errors import listing, printable
from dft.model.model import Model
from dft.render.report import (
    blame,
    caveats,
    data,
    event_trees,
    method,
    repetition,
    results,
    summary,
    trees,
    uncertainty,
)
from dft.render.report.blocks import Block, Links
from dft.render.report.context import Context
from dft.render.report.cover import Cover
from dft.study.results import Repetition, Study
from dft.version import __version__

_TEMPLATES = Path(__file__).with_name("templates")
_FOOTER_LETTERS = 70
_SECTIONS: tuple[tuple[str, str, Callable[[Context], Iterator[Block]]], ...] = (
    ("summary", "Summary", summary.blocks),
    ("results", "Results", results.blocks),
    ("trees", "Trees", trees.blocks),
    ("data", "Basic events and data", data.blocks),
    ("cut-sets", "Cut sets", blame.cut_sets),
    ("importance", "Importance", blame.importance),
    ("causes", "Causes of first failure", blame.causes),
    ("event-trees", "Event trees", event_trees.blocks),
    ("costs", "Costs", results.costs),
    ("uncertainty", "Uncertainty", uncertainty.blocks),
    ("method", "Method and kinds of numbers", method.blocks),
    ("assumptions", "Warnings and assumptions", caveats.blocks),
    ("left-out", "Left out", caveats.left_out),
    ("repeat", "Repeating this report", repetition.blocks),
    ("model", "The model's text", repetition.texts),
)


class Section(NamedTuple):
    anchor: str
    title: str
    blocks: list[Block]


def report_html(model: Model, study: Study, cover: Cover, repeated: Repetition) -> str:
    title = cover.title or _title(model, study)
    script = (_TEMPLATES / "report.js").read_text(encoding="utf-8")
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(_TEMPLATES),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        finalize=_printable,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    footer = [title[:_FOOTER_LETTERS], cover.revision and f"revision {cover.revision[:20]}", cover.date[:30]]
    return environment.get_template("report.html").render(
        title=title,
        cover=cover,
        files=listing((PurePath(source.name).name for source in model.sources), 4),
        version=__version__,
        sections=list(_sections(Context(model, study, repeated))),
        footer=_css_string(" · ".join(filter(None, footer))),
        style=Markup((_TEMPLATES / "report.css").read_text(encoding="utf-8")),
        script=Markup(script),
        script_hash=Markup(base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()),
        kind_of=lambda block: type(block).__name__,
    )


def _sections(context: Context) -> Iterator[Section]:
    """One with nothing to show is dropped, unless something was left out of it."""
    sections = list(_SECTIONS)
    if context.study.by_frequency:  # Then the causes are the ranking that answers the question.
        anchors = [anchor for anchor, _, _ in sections]
        sections.insert(anchors.index("cut-sets"), sections.pop(anchors.index("causes")))
    for anchor, title, make in sections:
        blocks = list(make(context))
        if left := [context.subject(one) for one in context.study.omissions if one.section == anchor]:
            blocks.append(
                Links([("left-out", f"Left out here: {'; '.join(left[:3])}{'; …' if left[3:] else ''}")])
            )
        if blocks:
            yield Section(anchor, title, blocks)


def _title(model: Model, study: Study) -> str:
    label = model.label(study.tops[0]) if len(study.tops) == 1 else ""
    return label or PurePath(model.sources[0].name).stem.strip("<>")


def _printable(value: object) -> object:
    if isinstance(value, str) and not isinstance(value, Markup):
        return "\n".join(map(printable, value.split("\n")))
    return value


def _css_string(text: str) -> Markup:
    plain = (
        letter if letter.isalnum() or letter == " " else f"\\{ord(letter):06x} " for letter in printable(text)
    )
    return Markup(f'"{"".join(plain)}"')
