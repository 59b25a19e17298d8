"""A model as data. Gates are listed inputs first, and `Spec.text()` gives the same model to dftc."""

import math
import operator
import re
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import cache
from typing import NamedTuple

HOURS = {"min": Fraction(1, 60), "h": Fraction(1), "day": Fraction(24), "year": Fraction(8760)}
_OPERATORS = {"+": operator.add, "*": operator.mul, "/": operator.truediv}


@cache
def exact(number):
    """The number as it is written, so that 1 - 0.999999999 is 1e-9."""
    return Fraction(str(number))


@dataclass(frozen=True)
class Event:
    fail: float = 0
    phases: int = 1
    hidden: float = 0
    repair: float | str = 0  # A rate, "instant", or "fixed(…)" where only a calendar begins it.
    repair_phases: int = 1
    probability: float = 0
    dormancy: float = 1
    restorations: int | None = None
    coverage: float = 1
    ageing: float = 0  # The failure rate grows as (repairs + 1) ** ageing.
    age: float | str = 0
    worn: int | None = None

    @property
    def repair_time(self):
        """As written, if it is fixed."""
        found = re.fullmatch(r"fixed\((.*)\)", str(self.repair))
        return found and found[1]

    def text(self, per):
        rate = f"{self.fail}{per}" + (f" * (repairs + 1)^{self.ageing}" if self.ageing else "")
        repair = self.repair if self.repair == "instant" or self.repair_time else f"{self.repair}{per}"
        attributes = {
            "fail": f"erlang({self.phases}, {rate})" if self.phases > 1 else rate,
            "hidden": f"{self.hidden}{per}",
            "repair": f"erlang({self.repair_phases}, {repair})" if self.repair_phases > 1 else repair,
            "probability": self.probability,
            "dormancy": self.dormancy,
            "coverage": self.coverage,
            "restorations": self.restorations,
            "age": self.age,
            "worn": self.worn,
        }
        usual = Event()
        return ", ".join(
            f"{name} = {value}"
            for name, value in attributes.items()
            if name == "fail" or getattr(self, name) != getattr(usual, name)
        )


class Lifetime(NamedTuple):
    """An event that is never repaired, has no ties, and is read by static gates only."""

    law: str
    arguments: tuple  # Weibull: shape, scale. Lognormal: mu, sigma. Fixed: the duration.
    shift: float | str = 0
    probability: float = 0

    def text(self):
        shift = f", shift = {self.shift}" if self.shift else ""
        coin = f", probability = {self.probability}" if self.probability else ""
        return f"fail = {self.law}({', '.join(map(str, self.arguments))}{shift}){coin}"


class Inspection(NamedTuple):
    members: list
    every: float | str  # A period if it is fixed, else a rate.
    fixed: bool
    first: float | str | None = None
    false_alarm: float = 0
    miss: float = 0
    restart: bool = False
    coverage: float = 1
    pieces: tuple = ()  # What it also finds once events are split. These have no false alarms.

    def text(self, per):
        attributes = {
            "every": self.every if self.fixed else f"exponential({self.every}{per})",
            "first": self.first,
            "false_alarm": self.false_alarm,
            "miss": self.miss,
            "restart": self.restart,
            "coverage": None if self.coverage == 1 else self.coverage,
        }
        listed = ", ".join(f"{name} = {value}" for name, value in attributes.items() if value is not None)
        return f"({listed}) for {', '.join(self.members)}"


class Renewal(NamedTuple):
    members: list
    every: float | str | None = None  # A period if it is fixed, else the rate of each phase.
    fixed: bool = False
    first: float | str | None = None
    condition: str | None = None
    restart: bool = False
    phases: int = 1

    def text(self, per):
        when = f" when {self.condition}" if self.condition else ""
        served = f"for {', '.join(self.members)}{when}"
        if self.every is None:
            return served
        every = self.every if self.fixed else f"erlang({self.phases}, {self.every}{per})"
        first = "" if self.first is None else f", first = {self.first}"
        return f"(every = {every}{first}, restart = {self.restart}) {served}"


class Cost(NamedTuple):
    amount: float
    names: list  # Conditions, inspections (I0, …) and renewals (R0, …).
    is_rate: bool = False  # Then it has one condition.

    def text(self, per):
        if self.is_rate:
            return f"(rate = {self.amount}{per}) when {self.names[0]}"
        return f"(each = {self.amount}) for {', '.join(self.names)}"


class Group(NamedTuple):
    """Events with a common cause."""

    members: list
    method: str  # beta, mgl or alpha
    factors: tuple
    on: str | None = None
    staggered: bool = False

    @property
    def numbers(self):
        return [self.on] if self.on else ["fail", "hidden", "probability"]

    def text(self):
        factors = ", ".join(map(str, self.factors))
        attributes = [f"beta = {factors}" if self.method == "beta" else f"{self.method} = {{{factors}}}"]
        if self.on:
            attributes.append(f"on = {self.on}")
        if self.staggered:
            attributes.append("staggered = true")
        return f"({', '.join(attributes)}) for {', '.join(self.members)}"


