"""Seeded random models. Many are copies of one subtree, some with a single flaw in the likeness."""

import random
from dataclasses import replace
from itertools import count

from reference import Event, Reference, Spec, TooLarge

import dft

# What each family of models may use besides static gates and spares.
FAMILIES = {
    "core": {"repair", "crew", "link", "mode", "not", "coin"},
    "repair": {"repair", "crew", "link", "mode", "not", "coin", "restorations", "coverage", "chain"},
    "time": {
        "repair",
        "crew",
        "link",
        "not",
        "erlang",
        "instant",
        "inspection",
        "mode",
        "fixed",
        "restorations",
    },
    "gates": {"priority", "share", "nest", "trigger", "restrict", "coin", "erlang"},
    "forgetting": {"priority", "share", "nest", "trigger", "restrict", "link", "not", "coverage", "chain"},
    "shared": {"share", "nest", "trigger"},
}
FAMILIES["everything"] = set().union(*FAMILIES.values())
END = 2.5


def random_model(family, seed, most=300):
    """A valid model small enough for the reference: its spec, dftc's reading of it, and the reference."""
    for attempt in count():
        spec = _Maker(random.Random(f"{family} {seed} {attempt}"), FAMILIES[family]).spec
        try:
            return spec, dft.loads(spec.text()), Reference(spec, END, most)
        except (dft.ModelError, TooLarge):
            continue


