"""Puts the races that can change a result into words."""

from collections.abc import Collection

from dft.errors import Diagnostic, listing
from dft.model.contests import Contest, find_contests
from dft.model.model import Model
from dft.model.races import Racer, can_race
from dft.model.system import System
from dft.syntax.problems import Problem
from dft.syntax.source import Findings, Place

Warnings = tuple[Diagnostic, ...]
_NAMES_SHOWN = 5


def warnings_at(model: Model, system: System) -> Warnings:
    """The model's warnings, with the races of `system`: its own, at any values for which its guards hold."""
    roots = list(model.terminals.values())
    findings = _apart_from_races(model)
    if contests := find_contests(system, roots):
        from dft.compiler.races.confirm import Verdict, judge  # Few models need it.

        for contest, verdict in judge(system, roots, contests).items():
            if verdict is not Verdict.HARMLESS:
                _warn(model, contest, verdict is Verdict.MATTERS, findings)
    return findings.sorted_warnings()


def warnings_at_any_values(model: Model, varied: Collection[str]) -> Warnings | None:
    """Warnings that cover all values of the parameters, or None if the model's own hold at them all."""
    if not varied or not can_race(model.system):
        return None
    system = model.varying(varied)
    roots = list(model.terminals.values())
    contests = find_contests(system, roots)
    if not contests:
        return None
    from dft.compiler.races.confirm import open_at_other_values

    undecided = open_at_other_values(system, roots, contests, _acted_on_otherwise(model.system, system))
    if undecided is None:
        return None
    findings = _apart_from_races(model)
    for contest in undecided:
        _warn(model, contest, False, findings)
    return findings.sorted_warnings()


def _apart_from_races(model: Model) -> Findings:
    findings = Findings()
    findings.warnings += [warning for warning in model.warnings if warning.code != Problem.RACE]
    return findings


def _acted_on_otherwise(ours: System, theirs: System) -> set[int]:
    """The items whose own numbers differ, or those of a tie on them."""
    items = {index for index, item in enumerate(ours.items) if item != theirs.items[index]}
    for (tie, acted_on), (other, _) in zip(ours.ties, theirs.ties, strict=True):
        if tie != other:
            items.update(acted_on)
    return items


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
