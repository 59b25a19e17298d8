"""Common causes and test coverage, written out as independent events.

An event's own piece keeps its name. Conditions read a new gate instead, the `or` of all its pieces.
"""

from dataclasses import replace
from itertools import combinations, pairwise
from math import comb, prod

from reference.spec import Event, Spec, exact


def share(group, size):
    """f(k): how much of a member's numbers goes to one piece that hits `size` members."""
    count = len(group.members)
    factors = [*map(exact, group.factors), *[0] * count]
    ways = comb(count - 1, size - 1)
    if group.method == "beta":
        return {1: 1 - factors[0], count: factors[0]}.get(size, 0)
    if group.method == "mgl":
        return exact(prod(factors[: size - 1]) * (1 - factors[size - 1])) / ways
    if group.staggered:
        return exact(factors[size - 1]) / ways
    return size * factors[size - 1] / (ways * sum(k * alpha for k, alpha in enumerate(factors, 1)))


def scaled(event, numbers, factor):
    return {number: exact(getattr(event, number)) * factor for number in numbers}


class Pieces:
    def __init__(self, spec):
        self.spec = spec
        self.events = dict(spec.events)
        self.hits = {name: (name,) for name in spec.events}  # The events that each piece makes true.
        self.depth = {}  # Of a piece that not every inspection finds: the coverage that does.
        for number, group in enumerate(spec.groups):
            self.split_by_cause(f"C{number}", group)
        for name in list(self.events):
            self.split_by_depth(name)

    def split_by_cause(self, name, group):
        for member in group.members:
            event = self.events[member]
            self.events[member] = replace(event, **scaled(event, group.numbers, share(group, 1)))
        whole = self.spec.events[group.members[0]]
        for size in range(2, len(group.members) + 1):
            numbers = scaled(whole, group.numbers, share(group, size))
            for members in combinations(group.members, size) if any(numbers.values()) else ():
                piece = name if size == len(group.members) else f"{name}({', '.join(members)})"
                self.events[piece] = Event(repair=whole.repair, repair_phases=whole.repair_phases, **numbers)
                self.hits[piece] = members

    def split_by_depth(self, name):
        event = self.events[name]
        finders = {}
        for member in self.hits[name]:
            for number, inspection in enumerate(self.spec.inspections):
                if member in inspection.members:
                    finders.setdefault(exact(inspection.coverage), f"I{number}")
        depths = sorted({*finders, 1})
        if not event.hidden or depths == [1]:
            return
        self.events[name] = replace(event, **scaled(event, ["hidden"], depths[0]))
        for shallower, depth in pairwise(depths):
            piece = f"{name} (found by {finders[depth]})" if depth in finders else f"{name} (never found)"
            self.events[piece] = Event(
                repair=event.repair if depth in finders else 0,
                repair_phases=event.repair_phases,
                dormancy=event.dormancy,
                **scaled(event, ["hidden"], depth - shallower),
            )
            self.hits[piece] = self.hits[name]
            self.depth[piece] = depth

    def of(self, names):
        """The pieces beside the events' own, shared ones too."""
        added = (piece for piece in self.events if piece not in self.spec.events)
        return [piece for piece in added if not set(names).isdisjoint(self.hits[piece])]

    def with_unshared(self, names):
        return [*names, *(piece for piece in self.of(names) if len(self.hits[piece]) == 1)]

    def found_by(self, inspection):
        found = (p for p in self.of(inspection.members) if self.depth.get(p, 0) <= exact(inspection.coverage))
        return tuple(piece for piece in found if self.events[piece].hidden)


def split(spec: Spec):
    """The same model with neither groups nor coverage."""
    pieces = Pieces(spec)
    wholes = {}

    def read(condition):
        name, dot, state = condition.partition(".")
        if not (others := pieces.of([name])):
            return condition
        gate = f"all of {name} {state}"
        ending = "" if state == "worn" else dot + state  # An event is worn while it is failed.
        wholes[gate] = ("or", [condition, *(piece + ending for piece in others)], 0)
        return gate

    def read_all(conditions):
        return list(map(read, conditions))

    gates = {name: (kind, read_all(inputs), k) for name, (kind, inputs, k) in spec.gates.items()}
    ties = {
        "links": [(pieces.with_unshared(targets), x, r, read(when)) for targets, x, r, when in spec.links],
        "crews": [(size, pieces.with_unshared(members)) for size, members in spec.crews],
        "triggers": [(dependents, chance, read(when)) for dependents, chance, when in spec.triggers],
        "sequences": list(map(read_all, spec.sequences)),
        "mutexes": list(map(read_all, spec.mutexes)),
        "inspections": [one._replace(coverage=1, pieces=pieces.found_by(one)) for one in spec.inspections],
        "renewals": [
            one._replace(
                members=[*one.members, *pieces.of(one.members)],
                condition=one.condition and read(one.condition),
            )
            for one in spec.renewals
        ],
        "costs": [cost._replace(names=read_all(cost.names)) for cost in spec.costs],
    }
    return replace(spec, events=pieces.events, gates=wholes | gates, groups=[], **ties)
