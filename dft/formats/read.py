"""Tells a model's format from its content, and hands it to that format's reader."""

from collections.abc import Sequence
from dataclasses import replace

from dft.collector import collector_paused
from dft.errors import LimitError, ModelError, UsageError, unknown_choice
from dft.formats.description import DIALECTS
from dft.model.model import Model, Overrides
from dft.syntax.decoding import warn_of_guess
from dft.syntax.foreign import format_of, refuse_foreign
from dft.syntax.name_hints import with_tag_hint
from dft.syntax.source import Findings, Source


def in_dialect(source: Source, dialect: str | None) -> Source:
    """The source keeps it, so that it holds whenever the model is read again."""
    if dialect is None:
        return source
    if dialect not in DIALECTS:
        raise unknown_choice("dialect", dialect, DIALECTS)
    return replace(source, dialect=dialect)


def read_model(sources: Sequence[Source], overrides: Overrides) -> Model:
    try:
        with collector_paused():
            return _read(sources, overrides)
    except ModelError as error:
        raise _explained(error, sources) from None
    except LimitError:
        for source in sources:
            refuse_foreign(source.text, source.name)
        raise


def _explained(error: ModelError, sources: Sequence[Source]) -> ModelError:
    for source in sources:
        if own := sum(found.file == source.name for found in error.diagnostics):
            refuse_foreign(source.text, source.name, own)
    diagnostics = list(error.diagnostics)
    if format_of(sources[0]) == "dft":
        diagnostics = [with_tag_hint(found, sources[0].text) for found in diagnostics]
    return ModelError(diagnostics)


def _read(sources: Sequence[Source], overrides: Overrides) -> Model:
    formats = [format_of(source) for source in sources]
    findings = Findings()
    if len(sources) != 1 and set(formats) != {"openpsa"}:
        raise UsageError("give one model file", "only an Open-PSA model can be spread over several")
    if sources[0].dialect and formats[0] != "galileo":
        raise UsageError(f"a dialect is for Galileo files, and {sources[0].name} is not one", "leave it out")
    for source in sources:
        warn_of_guess(source, findings)
    # Each reader is imported only when it is needed, which keeps the start quick.
    if formats[0] == "openpsa":
        from dft.formats.openpsa import read_openpsa

        return read_openpsa(sources, overrides, findings)
    if formats[0] == "json":
        from dft.formats.storm_json import read_storm_json

        return read_storm_json(sources[0], overrides, findings)
    if formats[0] == "galileo":
        from dft.formats.galileo import read_galileo

        return read_galileo(sources[0], overrides, findings)
    from dft.checker.check import check

    return check(sources[0], overrides, findings)
