"""Adds renewals, delays, wear, ages, fixed repairs and costs to the making of a random model."""

from dataclasses import replace
from itertools import pairwise

from reference import Cost, Inspection, Renewal
from reference.chain import calendar


class Care:
    def model(self):
        spec = super().model()
        names = [*spec.events, *spec.modes, *spec.chains]
        for _ in range(self.rng.choice([0, 1, 1, 2]) if "renewal" in self.features else 0):
            self.renewal(names, [*names, *spec.gates])
        if "fixed_repair" in self.features:
            self.fixed_repair()
        if "age_replacement" in self.features:
            self.age_replacement([*names, *spec.gates])
        if any(renewal.fixed for renewal in spec.renewals):
            spec.times = tuple(time for time in spec.times if time not in ("1e6", "1e12"))
        self.costs([*names, *spec.gates])
        return spec

    def event(self):
        rng = self.rng
        event = super().event()
        if event.phases > 1:
            phases = rng.choice([2, 2, 3])
            age = self.duration() if rng.random() < 0.4 else 0
            event = replace(
                event, phases=phases, age=age, worn=rng.randint(1, phases) if event.fail else None
            )
        return event

    def aspect(self, name):
        if name in self.spec.events and self.spec.events[name].worn and self.rng.random() < 0.35:
            return f"{name}.worn"
        return super().aspect(name)

    def gate(self, inputs, static=False):
        def delayed(name):
            if not self.uses("delay", 0.2):
                return name
            time = self.rng.choice([1, 1, 2]), self.rng.choice([0.8, 2])
            return self.add_gate("delay", [name], (*time, self.spec.delay_text(name, *time)))

        return delayed(super().gate(list(map(delayed, inputs)), static))

    def tie(self, targets, conditions, kind=None):
        if kind is None and self.uses("renewal", 0.5):
            self.renewal(targets, conditions)
        else:
            super().tie(targets, conditions, kind)

    def renewal(self, targets, conditions):
        rng, spec = self.rng, self.spec
        spares = [spec.below(gate) for gate in conditions if spec.gates.get(gate, [""])[0] == "spare"]
        if spares and rng.random() < 0.5:
            targets = sorted(rng.choice(spares))
        elif rng.random() < 0.7:
            targets = self.some(targets, 1, 3)
        members = [name for name in targets if name not in spec.modes]
        if not members:
            return
        condition = self.aspect(rng.choice(conditions))
        sometimes = rng.choice([None, condition])
        if rng.random() < 0.35:
            spec.renewals.append(Renewal(members, condition=condition))
        elif self.uses("fixed", 0.7):
            first = rng.choice([None, None, 0, self.duration()])
            period = self.duration()
            cut = rng.choice([0, 0, 0, rng.randrange(len(members))])  # Two renewals may share the work.
            for share in filter(None, (members[:cut], members[cut:])):
                spec.renewals.append(Renewal(share, period, True, first, sometimes))
        else:
            is_whole = not {"common", "depth"} & self.features
            restart = len(members) == 1 and members[0] in spec.events and is_whole and rng.random() < 0.6
            phases = rng.choice([1, 2, 2] if restart else [1, 1, 2])
            spec.renewals.append(
                Renewal(members, rng.choice([0.5, 1.0]), False, None, sometimes, restart, phases)
            )

    def age_replacement(self, conditions):
        """It is solved only in the long run, and with no other fixed time."""
        rng, spec = self.rng, self.spec
        condition = rng.choice([None, None, self.aspect(rng.choice(conditions))])
        name = rng.choice(list(spec.events))
        spec.renewals.append(Renewal([name], self.duration(), True, None, condition, restart=True))
        spec.times = ("inf",)

    def fixed_repair(self):
        """For an event whose repairs only calendars begin. It lasts at most until their next tick."""
        rng, spec = self.rng, self.spec
        hindered = {name for dependents, _, _ in spec.triggers for name in dependents}
        hindered |= {name for targets, _, repair, _ in spec.links if repair != 1 for name in targets}
        hindered |= {name for one in spec.inspections if not one.fixed for name in one.members}
        hindered |= {name for name, event in spec.events.items() if event.phases > 1}
        for name in self.some([name for name in spec.events if name not in hindered], 1, 2):
            if not any(name in one.members for one in spec.inspections):
                spec.inspections.append(
                    Inspection([name], self.duration(), True, None, *self.inspection_errors())
                )
            beats = [calendar(spec, one) for one in spec.inspections if name in one.members]
            ticks = sorted({0, *(first + turn * period for first, period in beats for turn in range(200))})
            gap = min(later - earlier for earlier, later in pairwise(ticks))
            length = gap / rng.choice([1, 2, 3])
            repair = f"fixed({length.numerator}/{length.denominator})"
            spec.events[name] = replace(spec.events[name], fail=0, hidden=0.6, repair=repair, repair_phases=1)

    def costs(self, conditions):
        spec = self.spec
        services = [f"I{number}" for number in range(len(spec.inspections))]
        services += [f"R{number}" for number in range(len(spec.renewals))]
        spec.costs.append(Cost(20, self.some(conditions, 1, 2)))
        if services:
            spec.costs.append(Cost(3, self.some(services, 1, 2)))
        if self.rng.random() < 0.6:
            spec.costs.append(Cost(7, [self.aspect(self.rng.choice(conditions))], is_rate=True))
