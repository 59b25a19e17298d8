"""Makes a parameter of each number of each event, for a model that has none."""

from dataclasses import replace
from typing import assert_never

from dft.checker.guards import Guards
from dft.model.behaviour import (
    INSTANT,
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
from dft.model.model import Model
from dft.model.system import NONE, Item
from dft.model.terms import Amount, Formula, Share, as_formula, plain


def with_own_numbers(model: Model) -> tuple[Model, list[str]]:
    """The parameters are called like `A.fail` and `A.fail.shape`. Return also the numbers that are left out."""
    namer = _Namer()
    items = tuple(item._replace(behaviour=namer.behaviour(item)) for item in model.system.items)
    costs = tuple(cost._replace(amount=plain(cost.amount)) for cost in model.costs)
    initiators = tuple(
        one._replace(frequency=one.frequency and namer.amount(f"{one.name}.frequency", plain(one.frequency)))
        for one in model.initiators
    )
    named = replace(
        model,
        formulas=replace(model.system, items=items),
        guards=tuple(namer.guards),
        params=namer.values,
        time_powers=dict.fromkeys(namer.values, 0),
        costs=costs,
        initiators=initiators,
    )
    return named, namer.left_out


class _Namer:
    def __init__(self) -> None:
        self.guards = Guards()
        self.values: dict[str, float] = {}
        self.left_out: list[str] = []

    def behaviour(self, item: Item) -> Behaviour:
        name, behaviour, module = item
        match behaviour:
            case Event():
                stages = behaviour.stages
                if len(stages) > 1 or behaviour.endless_ageing:
                    self.left_out.append(f"the ageing times of {name}")
                else:
                    fail, repair, coverage = stages[0]
                    fail = self._law(f"{name}.fail", fail)
                    stages = (
                        Stage(
                            fail,
                            self._law(f"{name}.repair", repair),
                            self._share(f"{name}.coverage", coverage),
                        ),
                    )
                rests = module != NONE and behaviour.dormancy != 0
                return replace(
                    behaviour,
                    stages=stages,
                    hidden=self._law(f"{name}.hidden", behaviour.hidden),
                    probability=self._share(f"{name}.probability", behaviour.probability),
                    dormancy=self.amount(f"{name}.dormancy", behaviour.dormancy)
                    if rests
                    else behaviour.dormancy,
                )
            case Mode():
                return replace(
                    behaviour,
                    off=self._law(f"{name}.off", behaviour.off),
                    on=self._law(f"{name}.on", behaviour.on),
                )
            case UserChain():
                edges = []
                for edge in behaviour.edges:
                    way = f"{name}.{behaviour.states[edge.source]}->{behaviour.states[edge.target]}"
                    fail_rate = self.amount(f"{way}.fail", edge.fail)
                    edges.append(
                        edge._replace(fail=fail_rate, repair=self.amount(f"{way}.repair", edge.repair))
                    )
                return replace(behaviour, edges=tuple(edges))
            case _:
                assert_never(behaviour)

    def _law(self, name: str, law: Law | None) -> Law | None:
        match law:
            case Erlang():
                return Erlang(law.phases, self.amount(name, law.rate))
            case Weibull():
                return Weibull(
                    self.amount(f"{name}.shape", law.shape),
                    self.amount(f"{name}.scale", law.scale),
                    law.shift,
                )
            case Lognormal():
                mu = self.guards.logarithm(self._parameter(f"{name}.mu", law.mu)) if law.mu else law.mu
                return Lognormal(mu, self.amount(f"{name}.sigma", law.sigma))
            case Normal():
                return Normal(self.amount(f"{name}.mean", law.mean), self.amount(f"{name}.sd", law.sd))
            case Fixed() | Uniform() | None:
                if law not in (None, INSTANT):
                    self.left_out.append(name)
                return law
            case _:
                assert_never(law)

    def amount(self, name: str, amount: Amount) -> Amount:
        return self.guards.amount(self._parameter(name, amount)) if amount else amount

    def _share(self, name: str, share: Share) -> Share:
        return share if share in (0, 1) else self.guards.share(self._parameter(name, share))

    def _parameter(self, name: str, number: Amount | Share) -> Formula:
        while name in self.values:  # A chain may have two edges between the same states.
            name += "'"
        self.values[name] = plain(number)
        return self.guards.parameter(name, as_formula(number))
