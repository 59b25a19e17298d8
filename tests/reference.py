"""A second, slow and literal reading of the language. It shares no code with dftc.

A model is a `Spec`, whose gates are listed inputs first. `Spec.text()` gives the same model to dftc.
"""

import copy
import math
from dataclasses import dataclass, field
from fractions import Fraction
from itertools import pairwise

import numpy as np
from scipy.sparse.csgraph import connected_components


@dataclass(frozen=True)
class Event:
    fail: float = 0
    phases: int = 1
    hidden: float = 0
    repair: float | str = 0  # A rate, or "instant".
    repair_phases: int = 1
    probability: float = 0
    dormancy: float = 1
    restorations: int | None = None
    coverage: float = 1
    ageing: float = 0  # The failure rate grows as (repairs + 1) ** ageing.

    def text(self):
        rate = f"{self.fail} * (repairs + 1)^{self.ageing}" if self.ageing else self.fail
        repair = f"erlang({self.repair_phases}, {self.repair})" if self.repair_phases > 1 else self.repair
        limit = "" if self.restorations is None else f", restorations = {self.restorations}"
        return (
            f"fail = erlang({self.phases}, {rate}), hidden = {self.hidden}, repair = {repair}, "
            f"probability = {self.probability}, dormancy = {self.dormancy}, coverage = {self.coverage}{limit}"
        )


@dataclass
class Spec:
    events: dict = field(default_factory=dict)
    modes: dict = field(default_factory=dict)  # (off, on, fixed): two rates, or two durations.
    chains: dict = field(default_factory=dict)  # Rates of ok -> worn, worn -> bad, and bad -> ok.
    gates: dict = field(default_factory=dict)  # (kind, inputs, k); for pand and por, k says "strict".
    tops: list = field(default_factory=list)
    links: list = field(default_factory=list)  # (targets, load, repair, condition)
    crews: list = field(default_factory=list)  # (size, members)
    triggers: list = field(default_factory=list)  # (dependents, probability, condition)
    sequences: list = field(default_factory=list)
    mutexes: list = field(default_factory=list)
    inspections: list = field(
        default_factory=list
    )  # (members, period or rate, fixed, first, false alarm, miss)

    def text(self):
        lines = [f"event {name} ({event.text()})" for name, event in self.events.items()]
        for name, (off, on, fixed) in self.modes.items():
            law = "fixed" if fixed else "exponential"
            lines.append(f"mode {name} (off = {law}({off}), on = {law}({on}))")
        for name, (wear, fail, repair) in self.chains.items():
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
            lines.append(f"{'top' if name in self.tops else 'gate'} {name} = {condition}")
        lines += [f"link {', '.join(t)} (load = {x}, repair = {r}) when {c}" for t, x, r, c in self.links]
        lines += [f"crew K{n} (size = {size}) for {', '.join(m)}" for n, (size, m) in enumerate(self.crews)]
        lines += [f"trigger {', '.join(d)} (probability = {p}) when {c}" for d, p, c in self.triggers]
        lines += [f"sequence {', '.join(members)}" for members in self.sequences]
        lines += [f"mutex {', '.join(members)}" for members in self.mutexes]
        for n, (members, every, fixed, first, alarm, miss) in enumerate(self.inspections):
            when = f"{every}, first = {first}" if fixed else f"exponential({every})"
            lines.append(
                f"inspection I{n} (every = {when}, false_alarm = {alarm}, miss = {miss}) for {', '.join(members)}"
            )
        return "\n".join(lines) + "\n"

    def module(self, root):
        """The events and spare gates that an input of a spare gate activates."""
        if root not in self.gates or self.gates[root][0] == "spare":
            return {root.partition(".")[0]}
        return set().union(*map(self.module, self.gates[root][1]))

    def below(self, name):
        if name not in self.gates:
            return {name.partition(".")[0]}
        return set().union(*map(self.below, self.gates[name][1]))


class TooLarge(Exception):
    pass


