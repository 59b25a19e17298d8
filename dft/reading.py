"""Reads a model and looks for races and overlapping paths, which takes the compiler as well as the checker."""

from collections.abc import Sequence
from dataclasses import replace

from dft.compiler.races.warnings import warnings_at
from dft.formats.read import read_model
from dft.model.model import Model, Overrides
from dft.syntax.source import Findings, Source


def read(sources: Sequence[Source], overrides: Overrides) -> Model:
    """The warnings hold at the model's own values: parts that are equal there count as interchangeable."""
    return with_searches(read_model(sources, overrides))


def with_searches(model: Model) -> Model:
    """Add what the searches for races and overlaps find. Each is bounded by a count of its work."""
    if model.initiators and model.format == "dft":  # Open-PSA's paths may overlap.
        from dft.overlaps import check_paths

        findings = Findings()
        findings.warnings += model.warnings
        check_paths(model, findings)
        findings.raise_errors()
        model = replace(model, warnings=findings.sorted_warnings())
    return replace(model, warnings=warnings_at(model, model.system))
