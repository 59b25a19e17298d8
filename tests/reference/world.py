"""One state of a model, and what its gates make of it."""

import copy
from itertools import pairwise

from reference.spec import exact


def static_gate(kind, true, k):
    count = sum(true)
    return {
        "and": count == len(true),
        "or": count > 0,
        "xor": count % 2 == 1,
        "not": not count,
        "vote": count >= k,
    }[kind]


class World:
    """One state. An event is (status, repairs, phase of its failure or repair)."""

    def __init__(self, spec):
        self.spec = spec
        self.local = (
            dict.fromkeys(spec.events, ("up", 0, 0))
            | dict.fromkeys(spec.lifetimes, "ok")  # They never move here; see `lifetimes`.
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
        # Failures to come: (trigger, position, event) -> whether it is safe. A coin has trigger -1.
        self.pending = {}
        # The phases that each delay, and each renewal at random times, has behind it.
        self.waited = {g: 0 for g, (kind, _, _) in spec.gates.items() if kind == "delay"}
        self.waited |= dict.fromkeys(range(len(spec.renewals)), 0)
        self.called = frozenset()  # The renewals whose condition has held since the last look.
        self.log = ()  # The repairs, false alarms and services of this step. No part of the state.
        self.modules = {root: spec.module(root) for root in spec.spare_inputs()}
        self.value = dict.fromkeys(spec.gates, False)

    def copy(self):
        twin = copy.copy(self)
        for name in ("local", "queues", "holds", "order", "pending", "value", "waited"):
            setattr(twin, name, copy.copy(getattr(self, name)))
        return twin

    def key(self):
        memory = (*self.queues, *self.holds.values(), self.lingering, *self.order.values())
        return (*self.local.values(), *memory, *self.waited.values(), frozenset(self.pending.items()))

    def true(self, name):
        if name in self.value:
            return self.value[name]
        name, _, state = name.partition(".")
        local = self.local[name]
        if name not in self.spec.events:
            return local == (state or ("on" if name in self.spec.modes else "bad"))
        if state == "worn":
            return local[0] != "up" or local[2] >= self.spec.events[name].worn
        if state == "exhausted":
            return local[0] in ("failed", "hidden") and local[1] == self.spec.events[name].restorations
        return local[0] == state if state else local[0] != "up"

    def active(self, name):
        """An event or spare gate is active unless it is in a module that is not."""
        return all(self.module_active(root) for root, members in self.modules.items() if name in members)

    def module_active(self, root):
        return root in self.lingering or any(
            root in held and self.active(g) for g, held in self.holds.items()
        )

    def settle(self):
        was_active = set(filter(self.module_active, self.modules))
        for gate, (kind, inputs, k) in self.spec.gates.items():
            true = [self.true(name) for name in inputs]
            if kind == "spare":
                held = {name for name in self.holds[gate] if not self.true(name)}
                for name in inputs:
                    taken = any(name in theirs for other, theirs in self.holds.items() if other != gate)
                    if len(held) < k and not self.true(name) and not taken:
                        held.add(name)
                self.holds[gate] = frozenset(held)
                self.value[gate] = len(held) < k
            elif kind == "delay":
                self.value[gate] = true[0] and self.waited[gate] == k[0]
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
                self.value[gate] = static_gate(kind, true, k)
        # A failed event has nothing left to wear, unless its failure is hidden.
        idle = {name for name, event in self.spec.events.items() if not event.hidden}
        self.lingering = frozenset(root for root in was_active - idle if self.true(root))
        return self

    def end_delays(self):
        """A delay starts anew after a break that a top could see: none between a trigger and its dependents."""
        for gate, (kind, inputs, _) in self.spec.gates.items():
            if kind == "delay" and not self.true(inputs[0]):
                self.waited[gate] = 0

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

    def after_failure(self, name, safe, hidden=False):
        """A new world, not yet settled."""
        failed = self.copy()
        if not safe:
            failed.local[name] = ("unsafe", 0, 0)
        elif hidden:
            failed.local[name] = ("hidden", *self.local[name][1:])
        else:
            failed.take_out(name)
        return failed

    def can_fail(self, name):
        return self.local[name][0] in ("up", "hidden")

    def served(self, name):
        return all(
            name not in queue[size:] for queue, (size, _) in zip(self.queues, self.spec.crews, strict=True)
        )

    def mend(self, name):
        self.log += (("repair", name),)
        self.make_new(name, self.local[name][1] + (self.spec.events[name].restorations is not None))

    def make_new(self, name, repairs):
        self.log += (("new", name),)
        self.local[name] = ("up", repairs, 0) if name in self.spec.events else "ok"
        self.queues = [tuple(other for other in queue if other != name) for queue in self.queues]
        for number, renewal in enumerate(self.spec.renewals):
            if renewal.restart and name in renewal.members:
                self.waited[number] = 0

    def calls_for(self, number):
        condition = self.spec.renewals[number].condition
        return condition is None or self.true(condition)

    def carry_out(self, numbers):
        """These renewals act together."""
        spec = self.spec
        self.log += tuple(("service", f"R{number}") for number in numbers)
        renewed = {name for number in numbers for name in spec.renewals[number].members}
        for name in sorted(renewed):
            self.make_new(name, repairs=0)
        self.pending = {slot: safe for slot, safe in self.pending.items() if slot[2] not in renewed}
        below = {gate: spec.below(gate) - spec.modes.keys() for gate in self.holds}
        going_back = [gate for gate in self.holds if below[gate] and below[gate] <= renewed]
        kept = {name for gate, held in self.holds.items() if gate not in going_back for name in held}
        for gate in going_back:
            _, inputs, need = spec.gates[gate]
            self.holds[gate] = frozenset(inputs[:need]) - kept

    def instantly_mended(self):
        events = self.spec.events
        return [
            n
            for n in events
            if events[n].repair == "instant" and self.local[n][0] == "repair" and self.served(n)
        ]

    def speed(self, name, repairing):
        rests = not repairing and name in self.spec.events and not self.active(name)
        factor = exact(self.spec.events[name].dormancy if rests else 1)
        for targets, load, repair, condition in self.spec.links:
            if name in targets and self.true(condition):
                factor *= exact(repair if repairing else load)
        return factor