class World:
    """One state. An event is (status, repairs, phase of its failure or repair)."""

    def __init__(self, spec):
        self.spec = spec
        self.local = (
            dict.fromkeys(spec.events, ("up", 0, 0))
            | dict.fromkeys(spec.modes, "off")
            | dict.fromkeys(spec.chains, "ok")
        )
        self.queues = [() for _ in spec.crews]
        self.holds = {
            g: frozenset(inputs[:k]) for g, (kind, inputs, k) in spec.gates.items() if kind == "spare"
        }
        self.lingering = frozenset()
        # For each priority gate, its true inputs in groups, in the order that they turned true.
        self.order = {g: () for g, (kind, _, _) in spec.gates.items() if kind in ("pand", "por")}
        self.pending = frozenset()  # (trigger, position, event); a waiting coin has trigger -1.
        self.value = dict.fromkeys(spec.gates, False)

    def copy(self):
        twin = copy.copy(self)
        for name in ("local", "queues", "holds", "order", "value"):
            setattr(twin, name, copy.copy(getattr(self, name)))
        return twin

    def key(self):
        memory = (*self.queues, *self.holds.values(), self.lingering, *self.order.values(), self.pending)
        return (*self.local.values(), *memory)

    def true(self, name):
        if name in self.value:
            return self.value[name]
        name, _, state = name.partition(".")
        local = self.local[name]
        if name not in self.spec.events:
            return local == (state or ("on" if name in self.spec.modes else "bad"))
        if state == "exhausted":
            return local[0] in ("failed", "hidden") and local[1] == self.spec.events[name].restorations
        return local[0] == state if state else local[0] != "up"

    def active(self, name):
        """An event or spare gate is active unless it is in a module that is not."""
        roots = {
            root for gate in self.holds for root in self.spec.gates[gate][1] if name in self.spec.module(root)
        }
        return all(map(self.module_active, roots))

    def module_active(self, root):
        return root in self.lingering or any(
            root in held and self.active(g) for g, held in self.holds.items()
        )

    def settle(self):
        was_active = {
            root for gate in self.holds for root in self.spec.gates[gate][1] if self.module_active(root)
        }
        for gate, (kind, inputs, k) in self.spec.gates.items():
            true = [self.true(name) for name in inputs]
            if kind == "spare":
                held = {name for name in self.holds[gate] if not self.true(name)}
                for name in inputs:
                    taken = any(name in theirs for other, theirs in self.holds.items() if other != gate)
                    if len(held) < k and not self.true(name) and not taken:
                        held.add(name)
                self.holds[gate], self.value[gate] = frozenset(held), len(held) < k
            elif kind in ("pand", "por"):
                groups = [tuple(at for at in group if true[at]) for group in self.order[gate]]
                groups.append(
                    tuple(at for at in range(len(true)) if true[at] and not any(at in g for g in groups))
                )
                self.order[gate] = tuple(filter(None, groups))
                when = {at: time for time, group in enumerate(self.order[gate]) for at in group}
                pairs = [(at - 1 if kind == "pand" else 0, at) for at in range(1, len(true)) if true[at]]
                ready = all(true) if kind == "pand" else true[0]
                self.value[gate] = ready and all(
                    when[a] < when[b] if k else when[a] <= when[b] for a, b in pairs
                )
            else:
                count = sum(true)
                self.value[gate] = {
                    "and": count == len(true),
                    "or": count > 0,
                    "xor": count % 2 == 1,
                    "not": not count,
                    "vote": count >= k,
                }[kind]
        # A failed event has nothing left to wear, unless its failure is hidden.
        idle = {name for name, event in self.spec.events.items() if not event.hidden}
        self.lingering = frozenset(root for root in was_active - idle if self.true(root))
        return self

    def breaks_a_rule(self, before):
        for members in self.spec.sequences:
            for earlier, later in pairwise(members):
                if self.true(later) and not before.true(later) and not self.true(earlier):
                    return True
        return any(
            sum(map(self.true, members)) > 1 and any(self.true(m) and not before.true(m) for m in members)
            for members in self.spec.mutexes
        )

    def take_out(self, name):
        event, repairs = self.spec.events[name], self.local[name][1]
        mended = event.repair and repairs != event.restorations
        self.local[name] = ("repair" if mended else "failed", repairs, 0)
        for crew, (size, members) in enumerate(self.spec.crews):
            if mended and name in members and size < len(members):
                self.queues[crew] += (name,)

    def failures(self, name, hidden=False):
        """The unsettled worlds after a failure, with their chances."""
        safe, unsafe, coverage = self.copy(), self.copy(), self.spec.events[name].coverage
        if hidden:
            safe.local[name] = ("hidden", *self.local[name][1:])
        else:
            safe.take_out(name)
        unsafe.local[name] = ("unsafe", 0, 0)
        return [(chance, world) for chance, world in ((coverage, safe), (1 - coverage, unsafe)) if chance]

    def can_fail(self, name):
        return self.local[name][0] in ("up", "hidden")

    def served(self, name):
        return all(
            name not in queue[size:] for queue, (size, _) in zip(self.queues, self.spec.crews, strict=True)
        )

    def renew(self, name):
        self.local[name] = ("up", self.local[name][1] + (self.spec.events[name].restorations is not None), 0)
        self.queues = [tuple(other for other in queue if other != name) for queue in self.queues]

    def instantly_mended(self):
        events = self.spec.events
        return [
            n
            for n in events
            if events[n].repair == "instant" and self.local[n][0] == "repair" and self.served(n)
        ]

    def speed(self, name, repairing):
        factor = (
            1
            if repairing or name not in self.spec.events or self.active(name)
            else self.spec.events[name].dormancy
        )
        for targets, load, repair, condition in self.spec.links:
            if name in targets and self.true(condition):
                factor *= repair if repairing else load
        return factor


