"""Seeded random models, valid by construction. Many are copies of one subtree, some with a flaw in the likeness."""

import math
import random
from dataclasses import replace
from itertools import count
from typing import NamedTuple

from random_care import Care
from reference import Event, Group, Inspection, Lifetime, Spec, TooLarge, reference_for, split

import dft

END = 2.5


class Family(NamedTuple):
    """What its models use besides static gates and spares."""

    sometimes: set
    mostly: frozenset = frozenset()  # Features that must meet in one model to show a fault.
    always: frozenset = frozenset()  # Each model has these, among `_shown`.


def _family(sometimes, mostly="", always=""):
    return Family(set(sometimes.split()), frozenset(mostly.split()), frozenset(always.split()))


_CONSTRUCTS = (
    "repair crew link mode not coin restorations coverage chain erlang instant inspection fixed "
    "priority share nest trigger restrict"
)
# The first seven keep their rates and times near 1, so that simulation can be tested on them too.
FAMILIES = {
    "core": _family("repair crew link mode not coin"),
    "repair": _family("repair crew link mode not coin restorations coverage chain"),
    "time": _family("repair crew link not erlang instant inspection mode fixed restorations"),
    "gates": _family("priority share nest trigger restrict coin erlang"),
    "forgetting": _family("priority share nest trigger restrict link not coverage chain"),
    "shared": _family("share nest trigger"),
    "everything": _family(_CONSTRUCTS),
    "order": _family("not link mode chain trigger stiff", mostly="priority repair"),
    "layers": _family("not link trigger coin coverage", mostly="layers"),
    "waiting": _family("repair priority not stiff", mostly="coverage coin trigger restrict"),
    "calendar": _family(
        "repair instant link not trigger priority coverage restrict stiff", mostly="mode inspection fixed odd"
    ),
    "restarting": _family(
        "instant crew link not trigger priority coverage stiff odd", mostly="repair restart"
    ),
    "stiff": _family("repair crew link not coin coverage priority trigger erlang share", mostly="stiff"),
    "lifetimes": _family("repair not coin coverage priority link stiff odd mode fixed", mostly="lifetime"),
    "lifetimes_on_a_calendar": _family("repair coin link odd inspection", mostly="lifetime mode fixed"),
    "mixed": _family(f"{_CONSTRUCTS} stiff odd lifetime"),
    # These take turns, by the seed.
    "pieces": [
        _family(_CONSTRUCTS, always="common"),
        _family("repair crew link trigger restrict coin priority common", always="overlap rivals"),
        _family("repair crew link not instant erlang fixed trigger restrict common", always="depth"),
        _family("repair crew link share nest trigger restrict coin", always="common spare"),
        _family("repair crew link share nest trigger restrict coin priority", always="overlap spare"),
    ],
    # Renewals, wear, ages and costs. Every time is exponential, Erlang or on a calendar.
    "care": [
        _family(f"{_CONSTRUCTS} delay", always="care renewal"),
        _family("repair crew link share nest trigger coin fixed chain", always="care renewal spare"),
        _family("repair not priority erlang fixed", "coverage coin trigger restrict", "care renewal"),
        _family(_CONSTRUCTS, always="care renewal delay"),
        _family("not link priority erlang trigger coin mode odd", "inspection fixed", "care fixed_repair"),
        _family("repair not trigger priority instant link mode fixed share nest", always="care delay"),
        _family("link trigger priority not share nest chain restrict stiff", "erlang", "care renewal"),
        _family("repair crew link share trigger coin fixed", always="care renewal rivals"),
        _family("repair crew link share nest trigger coin fixed", always="care renewal common"),
        _family("not link trigger coin coverage delay fixed", "layers", "care renewal"),
        _family(f"{_CONSTRUCTS} odd stiff", always="care"),
        _family("instant priority coin restrict", "repair not trigger delay", "care renewal"),
        _family("repair crew link not instant erlang fixed trigger common", always="care renewal depth"),
        _family("repair instant not priority coin odd", "mode inspection fixed", "care renewal"),
    ],
    "restarting_care": _family(
        "instant crew link not trigger priority coverage erlang repair share odd delay renewal",
        always="care age_replacement",
    ),
}


