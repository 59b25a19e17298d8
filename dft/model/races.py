"""Finds the places where things that happen in one step could give another result in another order.

The search errs towards finding a race: the warning says "could", and the symmetry reduction relies
on there being no race that is not listed.
"""

from collections.abc import Iterator
from functools import cache
from itertools import combinations
from typing import Literal, NamedTuple

from dft.model.behaviour import Event, Fixed, Mode, has_coin
from dft.model.modules import interchangeable_runs
from dft.model.relevance import has_queue, lingering_modules
from dft.model.system import DYNAMIC, NEGATING, PRIORITY, Acting, Op, System


class Racer(NamedTuple):
    kind: Literal["dependent", "item", "gate"]
    number: int  # An item, or a spare gate's node.
    trigger: int = -1  # For a dependent.


class Race(NamedTuple):
    first: Racer  # The one that the written order favours.
    second: Racer
    over: str
    node: int = -1  # The gate at which the order shows, if there is one.


def find_races(system: System, among_twins: bool = False) -> Iterator[Race]:
    """Which of two like events is first in a queue shows only in measures that name events: `among_twins`."""
    if system.triggers or system.claimants or system.crews or system.restrictions:
        finder = _Finder(system, among_twins)
        yield from finder.claims()
        yield from finder.arrivals()
        yield from finder.dependents()