def finish(world, was_true, depth=0):
    """From a settled world to the end of its step. Yields (chance, world, the tops at each look)."""
    if depth > 40:
        raise TooLarge
    spec = world.spec
    armed = [(1.0, world.pending)]
    for number, (dependents, probability, condition) in enumerate(spec.triggers):
        if world.true(condition) and not was_true(condition):
            fired = {(number, at, name) for at, name in enumerate(dependents)}
            armed = [
                (p * q, slots | more)
                for p, slots in armed
                for q, more in ((probability, fired), (1 - probability, set()))
                if q
            ]
    for chance, pending in armed:
        now = world.copy()
        now.pending = frozenset(slot for slot in pending if now.can_fail(slot[2]))
        for more, *rest in _fire_next(now, sorted(now.pending), depth):
            yield chance * more, *rest


def _fire_next(world, slots, depth):
    if slots:
        for chance, trial in world.failures(slots[0][2]):
            trial.pending -= {slots[0]}
            refused = trial.settle().breaks_a_rule(world)
            for more, *rest in (
                _fire_next(world, slots[1:], depth) if refused else finish(trial, world.true, depth + 1)
            ):
                yield chance * more, *rest
        return
    look = tuple(map(world.true, world.spec.tops))
    if not (ready := world.instantly_mended()):
        yield 1.0, world, [look]
        return
    mended = world.copy()
    for name in ready:
        mended.renew(name)
    for chance, end, looks in finish(mended.settle(), world.true, depth + 1):
        yield chance, end, [look, *looks]


def starts(spec):
    blank = World(spec)
    before, worlds = blank.copy().settle(), [(1.0, blank)]
    coins = [name for name, event in spec.events.items() if event.probability]
    slot = {name: (-1, at, name) for at, name in enumerate(coins)}

    def admit(world, names):
        trials = [(1.0, world)]
        for name in (name for name in names if slot[name] in world.pending):
            trials = [(p * q, failed) for p, trial in trials for q, failed in trial.failures(name)]
        for chance, trial in trials:
            trial = trial.copy()
            trial.pending -= {slot[name] for name in names}
            yield (
                chance,
                world
                if restricted.intersection(names) and trial.copy().settle().breaks_a_rule(before)
                else trial,
            )

    restricted = set().union(*(spec.below(m) for members in spec.sequences + spec.mutexes for m in members))
    for name in coins:
        tossed, heads = [], spec.events[name].probability
        for chance, world in worlds:
            came_up = world.copy()
            came_up.pending |= {slot[name]}
            tossed += [
                (chance * (1 - heads), world),
                *((chance * heads * p, w) for p, w in admit(came_up, [name])),
            ]
        worlds = tossed
    for names in [*([name] for name in coins), coins] * len(coins) * bool(restricted):
        worlds = [(chance * p, w) for chance, world in worlds for p, w in admit(world, names)]
    for chance, world in worlds:
        for more, *rest in finish(world.copy().settle(), lambda _: False):
            yield chance * more, *rest