@dataclass
class Spec:
    """A duration is a number, or text such as "8 h" or "1/3"."""

    events: dict = field(default_factory=dict)
    modes: dict = field(default_factory=dict)  # (off, on, fixed): two rates, or two durations.
    chains: dict = field(default_factory=dict)  # Rates of ok -> worn, worn -> bad, and bad -> ok.
    # (kind, inputs, k). For pand and por, k says "strict". For a delay it is (phases, rate, its name in causes).
    gates: dict = field(default_factory=dict)
    tops: list = field(default_factory=list)
    links: list = field(default_factory=list)  # (targets, load, repair, condition)
    crews: list = field(default_factory=list)  # (size, members)
    triggers: list = field(default_factory=list)  # (dependents, probability, condition)
    sequences: list = field(default_factory=list)
    mutexes: list = field(default_factory=list)
    inspections: list = field(default_factory=list)
    groups: list = field(default_factory=list)
    renewals: list = field(default_factory=list)
    costs: list = field(default_factory=list)
    lifetimes: dict = field(default_factory=dict)
    unit: str | None = None  # With one, every rate is written per day.
    times: tuple = ("0", "0.4", "1", "2.5", "inf")  # Worth asking about, in rising order.

    def duration(self, written):
        """In the model's unit, as an exact fraction."""
        text = str(written).replace(" ", "")
        if text == "inf":
            return math.inf
        if found := re.fullmatch(r"([\d.]+)(min|h|day|year)", text):
            return exact(found[1]) * HOURS[found[2]] / HOURS[self.unit]
        if found := re.fullmatch(r"([\d.]+)([+*/])([\d.]+)", text):
            return _OPERATORS[found[2]](exact(found[1]), exact(found[3]))
        return exact(text)

    def rate(self, written):
        return exact(written) * HOURS[self.unit] / HOURS["day"] if self.unit else exact(written)

    def text(self):
        per = " / day" if self.unit else ""
        lines = [f"unit {self.unit}"] if self.unit else []
        lines += self.event_lines(per)
        lines += [f"event {name} ({lifetime.text()})" for name, lifetime in self.lifetimes.items()]
        for name, (off, on, fixed) in self.modes.items():
            law = "fixed({})" if fixed else f"exponential({{}}{per})"
            lines.append(f"mode {name} (off = {law.format(off)}, on = {law.format(on)})")
        for name, rates in self.chains.items():
            wear, fail, repair = (f"{rate}{per}" for rate in rates)
            edges = f"ok -> worn (fail = {wear}), worn -> bad (fail = {fail}), bad -> ok (repair = {repair})"
            lines.append(f"chain {name} (start = ok, down = {{bad}}) {{ {edges} }}")
        for name, (kind, inputs, k) in self.gates.items():
            listed = ", ".join(inputs)
            condition = {
                "not": f"not {listed}",
                "vote": f"{k} of ({listed})",
                "spare": f"spare({listed}, need = {k})",
                "pand": f"pand({listed}, strict = {bool(k)})",
                "por": f"por({listed}, strict = {bool(k)})",
            }.get(kind, f" {kind} ".join(inputs))
            if kind == "delay":
                condition = self.delay_text(listed, *k[:2])
            lines.append(f"{'top' if name in self.tops else 'gate'} {name} = {condition}")
        lines += [f"link {', '.join(t)} (load = {x}, repair = {r}) when {c}" for t, x, r, c in self.links]
        lines += [f"crew K{n} (size = {size}) for {', '.join(m)}" for n, (size, m) in enumerate(self.crews)]
        lines += [f"trigger {', '.join(d)} (probability = {p}) when {c}" for d, p, c in self.triggers]
        lines += [f"sequence {', '.join(members)}" for members in self.sequences]
        lines += [f"mutex {', '.join(members)}" for members in self.mutexes]
        lines += [f"inspection I{n} {inspection.text(per)}" for n, inspection in enumerate(self.inspections)]
        lines += [f"common C{n} {group.text()}" for n, group in enumerate(self.groups)]
        lines += [f"renewal R{n} {renewal.text(per)}" for n, renewal in enumerate(self.renewals)]
        lines += [f"cost Cost{n} {cost.text(per)}" for n, cost in enumerate(self.costs)]
        return "\n".join(lines) + "\n"

    def delay_text(self, condition, phases, rate):
        per = " / day" if self.unit else ""
        time = f"erlang({phases}, {rate}{per})" if phases > 1 else f"exponential({rate}{per})"
        return f"delay({condition}, {time})"

    def event_lines(self, per):
        """What the members of a group must have in common is written once, as a parameter."""
        params = {}
        lines = []
        for name, event in self.events.items():
            named = {}
            if self.groups_of(name):
                for number in ("fail", "hidden", "probability", "repair"):
                    value = getattr(event, number)
                    if number == "fail" or (value and not isinstance(value, str)):
                        named[number] = params.setdefault(value, f"n{len(params)}")
            lines.append(f"event {name} ({replace(event, **named).text(per)})")
        return [*(f"param {name} = {value}" for value, name in params.items()), *lines]

    def restarting(self):
        return [one for one in (*self.inspections, *self.renewals) if one.restart and one.fixed]

    def groups_of(self, name):
        return [group for group in self.groups if name in group.members]

    def module(self, root):
        """The events and spare gates that an input of a spare gate activates."""
        if root not in self.gates or self.gates[root][0] == "spare":
            return {root.partition(".")[0]}
        return set().union(*map(self.module, self.gates[root][1]))

    def overlaps(self, more=()):
        """What lies in several modules, if `more` are inputs of spare gates too."""
        members = [member for root in self.spare_inputs().union(more) for member in self.module(root)]
        return {member for member in members if members.count(member) > 1}

    def spare_inputs(self):
        return {root for kind, inputs, _ in self.gates.values() if kind == "spare" for root in inputs}

    def below(self, name):
        """The components that a condition reads."""
        if name not in self.gates:
            return {name.partition(".")[0]}
        return set().union(*map(self.below, self.gates[name][1]))