class _Maker:
    def __init__(self, rng, features):
        self.rng, self.spec = rng, Spec()
        self.features = {feature for feature in sorted(features) if rng.random() < 0.7}
        self.palette = [self.event() for _ in range(rng.randint(1, 3))]
        copies = rng.choice([1, 1, 2, 2, 3])
        common = [self.component() for _ in range(rng.randint(0, 2) if copies > 1 else 1)]
        template, roots = rng.random(), []
        for _ in range(copies):
            self.rng = random.Random(template)
            roots.append(self.subtree(self.rng.randint(*{1: (2, 5), 2: (1, 3), 3: (1, 2)}[copies]), common))
        self.rng = rng
        self.spec.tops.append(self.gate(roots + rng.sample(common, rng.randint(0, len(common)))))
        names = [*self.spec.events, *self.spec.modes, *self.spec.chains]
        for _ in range(rng.choice([0, 1, 1, 2])):
            self.tie(names, [*names, *self.spec.gates])
        if rng.random() < 0.2 and self.spec.events:
            flawed = rng.choice(list(self.spec.events))
            self.spec.events[flawed] = replace(
                self.spec.events[flawed], **{rng.choice(["fail", "dormancy"]): 0.45}
            )
        if rng.random() < 0.35:
            self.spec.tops.append(self.gate(self.some([*map(self.aspect, names), *self.spec.gates], 1, 2)))

    def uses(self, feature, chance):
        return self.rng.random() < chance and feature in self.features

    def some(self, names, least, most):
        return self.rng.sample(names, min(len(names), self.rng.randint(least, most)))

    def event(self):
        rng = self.rng
        event = Event(rng.choice([0.3, 0.7, 1.2]), dormancy=rng.choice([0, 0.4, 1]))
        if self.uses("repair", 0.7):
            event = replace(event, repair=rng.choice([1.5, 3]), repair_phases=1 + self.uses("erlang", 0.15))
            if self.uses("instant", 0.25):
                event = replace(event, repair="instant", repair_phases=1)
            if self.uses("restorations", 0.4):
                event = replace(event, restorations=rng.randint(0, 2), ageing=rng.choice([0, 0.8]))
        if self.uses("inspection", 0.5):
            event = replace(event, hidden=0.6, fail=rng.choice([0, event.fail]))
        coverage, probability = 0.8 if self.uses("coverage", 0.3) else 1, 0.3 if self.uses("coin", 0.3) else 0
        return replace(
            event, phases=1 + self.uses("erlang", 0.25), coverage=coverage, probability=probability
        )

    def component(self):
        spec = self.spec
        name = f"E{len(spec.events) + len(spec.modes) + len(spec.chains)}"
        if self.uses("mode", 0.15):
            spec.modes[name] = (self.rng.choice([0.5, 0.7]), 0.5, self.uses("fixed", 0.7))
        elif self.uses("chain", 0.15):
            spec.chains[name] = (0.9, 1.3, 2 * ("repair" in self.features))
        else:
            spec.events[name] = self.rng.choice(self.palette)
        return name

    def aspect(self, name):
        event = self.spec.events.get(name, Event())
        states = {"worn": name in self.spec.chains, "unsafe": event.coverage < 1, "hidden": event.hidden}
        states = [
            state for state, has in (states | {"exhausted": event.restorations is not None}).items() if has
        ]
        chosen = self.rng.choice(states or [""])
        return f"{name}.{chosen}" if self.rng.random() < 0.25 and chosen else name

    def subtree(self, size, common):
        own = [self.component() for _ in range(size)]
        pool, known = list(own), [*own, *common]
        while len(pool) > 1 or pool == own:
            self.rng.shuffle(pool)
            taken = self.rng.randint(1, 3)
            inputs, pool = pool[:taken], pool[taken:]
            spare = self.rng.random() < 0.4 and ("nest" in self.features or set(inputs) <= set(own))
            if spare and self.uses("share", 0.7):
                inputs += self.some(common, 1, 2)
            elif not spare and self.rng.random() < 0.4:
                inputs += [name for name in self.some(known, 1, 1) if name not in inputs]
            pool.append(self.gate(inputs if spare else list(map(self.aspect, inputs)), spare))
            known.append(pool[-1])
        if self.rng.random() < 0.5:
            self.tie(own, known)
        return pool[0]

    def gate(self, inputs, spare=False):
        rng, name = self.rng, f"G{len(self.spec.gates)}"
        kind = rng.choice(["and", "or", "vote"])
        if spare:
            kind = "spare"
        elif self.uses("priority", 0.35):
            kind = rng.choice(["pand", "pand", "por"])
        elif self.uses("not", 0.25):
            kind = "xor" if len(inputs) > 1 else "not"
        k = {"vote": rng.randint(1, len(inputs)), "spare": rng.choice([1, 1, max(1, len(inputs) - 1)])}
        # A gate with one input must not be a mere other name for it.
        self.spec.gates[name] = (
            ("vote", inputs, 1)
            if len(inputs) == 1 and kind in ("and", "or")
            else (kind, inputs, k.get(kind, rng.random() < 0.2))
        )
        return name

    def tie(self, targets, conditions):
        rng, spec = self.rng, self.spec
        events = [name for name in targets if name in spec.events]
        kinds = sorted(self.features & {"link", "crew", "trigger", "restrict", "inspection"})
        kind = rng.choice(kinds) if kinds and events else ""
        group = events if rng.random() < 0.4 else self.some(events, 1, 3)
        condition = self.aspect(rng.choice(conditions))
        if kind == "link":
            spec.links.append(
                (
                    group + self.some([n for n in targets if n in spec.chains], 0, 1),
                    rng.choice([0, 0.5, 3]),
                    rng.choice([1, 0.3]),
                    condition,
                )
            )
        elif kind == "crew":
            free = [
                n
                for n in group
                if spec.events[n].repair and not any(n in members for _, members in spec.crews)
            ]
            spec.crews += [(rng.choice([1, 1, 2]), free)] * bool(free)
        elif kind == "trigger":
            spec.triggers.append((group, rng.choice([1, 1, 0.4]), condition))
        elif kind == "restrict":
            rng.choice([spec.sequences, spec.mutexes]).append(self.some(conditions, 2, 3))
        elif kind == "inspection":
            fixed = self.uses("fixed", 0.7)
            spec.inspections.append(
                (
                    group,
                    rng.choice([0.5, 1.0]),
                    fixed,
                    rng.choice([0, 0.3, 1.0]),
                    rng.choice([0, 0.2]),
                    rng.choice([0, 0.3]),
                )
            )