def inspect(worlds, inspection):
    members, _, _, _, false_alarm, miss = inspection
    for name in (name for name in worlds[0][1].spec.events if name in members):
        seen = []
        for chance, world in worlds:
            found = {"up": false_alarm, "hidden": 1 - miss}.get(world.local[name][0], 0)
            taken = world.copy()
            if found:
                taken.take_out(name)
            seen += [(chance * p, w) for p, w in ((found, taken), (1 - found, world.copy())) if p]
        worlds = seen
    for _, world in worlds:
        while ready := world.instantly_mended():
            for name in ready:
                world.renew(name)
    return worlds


def transitions(world):
    """Yields (rate, cause, whether it is a failure, the unsettled world)."""
    spec = world.spec

    def with_local(name, local):
        moved = world.copy()
        moved.local[name] = local
        return moved

    for name, event in spec.events.items():
        status, repairs, phase = world.local[name]
        if world.can_fail(name):
            rate = world.speed(name, False) * event.fail * (repairs + 1) ** event.ageing
            if phase + 1 < event.phases:
                yield rate, name, False, with_local(name, (status, repairs, phase + 1))
            else:
                yield from ((rate * chance, name, True, moved) for chance, moved in world.failures(name))
        if status == "up":
            rate = world.speed(name, False) * event.hidden
            yield from (
                (rate * chance, name, True, moved) for chance, moved in world.failures(name, hidden=True)
            )
        if status == "repair" and world.served(name):
            moved = with_local(name, (status, repairs, phase + 1))
            if phase + 1 == event.repair_phases:
                moved.renew(name)
            yield world.speed(name, True) * event.repair, name, False, moved
    for name, (off, on, fixed) in spec.modes.items():
        if not fixed:
            yield (
                on if world.true(name) else off,
                name,
                False,
                with_local(name, "off" if world.true(name) else "on"),
            )
    for name, rates in spec.chains.items():
        at = ("ok", "worn", "bad").index(world.local[name])
        yield (
            rates[at] * world.speed(name, at == 2),
            name,
            at < 2,
            with_local(name, ("worn", "bad", "ok")[at]),
        )
    for number, inspection in enumerate(spec.inspections):
        if not inspection[2]:
            yield from (
                (inspection[1] * p, f"I{number}", False, w) for p, w in inspect([(1.0, world)], inspection)
            )


def ticks(spec, end):
    """Each instant up to `end` at which something is due, with the switches and inspections that are."""
    due = {}
    beats = [
        (exact(off), exact(off) + exact(on), (name, "on"))
        for name, (off, on, fixed) in spec.modes.items()
        if fixed
    ]
    beats += [(period, period, (name, "off")) for _, period, (name, _) in beats]
    beats += [(exact(i[3]), exact(i[1]), (f"I{n}", n)) for n, i in enumerate(spec.inspections) if i[2]]
    for time, period, what in beats:
        while time <= exact(end):
            due[time] = (*due.get(time, ()), what)
            time += period
    return sorted(due.items())


def expm(matrix):
    """Taylor's series and squaring. SciPy's loses digits on triangular matrices with nearly equal rates."""
    squarings = max(0, math.ceil(math.log2(np.abs(matrix).sum(axis=1).max() + 1e-9)) + 1)
    total = term = np.eye(len(matrix))
    for k in range(1, 18):
        term = term @ matrix / (k * 2**squarings)
        total = total + term
    return np.linalg.matrix_power(total, 2**squarings)


def exact(number):
    return Fraction(str(number))


