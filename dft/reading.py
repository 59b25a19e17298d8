"""Reads a model and warns of its races, which takes the compiler as well as the checker."""

from collections.abc import Sequence
from dataclasses import replace

from dft.compiler.races.warnings import warnings_at
from dft.formats.read import read_model
from dft.model.model import Model, Overrides
from dft.syntax.source import Source


def read(sources: Sequence[Source], overrides: Overrides) -> Model:
    """The warnings hold at the model's own values: parts that are equal there count as interchangeable."""
    model = read_model(sources, overrides)
    return replace(model, warnings=warnings_at(model, model.system))