class Clock(NamedTuple):
    unit: str | None
    durations: tuple  # Each is a multiple of others on paper, but with odd ones not in floats.
    times: tuple


_PLAIN_CLOCK = Clock(None, (0.5, 0.5, 1, 0.7), ("0", "0.4", "1", "2.5", "inf"))
_ODD_CLOCKS = [
    Clock(None, ("1/3", "2/3", 1, 0.5, "5/6"), ("0", "0.5", "1", "5", "inf")),
    Clock(None, ("0.1 * 3", "0.1 + 0.2", 0.6, 0.9, "3 * 0.7"), ("0", "0.3", "0.9", "6.3", "inf")),
    Clock("year", ("8 h", "16 h", "1 day", "7 day"), ("0", "8h", "1day", "30day", "1", "inf")),
    Clock("day", ("8 h", "160 min", 1, "16 h"), ("0", "8h", "1", "72h", "inf")),
]


def random_model(family, seed, most=300):
    """A model small enough for the reference: its spec, dftc's reading of it, and the reference."""
    features = FAMILIES[family]
    if isinstance(features, list):
        features = features[seed % len(features)]
    for attempt in count():
        maker = (_CareMaker if "care" in features.always else _Maker)(
            random.Random(f"{family} {seed} {attempt}"), features
        )
        spec = maker.model()
        if not features.always <= _shown(spec):
            continue
        try:
            reference = reference_for(spec, most)
        except TooLarge:
            continue
        return spec, dft.loads(spec.text()), reference


def _shown(spec):
    """Those of the rarer features that the model really has."""
    has = {
        "care": spec.costs,
        "renewal": spec.renewals,
        "age_replacement": spec.restarting(),
        "delay": any(kind == "delay" for kind, _, _ in spec.gates.values()),
        "fixed_repair": any(event.repair_time for event in spec.events.values()),
        "common": spec.groups,
        "depth": any(name.endswith("found)") or "(found" in name for name in split(spec).events),
        "overlap": spec.overlaps(),
        "spare": spec.spare_inputs(),
        "rivals": sum(kind == "spare" for kind, _, _ in spec.gates.values()) > 1,
    }
    return {feature for feature in has if has[feature]}


def slowed(spec, factor):
    """With failures that are slow beside the repairs, as in a plant."""

    def slow(rate):
        return float(f"{rate * factor:.6g}")

    events = {n: replace(e, fail=slow(e.fail), hidden=slow(e.hidden)) for n, e in spec.events.items()}
    chains = {name: (slow(wear), slow(fail), repair) for name, (wear, fail, repair) in spec.chains.items()}
    inspections = [check._replace(false_alarm=slow(check.false_alarm)) for check in spec.inspections]
    return replace(spec, events=events, chains=chains, inspections=inspections)


