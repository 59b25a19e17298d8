"""Folds the parameters that are not varied into a system's numbers."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import replace
from fractions import Fraction
from functools import cache
from typing import assert_never

from dft.model.behaviour import (
    Behaviour,
    Erlang,
    Event,
    Fixed,
    Law,
    Lognormal,
    Mode,
    Normal,
    Stage,
    Uniform,
    UserChain,
    Weibull,
)
from dft.model.system import Crew, Inspection, Link, Renewal, Restriction, System, Tie, Trigger
from dft.model.terms import Amount, Formula, Substitution, Term, as_amount, parameter


def keeping(varied: Collection[str]) -> Substitution:
    """Leaves terms over the varied parameters alone, and constants for all the rest."""
    names = frozenset(varied)
    return Substitution(lambda term: parameter(term.name, term.value) if term.name in names else None)


def bound(system: System, varied: Collection[str]) -> System:
    """Numbers in the result are equal only if they are so for every value of the varied parameters."""
    return rebound(system, Binder(keeping(varied)))


def bound_at(system: System, values: Mapping[str, Fraction]) -> System:
    """With plain numbers, at other values of some parameters. The model's guards must hold there."""
    return rebound(system, Binder(Substitution(lambda term: values.get(term.name))))


def rebound(system: System, binder: "Binder") -> System:
    behaviour = cache(binder.behaviour)
    items = [item._replace(behaviour=behaviour(item.behaviour)) for item in system.items]
    return System.tied(items, system.nodes, [binder.tie(tie) for tie, _ in system.ties])


class Binder:
    def __init__(self, share: Callable[[Formula], Formula] | None = None) -> None:
        self.share = share or keeping(())

    def amount(self, amount: Amount) -> Amount:
        return as_amount(self.share(amount)) if isinstance(amount, Term) else amount

    def law(self, law: Law) -> Law:
        match law:
            case Erlang():
                return Erlang(law.phases, self.amount(law.rate))
            case Weibull():
                return Weibull(self.amount(law.shape), self.amount(law.scale), law.shift)
            case Lognormal():
                return Lognormal(self.amount(law.mu), self.amount(law.sigma))
            case Normal():
                return Normal(self.amount(law.mean), self.amount(law.sd))
            case Fixed() | Uniform():
                return law
            case _:
                assert_never(law)

    def time(self, law: Law | None) -> Law | None:
        return law and self.law(law)

    def stage(self, stage: Stage) -> Stage:
        fail, repair, coverage = stage
        return Stage(self.time(fail), self.time(repair), self.share(coverage))

    def behaviour(self, behaviour: Behaviour) -> Behaviour:
        match behaviour:
            case Event():
                return replace(
                    behaviour,
                    stages=tuple(map(self.stage, behaviour.stages)),
                    hidden=self.time(behaviour.hidden),
                    probability=self.share(behaviour.probability),
                    dormancy=self.amount(behaviour.dormancy),
                )
            case Mode(off=off, on=on):
                return replace(behaviour, off=self.time(off), on=self.time(on))
            case UserChain():
                edges = (
                    e._replace(fail=self.amount(e.fail), repair=self.amount(e.repair))
                    for e in behaviour.edges
                )
                return replace(behaviour, edges=tuple(edges), dormancy=self.amount(behaviour.dormancy))
            case _:
                assert_never(behaviour)

    def tie(self, tie: Tie) -> Tie:
        match tie:
            case Link():
                return tie._replace(load=self.amount(tie.load), repair=self.amount(tie.repair))
            case Trigger():
                return tie._replace(probability=self.share(tie.probability))
            case Inspection():
                return tie._replace(
                    every=self.law(tie.every),
                    false_alarm=self.share(tie.false_alarm),
                    miss=self.share(tie.miss),
                )
            case Renewal():
                return tie._replace(every=tie.every and self.law(tie.every))
            case Crew() | Restriction():
                return tie
            case _:
                assert_never(tie)