class Reference:
    """The literal chain, with dense matrices. Times must not pass `end`."""

    def __init__(self, spec, end, most=400):
        self.spec, self.ticks = spec, ticks(spec, end)
        self.worlds, number = [], {}

        def index(world):
            if number.setdefault(world.key(), len(number)) == len(self.worlds):
                self.worlds.append(world)
            if len(number) > most:
                raise TooLarge
            return number[world.key()]

        # Every move is (source, target, rate or chance, cause, the tops at each look).
        self.start = [
            (0, index(world), chance, "(start)", looks) for chance, world, looks in starts(spec) if chance
        ]
        self.moves, self.jumps = [], {kind: [] for _, kind in self.ticks}
        for source, world in enumerate(self.worlds):
            for rate, cause, failure, moved in transitions(world):
                if rate and not (moved.settle().breaks_a_rule(world) and failure):
                    self.moves += [
                        (source, index(w), rate * p, cause, looks)
                        for p, w, looks in finish(moved, world.true)
                    ]
            for kind, jumps in self.jumps.items():
                worlds = [(1.0, world.copy())]
                for name, what in kind:
                    if name in spec.modes:
                        worlds[0][1].local[name] = what
                    else:
                        worlds = inspect(worlds, spec.inspections[what])
                for chance, moved in worlds:
                    jumps += [
                        (source, index(w), chance * p, kind[0][0], looks)
                        for p, w, looks in finish(moved.settle(), world.true)
                    ]

    def distribution(self, time):
        size = len(self.worlds)
        return self._evolve(size, lambda move: move[1], [time], np.zeros(size))[0][0]

    def measures(self, top, times):
        """Probability, average and frequency; then the same on the chain that stops at the top."""
        at, size = self.spec.tops.index(top), len(self.worlds)
        true = np.array([world.true(top) for world in self.worlds], dtype=float)
        rises = np.zeros(size)
        for source, _, rate, _, looks in self.moves:
            seen = [bool(true[source]), *(look[at] for look in looks)]
            rises[source] += rate * sum(later > earlier for earlier, later in pairwise(seen))
        mass, time_true, _ = self._evolve(size, lambda move: move[1], times, true)
        found = {"probability": mass @ true, "average": time_true / times, "frequency": mass @ rises}
        causes = sorted(
            {move[3] for moves in (self.start, self.moves, *self.jumps.values()) for move in moves}
        )

        def stopped(move):
            return size + causes.index(move[3]) if any(look[at] for look in move[4]) else move[1]

        mass, _, (start, generator) = self._evolve(
            size + len(causes), stopped, times, np.zeros(size + len(causes))
        )
        found |= {
            "unreliability": mass[:, size:].sum(axis=1),
            "density": mass[:, :size] @ generator[:size, size:].sum(axis=1),
        }
        found["causes"] = {cause: mass[:, size + n] for n, cause in enumerate(causes)}
        return found if self.ticks else found | _mean_time(start, generator, size)

    def _evolve(self, size, target, times, reward):
        def matrix(moves):
            built = np.zeros((size, size))
            for move in moves:
                built[move[0], target(move)] += move[2]
            return built

        start, generator = matrix(self.start)[0], matrix(self.moves)
        generator -= np.diag(generator.sum(axis=1))
        earning = np.block([[generator, reward[:, None]], [np.zeros((1, size + 1))]])
        jumps = {kind: matrix(moves) for kind, moves in self.jumps.items()}
        mass, now, found, spans = np.append(start, 0.0), 0, [], {}
        for time, is_asked, kind in sorted(
            [(t, False, kind) for t, kind in self.ticks] + [(exact(t), True, ()) for t in times]
        ):
            if time - now not in spans:
                spans[time - now] = expm(earning * float(time - now))
            mass, now = mass @ spans[time - now], time
            if is_asked:
                found.append(mass.copy())
            else:
                stays = jumps[kind].sum(axis=1) == 0
                mass[:-1] = mass[:-1] @ jumps[kind] + mass[:-1] * stays
        return np.array(found)[:, :-1], np.array(found)[:, -1], (start, generator)


def _mean_time(start, generator, size):
    edges = generator > 0
    _, labels = connected_components(edges, connection="strong")
    leaking = {
        labels[source]
        for source, target in zip(*np.nonzero(edges), strict=True)
        if labels[source] != labels[target]
    }
    passing = np.isin(labels, list(leaking))
    inverse = np.linalg.inv(-generator[np.ix_(passing, passing)])
    failing = generator[passing, size:].sum(axis=1)
    ever = start[size:].sum() + start[passing] @ inverse @ failing
    reached = start > 0
    for _ in start:
        reached |= edges[reached].any(axis=0)
    if not reached[size:].any():
        return {"ever": 0.0, "mttf": math.inf, "conditional_mttf": math.nan}
    mean = start[passing] @ inverse @ inverse @ failing / ever
    certain = not (reached & ~passing)[:size].any()
    return {"ever": ever, "mttf": mean if certain else math.inf, "conditional_mttf": mean}
