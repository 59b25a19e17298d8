"""Finds the places where things that happen in one step could give another result in another order.

The search reads only the structure and errs towards finding a race: the symmetry reduction relies on
there being none that is not listed. That holds while `RaceFinder` knows every way in which two things can
happen in one step, and every tie and gate that can tell which came first.
"""

from collections.abc import Iterable, Iterator
from functools import cache, cached_property
from itertools import combinations
from typing import Literal, NamedTuple, assert_never

from dft.model.behaviour import Behaviour, Event, Fixed, Mode, UserChain, has_coin
from dft.model.modules import interchangeable_runs
from dft.model.relevance import has_queue, lingering_modules
from dft.model.system import NONE, Crew, Inspection, Link, Op, Renewal, Restriction, System, Tie, Trigger

# Causes that are no item: time 0, and an instant that several clocks share.
_AT_START, _ON_A_TICK = -1, -2


class Racer(NamedTuple):
    kind: Literal["dependent", "item", "gate", "inspection"]
    number: int  # An item, a spare gate's node, or an inspection.
    trigger: int = NONE  # For a dependent.


class Race(NamedTuple):
    first: Racer  # The one that the written order favours.
    second: Racer


class Prize(NamedTuple):
    """What a race is about."""

    name: str  # As a warning puts it.
    node: int = NONE  # The gate at which the order shows, if there is one.


class Conflict(NamedTuple):
    """The order in which two items fail can be seen if they are on different sides."""

    sides: list[set[int]]
    prize: Prize

    def pairs(self) -> Iterator[tuple[int, int]]:
        for left, right in combinations([side for side in self.sides if side], 2):
            yield from ((min(a, b), max(a, b)) for a in left for b in right if a != b)


def find_races(system: System, among_twins: bool = False) -> Iterator[Race]:
    """Which of two like events is first in a queue shows only in measures that name events: `among_twins`."""
    if not can_race(system):
        return
    finder = RaceFinder(system, among_twins)
    for module, claimants in system.claimants.items():
        for (gate, _), (rival, _) in combinations(claimants, 2):
            if finder.want_together(gate, rival, module):
                yield Race(Racer("gate", gate), Racer("gate", rival))
    arrivals = [*finder.queues(finder.coins), *finder.queues(finder.inspected | finder.timed)]
    for conflict in (*arrivals, *finder.exclusions(finder.coins), *finder.exclusions(finder.timed)):
        yield from (Race(Racer("item", a), Racer("item", b)) for a, b in conflict.pairs())
    seen = set()
    for conflict in finder.conflicts(set(finder.pending)):
        for race in finder.pending_together(conflict):
            if race not in seen:
                seen.add(race)
                yield race


def can_race(system: System) -> bool:
    return bool(system.claimants) or any(_brings_order(tie) for tie, _ in system.ties)


def _brings_order(tie: Tie) -> bool:
    """Whether it takes failures one at a time, or can tell which came first."""
    match tie:
        case Trigger() | Crew() | Restriction():
            return True
        case Link() | Inspection() | Renewal():
            return False
        case _:
            assert_never(tie)


