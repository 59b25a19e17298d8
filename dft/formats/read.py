"""Tells a model's format from its content, and hands it to that format's reader."""

from collections.abc import Sequence

from dft.model.check import check
from dft.model.model import Model, Overrides
from dft.syntax.source import Findings, Place, Source, Span


def read_model(sources: Sequence[Source], overrides: Overrides) -> Model:
    findings = Findings()
    for source in sources:
        if source.guessed_encoding:
            at = next((offset for offset, letter in enumerate(source.text) if not letter.isascii()), 0)
            message = f"this file is not UTF-8, and was read as {source.guessed_encoding}"
            hint = "if its letters look wrong, save it as UTF-8 or name its encoding with --encoding"
            findings.warn(Place(source, Span(at, at + 1)), message, hint)
    return check(sources[0], overrides, findings)
