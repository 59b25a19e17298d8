"""Writes out the command to run next, when `solve` has no exact answer."""

import math
import shlex
from itertools import pairwise

from dft.analysis.request import Request
from dft.compiler.reduce.reductions import Reductions
from dft.errors import DftError, LimitError, NextCommand
from dft.exact import exact_text
from dft.markov.instants import Instants
from dft.measures import STATES, Measure, names_of
from dft.model.model import Model
from dft.notes import TOO_LARGE, Code, Note

_RAISING = {Code.STATE_LIMIT: "--max-states", Code.MEMORY_LIMIT: "--max-memory"}


def with_next_command(error: DftError, model: Model, request: Request, measure: Measure) -> DftError:
    """The same error, with the commands that can answer."""
    if error.code not in (*TOO_LARGE, Code.WORK_LIMIT, Code.NO_EXACT_METHOD) or request.given is not None:
        return error
    asked = [other for other in request.measures if other not in request.optional and other is not STATES]
    ways = []
    if error.code in TOO_LARGE and request.reductions != Reductions():
        ways.append(NextCommand("with every reduction on", _command("solve", model, request, asked)))
    if error.code in TOO_LARGE and measure.is_bracketed and request.tolerance is None:
        command = _command("solve", model, request, [other for other in asked if other.is_bracketed])
        ways.append(NextCommand("for a guaranteed interval", f"{command} --tolerance 0.01"))
    if measure.is_simulated:
        command = _simulation(model, request, [other for other in asked if other.is_simulated])
        ways.append(NextCommand("for an estimate", command))
    if not ways:
        return error
    if error.code not in TOO_LARGE:
        return error.advising(error.hint, ways)
    if isinstance(error, LimitError) and error.is_hopeless:
        return error.advising("no limit would be high enough", ways)
    return error.advising(f"raise the limit with {_RAISING[error.code]}", ways)


def with_simulation(note: Note, model: Model, request: Request, measure: Measure) -> Note:
    """A note on an interval that is too wide gets the command for an estimate."""
    if note.code is not Code.WIDE_INTERVAL:
        return note
    hint = f"for an estimate: {_simulation(model, request, [measure])}"
    return Note(note.code, note.message, f"{note.hint}, or {hint}" if note.hint else hint)


def _simulation(model: Model, request: Request, measures: list[Measure]) -> str:
    return f"{_command('simulate', model, request, measures)} --precision 0.05"


def _command(name: str, model: Model, request: Request, measures: list[Measure]) -> str:
    words = ["dftc", name, *(str(source.path or "-") for source in model.sources)]
    if (first := model.sources[0]).folder and not first.path:
        words += ["--folder", str(first.folder.path)]
    if first.dialect:
        words += ["--dialect", first.dialect]
    words += [word for setting, value in model.overrides.items() for word in ("--set", f"{setting}={value}")]
    words += [word for top in request.tops for word in ("--top", top)]
    if len(request.times):
        words += ["-t", times_text(request.times)]
    if request.times.before and not model.before_ticks:
        words.append("--before")
    return shlex.join([*words, "--measure", names_of(measures, ",")])


def times_text(instants: Instants) -> str:
    times = instants.exactly()
    texts = [
        "inf" if nearest == math.inf else exact_text(time).removesuffix(".0")
        for time, nearest in zip(times, instants.times, strict=True)
    ]
    steps = {later - earlier for earlier, later in pairwise(times)}
    if len(times) > 3 and len(steps) == 1 and min(steps) > 0 and instants.finite.all():
        return f"{texts[0]}:{texts[-1]}:{exact_text(min(steps)).removesuffix('.0')}"
    return ",".join(texts)