class RaceFinder:
    def __init__(self, system: System, among_twins: bool = False) -> None:
        self.system = system
        self.under = cache(lambda node: frozenset(system.items_below([node])))
        self.likeness = cache(lambda item: item if among_twins else self._likeness(item))
        self.runs = cache(lambda gate: interchangeable_runs(system, gate))
        self.causes = cache(self._causes)
        self._deciding = cache(self._find_deciding)
        self.coins = {index for index, item in enumerate(system.items) if has_coin(item.behaviour)}
        # Fixed times can run out together, and instant repairs end together.
        self.timed = {index for index, item in enumerate(system.items) if _keeps_time(item.behaviour)}
        self.inspected: set[int] = set()
        self.ticking = set(self.timed)  # Those that gates can see change on a tick.
        self.restricted: set[int] = set()
        self.crews: list[Crew] = []
        for tie, items in system.ties:
            match tie:
                case Inspection():
                    self.inspected.update(items)
                    self.ticking.update(i for i in items if tie.false_alarm != 0 or self._is_read_by_state(i))
                case Renewal():  # However it is set off, it changes its items all at once.
                    self.ticking.update(items)
                case Restriction():
                    self.restricted.update(items)
                case Crew():
                    self.crews.append(tie)
                case Trigger() | Link():  # Dependents are `pending`, and a link only changes speeds.
                    pass
                case _:
                    assert_never(tie)

    @cached_property
    def pending(self) -> dict[int, list[Racer]]:
        """For each item, its failures that wait their turn within a step."""
        found: dict[int, list[Racer]] = {}
        for index, trigger in enumerate(self.system.triggers):
            for item in trigger.items:
                found.setdefault(item, []).append(Racer("dependent", item, index))
        if found:
            for item in (self.coins | self.timed) & self.restricted:  # These may wait, like dependents.
                found.setdefault(item, []).append(Racer("item", item))
        return found

    def turn(self, racer: Racer) -> tuple[int, int]:
        """Sorts racers into the written order."""
        if racer.kind == "dependent":
            return racer.trigger, self._positions[racer.trigger][racer.number]
        return NONE, racer.number

    def want_together(self, gate: int, rival: int, module: int) -> bool:
        """Whether two spare gates can reach for a module in one step."""
        if not self.system.permanent[self.root_of(module)]:
            return True
        ours = self._others(gate, module)
        theirs = self._others(rival, module)
        return bool(
            self._others(gate, module, apart_from=rival) & theirs
            or self._others(rival, module, apart_from=gate) & ours
            or any(ours & group and theirs & group for group in (self.coins, self.ticking))
            or (self._can_start_true[gate] and self._can_start_true[rival])
        )

    def root_of(self, module: int) -> int:
        gate, position = self.system.claimants[module][0]
        return self.system.nodes[gate].inputs[position]

    def pending_together(self, conflict: Conflict) -> Iterator[Race]:
        for a, b in conflict.pairs():
            for pair in ((x, y) for x in self.pending[a] for y in self.pending[b]):
                first, second = sorted(pair, key=self.turn)
                if first.trigger == second.trigger or self.causes(first, second) & self.causes(second, first):
                    yield Race(first, second)

    def conflicts(self, among: set[int]) -> Iterator[Conflict]:
        """Wherever something can see the order in which the given items fail."""
        if not among:
            return
        system = self.system
        for index in range(len(system.nodes)):
            yield from self._at_gate(index, among)
        for module, claimants in system.claimants.items():
            if len(claimants) > 1:
                sides = [self._others(gate, module) & among for gate, _ in claimants]
                yield Conflict(sides, self.prize_of(module))
        for tie, _ in system.ties:
            match tie:
                case Crew():
                    yield from self._at_crew(tie, among)
                case Trigger():
                    yield from self._flickers(tie.condition, tie.condition, among)
                case Restriction():
                    yield from self._at_restriction(tie, among)
                case Link() | Inspection() | Renewal():  # They look only when no failure is pending.
                    pass
                case _:
                    assert_never(tie)

    def prize_of(self, module: int) -> Prize:
        return Prize(f"'{self.system.describe(self.root_of(module))}'", self.system.claimants[module][0][0])

    def queues(self, among: set[int]) -> Iterator[Conflict]:
        for index in sorted({index for item in among for index in self.system.ties_of.get(item, ())}):
            if isinstance(tie := self.system.ties[index][0], Crew):
                yield from self._at_crew(tie, among)

    def exclusions(self, among: set[int]) -> Iterator[Conflict]:
        for rule in self.system.restrictions if among else ():
            yield from self._at_restriction(rule, among)

    def _at_gate(self, index: int, among: set[int]) -> Iterator[Conflict]:
        node = self.system.nodes[index]
        match node.op:
            case Op.LEAF | Op.AND | Op.OR | Op.NOT | Op.XOR | Op.VOTE:  # They remember nothing.
                return
            case Op.PAND:
                splits = [self._inputs(index, among)]
            case Op.POR:
                first, *rest = self._inputs(index, among)
                splits = [[first, _union(rest)]]
            case Op.SPARE:
                splits = list(self._activations(index, self._inputs(index, among)))
            case _:
                assert_never(node.op)
        for sides in splits:
            yield Conflict(sides, self._prize_at(index))
        for child in node.inputs:
            yield from self._flickers(child, index, among)

    def _activations(self, gate: int, inputs: list[set[int]]) -> Iterator[list[set[int]]]:
        """A module that is taken before it fails stays active; one that fails first does not."""
        for position, module in enumerate(self.system.nodes[gate].claims):
            if inputs[position] and module in self._lingering and self._outlives(gate, position):
                later = [] if self.system.permanent[gate] else inputs[position + 1 :]
                yield [inputs[position], _union([*inputs[:position], *later])]

    def _flickers(self, node: int, reader: int, among: set[int]) -> Iterator[Conflict]:
        """With a negation in it, a node can be true between two failures and not after both."""
        if self._can_flicker[node]:
            yield Conflict([{item} for item in self.under(node) & among], self._prize_at(reader))

    def _at_crew(self, crew: Crew, among: set[int]) -> Iterator[Conflict]:
        if has_queue(crew):
            twins: dict[object, set[int]] = {}
            for item in sorted(among.intersection(crew.items)):
                twins.setdefault(self.likeness(item), set()).add(item)
            yield Conflict(list(twins.values()), Prize(f"the crew '{crew.name}'"))

    def _at_restriction(self, rule: Restriction, among: set[int]) -> Iterator[Conflict]:
        members = [among & self.under(member) for member in rule.members]
        prize = Prize("a mutex" if rule.exclusive else "a sequence", rule.members[0])
        if rule.exclusive:
            yield Conflict(members, prize)
        for member, inside in zip(rule.members, members, strict=True):
            # Of two failures that would together make a forbidden gate true, only the first happens.
            if any(self.system.nodes[n].op not in (Op.LEAF, Op.OR) for n in self.system.below([member])):
                yield Conflict([{item} for item in inside], prize)

    def _prize_at(self, node: int) -> Prize:
        return Prize(f"'{self.system.describe(node)}'", node)

    def _inputs(self, gate: int, among: set[int]) -> list[set[int]]:
        return [among & self.under(child) for child in self.system.nodes[gate].inputs]

    def _causes(self, racer: Racer, avoided: Racer) -> set[int]:
        """The items whose change can set `racer` off within a step, other than by way of `avoided`."""
        found: set[int] = set()
        waiting = [racer]
        seen = {racer, avoided}
        while waiting:
            direct = self.direct_causes(waiting.pop())
            found |= direct
            for earlier in (other for item in direct for other in self.pending.get(item, ())):
                if earlier not in seen:
                    seen.add(earlier)
                    waiting.append(earlier)
        return found

    def direct_causes(self, racer: Racer) -> set[int]:
        """Items, and the negative numbers that stand for shared instants."""
        found: set[int] = set()
        if racer.kind == "dependent":
            found = self._deciding(self.system.triggers[racer.trigger].condition)
        for rule in self.system.restrictions:  # A waiting failure is released by the rule's members.
            members = [self._deciding(member) for member in rule.members]
            if any(racer.number in member for member in members):
                found = found | (_union(members) - {racer.number})
        return found

    def _find_deciding(self, node: int) -> set[int]:
        """The items below a node, and the crew mates whose repair can end theirs in the same step."""
        found = set(self.under(node))
        for crew in self.crews:
            if not (found & self.timed).isdisjoint(crew.items):
                found.update(crew.items)
        if found & self.coins or self._can_start_true[node]:
            found.add(_AT_START)
        if found & self.ticking:
            found.add(_ON_A_TICK)
        return found

    @cached_property
    def _can_start_true(self) -> list[bool]:
        """For each node, whether it or one below it may be true at time 0."""
        found: list[bool] = []
        for node in self.system.nodes:
            if node.op is Op.LEAF:
                found.append(_starts_true(self.system.items[node.item].behaviour, node.state))
            else:
                found.append(not node.inputs or _negates(node.op) or any(found[i] for i in node.inputs))
        return found

    @cached_property
    def _can_flicker(self) -> list[bool]:
        found: list[bool] = []
        for node in self.system.nodes:
            found.append(_negates(node.op) or any(found[child] for child in node.inputs))
        return found

    @cached_property
    def _positions(self) -> list[dict[int, int]]:
        return [{item: at for at, item in enumerate(trigger.items)} for trigger in self.system.triggers]

    @cached_property
    def _lingering(self) -> set[int]:
        return lingering_modules(self.system)

    @cached_property
    def _watched(self) -> set[int]:
        return set(self.system.tie_conditions())

    def _is_read_by_state(self, item: int) -> bool:
        return any(self.system.nodes[leaf].state for leaf in self.system.leaves[item])

    def _others(self, gate: int, module: int, apart_from: int = NONE) -> set[int]:
        """The items whose failure can make a gate reach for `module`.

        An input that it shares with `apart_from` is held by one of the two, so it moves only one.
        """
        node = self.system.nodes[gate]
        skipped = {module, *(self.system.nodes[apart_from].claims if apart_from != NONE else ())}
        claims = zip(node.inputs, node.claims, strict=True)
        return _union(self.under(child) for child, claim in claims if claim not in skipped)

    def _outlives(self, gate: int, position: int) -> bool:
        """Whether what goes on inside a failed module can be seen."""
        system = self.system
        root = system.nodes[gate].inputs[position]
        inside = system.below([root]) - {root}
        return not system.permanent[root] or any(
            node in self._watched
            or system.nodes[node].op is Op.SPARE
            or not {*system.parents[node]} <= {*inside, root}
            or (system.nodes[node].op is Op.LEAF and len(system.leaves[system.nodes[node].item]) > 1)
            for node in inside
        )

    def _likeness(self, item: int) -> object:
        """Equal for items that can swap places in a queue with nothing to show for it."""
        system = self.system
        behaviour = system.items[item].behaviour
        if not isinstance(behaviour, Event) or behaviour.counts_repairs:
            return item
        readers = []
        for leaf in system.leaves[item]:
            if not system.parents[leaf] or leaf in self._watched:
                return item
            for parent in system.parents[leaf]:
                node = system.nodes[parent]
                match node.op:
                    case Op.PAND | Op.POR:
                        return item
                    case Op.SPARE:
                        run = self.runs(parent)[node.inputs.index(leaf)]
                    case Op.LEAF | Op.AND | Op.OR | Op.NOT | Op.XOR | Op.VOTE:
                        run = 0
                    case _:
                        assert_never(node.op)
                readers.append((system.nodes[leaf].state, parent, run))
        return behaviour, tuple(sorted(readers)), tuple(system.ties_of.get(item, ()))


def _union(sets: Iterable[Iterable[int]]) -> set[int]:
    return set[int]().union(*sets)


def _negates(op: Op) -> bool:
    match op:
        case Op.NOT | Op.XOR:
            return True
        case Op.LEAF | Op.AND | Op.OR | Op.VOTE | Op.SPARE | Op.PAND | Op.POR:
            return False
        case _:
            assert_never(op)


def _keeps_time(behaviour: Behaviour) -> bool:
    match behaviour:
        case Event():
            laws = [behaviour.hidden, behaviour.stages[0].fail, behaviour.stages[0].repair]
        case Mode():
            laws = [behaviour.on, behaviour.off]
        case UserChain():
            laws = []
        case _:
            assert_never(behaviour)
    return any(isinstance(law, Fixed) for law in laws)


def _starts_true(behaviour: Behaviour, state: str) -> bool:
    match behaviour:
        case Event():
            return has_coin(behaviour) or (state == "worn" and behaviour.age > 0)
        case Mode():
            return behaviour.starts_on
        case UserChain():
            return state == behaviour.states[0] if state else 0 in behaviour.down
        case _:
            assert_never(behaviour)