class _Maker:
    def __init__(self, rng, family):
        self.rng = rng
        self.mostly = family.mostly
        self.features = {name for name in sorted(family.sometimes) if rng.random() < 0.7} | family.mostly
        self.always = family.always
        self.features |= family.always
        if "depth" in self.features:
            self.features.add("inspection")
        self.clock = rng.choice(_ODD_CLOCKS) if "odd" in self.features else _PLAIN_CLOCK
        self.spec = Spec(unit=self.clock.unit, times=self.clock.times)
        self.palette = [self.event() for _ in range(rng.randint(2 if self.mostly else 1, 3))]
        if "common" in self.features:  # The members of a group may differ in this.
            self.palette.append(replace(self.palette[0], dormancy=rng.choice([0, 0.4, 1])))

    def model(self):
        if "layers" in self.features:
            return self.layers()
        return self.rivals() if "rivals" in self.features else self.copies()

    def rivals(self):
        """Like spare gates that one failure can send after the same spares at once."""
        rng, spec = self.rng, self.spec
        spec.events["Bus"] = replace(rng.choice(self.palette), dormancy=1)
        pool = [self.component() for _ in range(rng.choice([1, 1, 2]))]
        if rng.random() < 0.3:
            pool[0] = self.leaning(pool[0], ["Bus"])
        main = rng.choice(self.palette)
        has_own = rng.random() < 0.25
        gates = []
        for number in range(rng.choice([2, 2, 3])):
            spec.events[f"M{number}"] = main
            inputs = [self.leaning(f"M{number}", ["Bus"]), *(pool[::-1] if rng.random() < 0.2 else pool)]
            if has_own:
                spec.events[f"S{number}"] = main
                inputs.insert(rng.choice([1, len(inputs)]), f"S{number}")
            gates.append(self.spare(inputs))
        spec.tops.append(self.gate(self.some(gates, 2, 3)))
        names = list(spec.events)
        if self.uses("common", 0.7):
            self.common_cause(names)
        if rng.random() < 0.5:
            self.tie(names, [*names, *spec.gates])
        if rng.random() < 0.35:
            spec.tops.append(self.gate(self.some([*names, *gates], 1, 2)))
        return spec

    def layers(self):
        """Gates that read the same few events again and again, of which only some can come back.

        There an order gate can be settled for good while its neighbours, on the same events, are not.
        """
        rng, spec = self.rng, self.spec
        lasting = [f"E{number}" for number in range(rng.choice([2, 2, 3]))]
        spec.events = {name: self.event() for name in [*lasting, "Aside"]}
        spec.events["Mended"] = replace(self.event(), repair=1.5)
        ordered = self.add_gate(rng.choice(["pand", "por"]), self.some(lasting, 2, 3), rng.random() < 0.2)
        passing = self.add_gate("not", ["Mended"], 0) if self.uses("not", 0.3) else "Mended"
        mixed = self.add_gate(rng.choice(["or", "or", "and"]), [*self.some(lasting, 1, 2), passing], 0)
        joined = self.add_gate(rng.choice(["and", "and", "and", "or"]), [ordered, mixed], 0)
        if self.uses("link", 0.9):
            spec.links.append((["Aside"], rng.choice([0, 3]), 1, joined))
        if rng.random() < 0.3:
            self.tie(list(spec.events), [*spec.events, *spec.gates])
        spec.tops.append(self.gate([joined, "Aside"]))
        if rng.random() < 0.5:
            spec.tops.append(self.gate(self.some([*spec.events, *spec.gates], 1, 2)))
        return spec

    def copies(self):
        rng, spec = self.rng, self.spec
        has_lifetimes = "lifetime" in self.mostly or self.uses("lifetime", 0.3)
        copies = 1 if has_lifetimes else rng.choice([1, 1, 1, 2] if self.mostly else [1, 1, 2, 2, 3])
        sizes = (1, 2) if has_lifetimes else {1: (2, 5), 2: (1, 3), 3: (1, 2)}[copies]
        common = [self.component() for _ in range(rng.randint(0, 2) if copies > 1 else 1)]
        if "overlap" in self.features:
            spec.events["Bus"] = replace(rng.choice(self.palette), dormancy=1)
            common = [*common[1:], "Bus"]
        template = rng.random()
        roots = []
        for _ in range(copies):
            self.rng = random.Random(template)
            roots.append(self.subtree(self.rng.randint(*sizes), common))
        self.rng = rng
        spec.tops.append(self.gate(roots + self.some(common, 0, len(common))))
        names = [*spec.events, *spec.modes, *spec.chains]
        for kind in [*sorted(self.mostly), *[None] * rng.choice([0, 1, 1, 2])]:
            self.tie(names, [*names, *spec.gates], kind)
        self.splitting_ties(names)
        if rng.random() < 0.2 and spec.events:
            self.flaw(rng.choice(list(spec.events)), rng.choice(["fail", "dormancy"]))
        if has_lifetimes:
            self.lifetimes_on_top(names)
        if rng.random() < 0.35:
            spec.tops.append(self.gate(self.some([*map(self.aspect, names), *self.timeless_gates()], 1, 2)))
        self.choose_times()
        if "restart" in self.features:
            self.restarting_inspection()
        return spec

    def flaw(self, name, attribute):
        spec = self.spec
        must_stay = spec.groups_of(name) if attribute == "fail" else name in spec.overlaps()
        if not must_stay:
            spec.events[name] = replace(spec.events[name], **{attribute: 0.45})

    def splitting_ties(self, names):
        rng, spec = self.rng, self.spec
        for feature, kind in (("common", "common"), ("depth", "inspection")):
            for _ in range(rng.choice([1, 1, 2]) if feature in self.always else 0):
                self.tie(names, [*names, *spec.gates], kind)
        for number, inspection in enumerate(split(spec).inspections):
            if inspection.pieces and not inspection.fixed:  # With false alarms, that is refused.
                spec.inspections[number] = spec.inspections[number]._replace(false_alarm=0)

    def uses(self, feature, chance):
        if feature in self.mostly:
            chance = max(chance, 0.3 if feature == "mode" else 0.55)
        return self.rng.random() < chance and feature in self.features

    def some(self, names, least, most):
        return self.rng.sample(names, min(len(names), self.rng.randint(least, most)))

    def rate(self, *usual):
        rate = self.rng.choice(usual)
        return float(f"{rate}e-{self.rng.choice([6, 12, 12])}") if self.uses("stiff", 0.35) else rate

    def chance(self, usual):
        return self.rng.choice([0.999999999, 1e-9]) if self.uses("stiff", 0.4) else usual

    def duration(self):
        return self.rng.choice(self.clock.durations)

    def choose_times(self):
        spec = self.spec
        has_ticks = any(mode[2] for mode in spec.modes.values()) or any(i.fixed for i in spec.inspections)
        if has_ticks and spec.lifetimes:  # The reference integrates from tick to tick.
            spec.times = (*spec.times[:3], "inf")
        elif "stiff" in self.features and not has_ticks:
            spec.times = (*spec.times[:-1], "1e6", "1e12", "inf")

    def event(self):
        rng = self.rng
        event = Event(self.rate(0.3, 0.7, 1.2), dormancy=rng.choice([0, 0.4, 1]))
        if self.uses("repair", 0.4 if "priority" in self.mostly else 0.7):
            repair = self.rate(1.5, 3) if rng.random() < 0.3 else rng.choice([1.5, 3])
            event = replace(event, repair=repair, repair_phases=1 + self.uses("erlang", 0.15))
            if self.uses("instant", 0.25):
                event = replace(event, repair="instant", repair_phases=1)
            if self.uses("restorations", 0.4):
                event = replace(event, restorations=rng.randint(0, 2), ageing=rng.choice([0, 0.8]))
        if self.uses("inspection", 0.5):
            event = replace(event, hidden=self.rate(0.6), fail=rng.choice([0, event.fail]))
        if self.uses("coverage", 0.3):
            event = replace(event, coverage=self.chance(0.8))
        if self.uses("coin", 0.3):
            event = replace(event, probability=self.chance(0.3))
        return replace(event, phases=1 + self.uses("erlang", 0.25))

    def component(self):
        spec = self.spec
        name = f"E{len(spec.events) + len(spec.modes) + len(spec.chains)}"
        if self.uses("mode", 0.15):
            if self.uses("fixed", 0.9 if "fixed" in self.mostly else 0.7):
                spec.modes[name] = (self.duration(), self.duration(), True)
            else:
                spec.modes[name] = (self.rate(0.5, 0.7), 0.5, False)
        elif self.uses("chain", 0.15):
            spec.chains[name] = (0.9, self.rate(1.3), 2 if "repair" in self.features else 0)
        else:
            spec.events[name] = self.rng.choice(self.palette)
        return name

    def aspect(self, name):
        event = self.spec.events.get(name, Event())
        has = {
            "worn": name in self.spec.chains,
            "unsafe": event.coverage < 1,
            "hidden": event.hidden,
            "exhausted": event.restorations is not None,
        }
        chosen = self.rng.choice([state for state in has if has[state]] or [""])
        wanted = self.rng.random() < (0.5 if "coverage" in self.mostly else 0.25)
        return f"{name}.{chosen}" if wanted and chosen else name

    def subtree(self, size, common):
        own = [self.component() for _ in range(size)]
        pool = list(own)
        known = [*own, *common]
        while len(pool) > 1 or pool == own:
            self.rng.shuffle(pool)
            taken = self.rng.randint(1, 3)
            inputs, pool = pool[:taken], pool[taken:]
            spare = self.rng.random() < (0.1 if self.mostly else 0.4)
            spare = spare and ("nest" in self.features or set(inputs) <= set(own))
            if spare and "overlap" in self.features:
                inputs = [self.leaning(name, known) for name in inputs]
            if spare and self.uses("share", 0.7):
                inputs += self.some(common, 1, 2)
            elif not spare and self.rng.random() < 0.4:
                inputs += [name for name in self.some(known, 1, 1) if name not in inputs]
            pool.append(self.spare(inputs) if spare else self.gate(list(map(self.aspect, inputs))))
            known.append(pool[-1])
        if self.rng.random() < 0.5:
            self.tie(own, known)
        return pool[0]

    def is_hot(self, name):
        """Whether it is a component to which activation makes no difference."""
        return name not in self.spec.gates and self.spec.events.get(name, Event()).dormancy == 1

    def leaning(self, name, known):
        """Mostly a gate over it and something that other modules may have too."""
        hot = [other for other in known if other != name and self.is_hot(other)]
        if self.rng.random() < 0.25:
            return name
        return self.add_gate(self.rng.choice(["or", "or", "or", "and"]), [name, self.rng.choice(hot)], 0)

    def add_gate(self, kind, inputs, k):
        name = f"G{len(self.spec.gates)}"
        if len(inputs) == 1 and kind in ("and", "or"):  # That would be a mere other name for the input.
            kind, k = "vote", 1
        self.spec.gates[name] = (kind, inputs, k)
        return name

    def gate(self, inputs, static=False):
        rng = self.rng
        if not static and self.uses("priority", 0.35):
            return self.add_gate(rng.choice(["pand", "pand", "por"]), inputs, rng.random() < 0.2)
        if self.uses("not", 0.25):
            return self.add_gate("xor" if len(inputs) > 1 else "not", inputs, 0)
        return self.add_gate(rng.choice(["and", "or", "vote"]), inputs, rng.randint(1, len(inputs)))

    def spare(self, inputs):
        """A vote instead, if modules would overlap in part or two gates would start on one input."""
        spec = self.spec
        need = self.rng.choice([1, 1, max(1, len(inputs) - 1)])
        overlaps = spec.overlaps(inputs)
        if "overlap" in self.features:
            overlaps = {name for name in overlaps if not self.is_hot(name)}
        started = {root for kind, roots, k in spec.gates.values() if kind == "spare" for root in roots[:k]}
        if overlaps or started.intersection(inputs[:need]):
            return self.add_gate("vote", inputs, len(inputs) - need + 1)
        return self.add_gate("spare", inputs, need)

    def timeless_gates(self):
        return [name for name in self.spec.gates if self.spec.below(name).isdisjoint(self.spec.lifetimes)]

    def lifetime(self):
        rng = self.rng
        coin = self.chance(0.3) if self.uses("coin", 0.15) else 0
        law = rng.choice(["weibull", "weibull", "lognormal", "fixed"])
        if law == "fixed":
            return Lifetime(law, (self.duration(),), probability=coin)
        if law == "lognormal":
            usual = round(math.log(self.spec.duration(self.duration())), 1)
            mu = 14 if self.uses("stiff", 0.3) else usual
            return Lifetime(law, (mu, rng.choice([0.02, 0.5, 1, 4])), probability=coin)
        scale = 1e12 if self.uses("stiff", 0.2) else self.duration()
        return Lifetime(
            law, (rng.choice([0.5, 0.5, 0.8, 2, 3.5]), scale), rng.choice([0, self.duration()]), coin
        )

    def lifetimes_on_top(self, names):
        """A new top, of static gates over the lifetimes and some of the rest."""
        rng, spec = self.rng, self.spec
        spec.lifetimes = {f"L{number}": self.lifetime() for number in range(rng.randint(1, 3))}
        pool = [*spec.lifetimes, *self.some([*spec.tops, *spec.tops, *map(self.aspect, names)], 0, 2)]
        pool = list(dict.fromkeys(pool))
        while len(pool) > 1 or pool[0] in spec.lifetimes:
            rng.shuffle(pool)
            taken = rng.choice([1, 2, 2, 3])
            pool = [*pool[taken:], self.gate(pool[:taken], static=True)]
        spec.tops = pool

    def tie(self, targets, conditions, kind=None):
        rng, spec = self.rng, self.spec
        events = [name for name in targets if name in spec.events]
        kinds = sorted(self.features & {"link", "crew", "trigger", "restrict", "inspection", "common"})
        if not events or not kinds:
            return
        kind = kind or rng.choice(kinds)
        group = events if rng.random() < 0.4 else self.some(events, 1, 3)
        condition = self.aspect(rng.choice(conditions))
        if kind == "link":
            chains = self.some([name for name in targets if name in spec.chains], 0, 1)
            spec.links.append((group + chains, rng.choice([0, 0.5, 3]), rng.choice([1, 0.3]), condition))
        elif kind == "crew":
            taken = {name for _, members in spec.crews for name in members}
            if free := [name for name in group if spec.events[name].repair and name not in taken]:
                spec.crews.append((rng.choice([1, 1, 2]), free))
        elif kind == "trigger":
            if dependents := [name for name in group if not self.could_loop(name, condition)]:
                spec.triggers.append((dependents, rng.choice([1, 1, self.chance(0.4)]), condition))
        elif kind == "restrict":
            members = self.some(events if len(events) > 1 and rng.random() < 0.5 else conditions, 2, 3)
            rng.choice([spec.sequences, spec.mutexes]).append(list(map(self.aspect, members)))
        elif kind == "inspection":
            errors = self.inspection_errors()
            if self.uses("fixed", 0.9 if "fixed" in self.mostly else 0.7):
                first = rng.choice([None, None, 0, self.duration()])
                spec.inspections.append(Inspection(group, self.duration(), True, first, *errors))
            else:
                spec.inspections.append(Inspection(group, rng.choice([0.5, 1.0]), False, None, *errors))
            if "depth" in self.features and all(map(self.can_be_split, group)):
                coverage = rng.choice([0, 0.3, 0.6, 0.6, 0.9, 1])
                spec.inspections[-1] = spec.inspections[-1]._replace(coverage=coverage)
        elif kind == "common":
            self.common_cause(events)

    def can_be_split(self, name):
        event = self.spec.events[name]
        return event.restorations is None and event.coverage == 1

    def common_cause(self, events):
        rng, spec = self.rng, self.spec
        group = Group([], "beta", (), rng.choice([None, None, None, "fail", "hidden", "probability"]))
        alike = {}
        for name in filter(self.can_be_split, events):
            event = spec.events[name]
            numbers = tuple(getattr(event, number) for number in group.numbers)
            taken = {number for other in spec.groups_of(name) for number in other.numbers}
            is_plain = event.phases == 1 or "fail" not in group.numbers
            if any(numbers) and is_plain and taken.isdisjoint(group.numbers):
                alike.setdefault((numbers, event.repair, event.repair_phases), []).append(name)
        members = self.some(max(alike.values(), key=len, default=[]), 2, 4)
        if len(members) < 2:
            return
        method = rng.choice(["beta", "mgl", "alpha"])
        choices = {
            "beta": [(0.2,), (0.2,), (0.5,), (0,), (1,)],
            "mgl": [(0.3,), (0.3, 0.4), (0.3, 1), (1, 0.4), (0.3, 0.4, 0.5)],
            "alpha": [(0.8, 0.2), (0.7, 0.2, 0.1), (0.6, 0, 0.4), (0.4, 0.3, 0.2, 0.1)],
        }[method]
        most = len(members) if method == "alpha" else len(members) - 1
        factors = rng.choice([factors for factors in choices if len(factors) <= most])
        staggered = method == "alpha" and rng.random() < 0.5
        spec.groups.append(Group(members, method, factors, group.on, staggered))

    def restarting_inspection(self):
        """It is solved only in the long run, and with no other fixed time."""
        spec = self.spec
        name = self.rng.choice(list(spec.events))
        spec.events[name] = replace(spec.events[name], hidden=self.rate(0.6))
        errors = self.inspection_errors()
        spec.inspections.append(Inspection([name], self.duration(), True, None, *errors, restart=True))
        spec.times = ("inf",)

    def inspection_errors(self):
        return self.rng.choice([0, self.chance(0.2)]), self.rng.choice([0, self.chance(0.3)])

    def could_loop(self, dependent, condition):
        """A loop in zero time needs an instantly repaired event to be set off by itself or a later one."""
        instant = [name for name, event in self.spec.events.items() if event.repair == "instant"]
        if dependent not in instant:
            return False
        return not self.spec.below(condition).isdisjoint(instant[instant.index(dependent) :])


class _CareMaker(Care, _Maker):
    pass
