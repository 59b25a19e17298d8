"""What to do where only a guaranteed interval or a simulation can answer."""

from collections.abc import Mapping

import numpy as np

from dft.analysis.request import Request
from dft.doubt.drawn import quantile
from dft.errors import DftError, NextCommand
from dft.model.draws import Draw
from dft.model.model import Model
from dft.model.terms import plain


def without_exact_answer(
    error: DftError, what: str, model: Model, request: Request, draws: Mapping[str, Draw]
) -> DftError:
    """The error of an interval or an estimate would hide among the differences, so they are left to the user."""
    name = next((name for name in (*draws, *model.params) if name in model.params), None)
    hint = "the error of an interval or an estimate would mix with what is asked"
    refusal = error.within(f"{what} needs an exact answer")
    if name is None:
        return refusal.advising(
            f"{hint}; make the numbers in doubt parameters, and sweep them", error.commands
        )
    values = [model.params[name] * factor for factor in (0.5, 1, 2)]
    if draw := draws.get(name):
        levels = quantile(
            draw.family, [plain(number) for number in draw.numbers], np.array([0.05, 0.5, 0.95])
        )
        values = levels.tolist()
    sweep = f"--sweep {name}={','.join(f'{value:.3g}' for value in values)}"
    commands = [NextCommand(one.purpose, f"{one.command} {sweep}") for one in error.commands]
    at = "the 5%, 50% and 95% points of each parameter" if draws else "each parameter"
    return refusal.advising(f"{hint}; sweep {at} instead", commands)