class _Finder:
    def __init__(self, system: System, among_twins: bool) -> None:
        self.system = system
        self.under = cache(lambda node: frozenset(system.items_below([node])))
        self.likeness = cache(lambda item: item if among_twins else self._likeness(item))
        self.runs = cache(lambda gate: interchangeable_runs(system, gate))
        self.coins = {index for index, item in enumerate(system.items) if has_coin(item.behaviour)}
        self.alarmed = {item for check in system.inspections if check.false_alarm for item in check.items}
        self.inspected = {item for check in system.inspections for item in check.items}
        # Fixed times can run out together, and instant repairs end together.
        self.timed = {index for index, item in enumerate(system.items) if _keeps_time(system, index)}

    def claims(self) -> Iterator[Race]:
        system = self.system
        for module, claimants in system.claimants.items():
            for (gate, at), (rival, _) in combinations(claimants, 2):
                wanted = system.nodes[gate].inputs[at]
                ours, theirs = self._others(gate, module), self._others(rival, module)
                shared = self._others(gate, module, apart_from=rival) & theirs
                shared |= self._others(rival, module, apart_from=gate) & ours
                together = any(ours & group and theirs & group for group in self._simultaneous())
                if shared or together or not system.permanent[wanted]:
                    over = f"'{system.describe(wanted)}'"
                    yield Race(Racer("gate", gate), Racer("gate", rival), over, gate)

    def arrivals(self) -> Iterator[Race]:
        """Coins at time 0, and the findings of inspections, reach a crew or a mutex together."""
        system = self.system
        for crew in filter(has_queue, system.crews):
            for group in (self.coins, self.inspected | self.timed):
                for a, b in self._unlike_pairs(sorted(group.intersection(crew.items))):
                    yield Race(Racer("item", a), Racer("item", b), f"the crew '{crew.name}'")
        for group in (self.coins, self.timed):
            for a, b, over, node in self._exclusions(group):
                yield Race(Racer("item", a), Racer("item", b), over, node)

    def dependents(self) -> Iterator[Race]:
        system = self.system
        slots: dict[int, list[Racer]] = {}
        for index, trigger in enumerate(system.triggers):
            for item in trigger.items:
                slots.setdefault(item, []).append(Racer("dependent", item, index))
        if not slots:
            return
        for item in (self.coins | self.timed) & self._restricted():  # These may wait, like dependents.
            slots.setdefault(item, []).append(Racer("item", item))
        rank = {
            slot: (
                slot.trigger,
                system.triggers[slot.trigger].items.index(item) if slot.trigger >= 0 else item,
            )
            for item, listed in slots.items()
            for slot in listed
        }
        causes = cache(lambda slot, avoided: self._causes(slot, avoided, slots))
        seen = set()
        for a, b, over, node in self._conflicts(set(slots)):
            for pair in ((x, y) for x in slots[a] for y in slots[b]):
                first, second = sorted(pair, key=rank.__getitem__)
                if (first, second) not in seen and (
                    first.trigger == second.trigger or causes(first, second) & causes(second, first)
                ):
                    seen.add((first, second))
                    yield Race(first, second, over, node)

    def _simultaneous(self) -> tuple[set[int], ...]:
        return self.coins, self.alarmed | self.timed

    def _restricted(self) -> set[int]:
        return {item for rule in self.system.restrictions for m in rule.members for item in self.under(m)}

    def _causes(self, slot: Racer, avoided: Racer, slots: dict[int, list[Racer]]) -> set[int]:
        """The items whose change can set `slot` off within a step, other than by way of `avoided`."""
        found: set[int] = set()
        waiting, seen = [slot], {slot, avoided}
        while waiting:
            current = waiting.pop()
            direct = set()
            if current.trigger >= 0:
                direct |= self._deciding(self.system.triggers[current.trigger].condition)
            for rule in self.system.restrictions:  # A waiting failure is released by the rule's members.
                members = [self._deciding(member) for member in rule.members]
                if any(current.number in member for member in members):
                    direct = direct.union(*members) - {current.number}
            found |= direct
            for earlier in (other for item in direct for other in slots.get(item, ())):
                if earlier not in seen:
                    seen.add(earlier)
                    waiting.append(earlier)
        return found | {-1 - n for n, group in enumerate(self._simultaneous()) if found & group}

    def _deciding(self, node: int) -> set[int]:
        """The items below a node, and the crew mates whose repair can end theirs in the same step."""
        found = set(self.under(node))
        for crew in self.system.crews:
            if found & self.timed & set(crew.items):
                found.update(crew.items)
        return found

    def _conflicts(self, among: set[int]) -> Iterator[tuple[int, int, str, int]]:
        """Pairs of items whose order of failure something can see."""
        system = self.system
        lingering = lingering_modules(system)
        for index, node in enumerate(system.nodes):
            if node.op not in DYNAMIC:
                continue
            over = f"'{system.describe(index)}'"
            inputs = [self.under(child) & among for child in node.inputs]
            for (i, left), (j, right) in combinations([(i, s) for i, s in enumerate(inputs) if s], 2):
                if node.op in PRIORITY:
                    matters = node.op is Op.PAND or i == 0
                else:  # A module that is taken before it fails stays active; one that fails first does not.
                    pair = (j,) if system.permanent[index] else (i, j)
                    matters = any(node.claims[p] in lingering and self._outlives(index, p) for p in pair)
                if matters:
                    yield from ((a, b, over, index) for a in left for b in right if a != b)
            for child, inside in zip(node.inputs, inputs, strict=True):
                if self._can_flicker(child):
                    yield from ((a, b, over, index) for a, b in combinations(sorted(inside), 2))
        for module, claimants in system.claimants.items():
            for (gate, at), (rival, _) in combinations(claimants, 2):
                over = f"'{system.describe(system.nodes[gate].inputs[at])}'"
                ours, theirs = self._others(gate, module) & among, self._others(rival, module) & among
                yield from ((a, b, over, gate) for a in ours for b in theirs if a != b)
        for crew in filter(has_queue, system.crews):
            for a, b in self._unlike_pairs(sorted(among.intersection(crew.items))):
                yield a, b, f"the crew '{crew.name}'", -1
        for condition in (trigger.condition for trigger in system.triggers):
            if self._can_flicker(condition):
                over = f"'{system.describe(condition)}'"
                yield from (
                    (a, b, over, condition) for a, b in combinations(self.under(condition) & among, 2)
                )
        yield from self._exclusions(among)

    def _exclusions(self, among: set[int]) -> Iterator[tuple[int, int, str, int]]:
        for rule in self.system.restrictions if among else ():
            members = [self.under(member) & among for member in rule.members]
            over = "a mutex" if rule.exclusive else "a sequence"
            pairs = set()
            if rule.exclusive:
                pairs = {(a, b) for left, right in combinations(members, 2) for a in left for b in right}
            for member, inside in zip(rule.members, members, strict=True):
                # Of two failures that would together make a forbidden gate true, only the first happens.
                if any(self.system.nodes[n].op not in (Op.LEAF, Op.OR) for n in self.system.below([member])):
                    pairs.update(combinations(inside, 2))
            yield from ((min(p), max(p), over, rule.members[0]) for p in sorted(pairs) if p[0] != p[1])

    def _others(self, gate: int, module: int, apart_from: int = -1) -> set[int]:
        """The items whose failure can make a gate reach for `module`.

        An input that it shares with `apart_from` is held by one of the two, so it moves only one.
        """
        node = self.system.nodes[gate]
        skipped = {module, *(self.system.nodes[apart_from].claims if apart_from >= 0 else ())}
        inputs = (
            child for child, claim in zip(node.inputs, node.claims, strict=True) if claim not in skipped
        )
        return set[int]().union(*map(self.under, inputs))

    def _can_flicker(self, node: int) -> bool:
        return any(self.system.nodes[n].op in NEGATING for n in self.system.below([node]))

    def _outlives(self, gate: int, position: int) -> bool:
        """Whether what goes on inside a failed module can be seen."""
        system, root = self.system, self.system.nodes[gate].inputs[position]
        inside = system.below([root]) - {root}
        watched = {*system.tie_conditions()}
        return not system.permanent[root] or any(
            node in watched
            or system.nodes[node].op is Op.SPARE
            or not {*system.parents[node]} <= {*inside, root}
            or (system.nodes[node].op is Op.LEAF and len(system.leaves[system.nodes[node].item]) > 1)
            for node in inside
        )

    def _unlike_pairs(self, items: list[int]) -> Iterator[tuple[int, int]]:
        groups: dict[object, list[int]] = {}
        for item in items:
            groups.setdefault(self.likeness(item), []).append(item)
        for left, right in combinations(groups.values(), 2):
            yield from ((min(a, b), max(a, b)) for a in left for b in right)

    def _likeness(self, item: int) -> object:
        """Equal for items that can swap places in a queue with nothing to show for it."""
        system, behaviour = self.system, self.system.items[item].behaviour
        if not isinstance(behaviour, Event) or behaviour.counts_repairs:
            return item
        readers = []
        for leaf in system.leaves[item]:
            if not system.parents[leaf] or leaf in system.tie_conditions():
                return item
            for parent in system.parents[leaf]:
                node = system.nodes[parent]
                if node.op in PRIORITY:
                    return item
                run = self.runs(parent)[node.inputs.index(leaf)] if node.op is Op.SPARE else 0
                readers.append((system.nodes[leaf].state, parent, run))
        ties: tuple[Acting, ...] = (*system.links, *system.triggers, *system.inspections)
        return behaviour, tuple(sorted(readers)), tuple(item in tie.items for tie in ties)


def _keeps_time(system: System, item: int) -> bool:
    behaviour = system.items[item].behaviour
    if isinstance(behaviour, Event):
        laws = [behaviour.hidden, behaviour.stages[0].fail, behaviour.stages[0].repair]
    else:
        laws = [behaviour.on, behaviour.off] if isinstance(behaviour, Mode) else []
    return any(isinstance(law, Fixed) for law in laws)
