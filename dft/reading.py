"""Reads a model and warns of its races, which takes the compiler as well as the checker."""

from collections.abc import Sequence
from dataclasses import replace

from dft.errors import listing
from dft.formats.read import read_model
from dft.model.contests import Contest, find_contests
from dft.model.model import Model, Overrides
from dft.model.races import Racer
from dft.syntax.problems import Problem
from dft.syntax.source import Findings, Place, Source

_NAMES_SHOWN = 5


def read(sources: Sequence[Source], overrides: Overrides) -> Model:
    """The warnings hold at the model's own values: parts that are equal there count as interchangeable."""
    model = read_model(sources, overrides)
    system = model.system
    roots = list(model.terminals.values())
    contests = find_contests(system, roots)
    if not contests:
        return model
    from dft.compiler.races.confirm import Verdict, judge

    findings = Findings()
    findings.warnings += model.warnings
    for contest, verdict in judge(system, roots, contests).items():
        if verdict is not Verdict.HARMLESS:
            _warn(model, contest, verdict is Verdict.MATTERS, findings)
    return replace(model, warnings=findings.sorted_warnings())


def _warn(model: Model, contest: Contest, confirmed: bool, findings: Findings) -> None:
    first = contest.racers[0]
    names = list(dict.fromkeys(f"'{_name(model, racer)}'" for racer in contest.racers))
    prizes = _series(list(dict.fromkeys(prize.name for prize in contest.prizes)))
    can = "can" if confirmed else "could"
    verb = "want" if first.kind == "gate" else "reach"
    message = f"race: {_series(names)} {can} {verb} {prizes} in the same step"
    hint = f"{names[0]} goes first, as written; another order {can} change a result"
    findings.warn(Problem.RACE, _place(model, first), message, hint)


def _series(names: list[str]) -> str:
    if 1 < len(names) <= _NAMES_SHOWN:
        return f"{listing(names[:-1])} and {names[-1]}"
    return listing(names, _NAMES_SHOWN)


def _name(model: Model, racer: Racer) -> str:
    system = model.system
    return system.describe(racer.number) if racer.kind == "gate" else system.items[racer.number].name


def _place(model: Model, racer: Racer) -> Place:
    if racer.kind == "gate":
        return model.spare_places[racer.number]
    if racer.kind == "dependent":
        return model.trigger_places[racer.trigger]
    return model.origins[_name(model, racer)].place
