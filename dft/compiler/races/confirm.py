"""Keeps the contests whose order can change what the tops do, and those that it cannot decide."""

from collections import Counter
from collections.abc import Hashable, Iterator, Sequence
from enum import Enum, auto
from itertools import islice

import numpy as np

from dft.compiler.explore.explorer import Explorer
from dft.compiler.explore.space import StateSpace, Wanted
from dft.compiler.races.likeness import behave_alike
from dft.compiler.races.orders import Order, Piece, other_orders, reordered
from dft.compiler.reduce.part import Part
from dft.compiler.reduce.reductions import Reductions
from dft.compiler.reduce.signature import signature
from dft.compiler.reduce.split import outputs_of_parts, prepare
from dft.compiler.reduce.symmetry import are_interchangeable
from dft.errors import DftError
from dft.limits import Limits
from dft.model.behaviour import INSTANT, Event
from dft.model.contests import Contest
from dft.model.groups import Groups
from dft.model.races import Racer
from dft.model.relevance import influence
from dft.model.system import System

# The bounds count work, never time, so that a model gets the same warnings on every machine.
_MOST_ITEMS = 14  # In a piece that is searched.
_MOST_STATES = 2_000  # In one chain.
_MOST_ORDERS = 24  # For one verdict.
_ORDERS_FOR_A_WITNESS = 2  # Where there are too many to try them all.
_EFFORT = 12_000  # States, for a whole model.
_EFFORT_TO_BEGIN = 250  # Setting out on a chain costs about as much as this many states.
_LIMITS = Limits(memory=32 * 2**20)
_REDUCTIONS = Reductions(
    symmetry=False
)  # Racers are seldom interchangeable, so looking costs more than it saves.


class Verdict(Enum):
    HARMLESS = auto()
    MATTERS = auto()
    UNDECIDED = auto()


def judge(system: System, roots: Sequence[int], contests: Sequence[Contest]) -> dict[Contest, Verdict]:
    """A contest is harmless only if it is so in every order, also together with the other harmless ones.

    Parts are independent, so an order that no output of its part shows cannot show in a top.
    """
    verdicts = dict.fromkeys(contests, Verdict.UNDECIDED)
    search = _Search(system, roots, _EFFORT)
    for piece, own in _by_part(system, roots, contests):
        verdicts |= search.judge_part(piece, own)
    return verdicts


def open_at_other_values(
    system: System, roots: Sequence[int], contests: Sequence[Contest], varying: set[int]
) -> list[Contest] | None:
    """For a system with terms: the contests that its structure does not prove harmless.

    None if no verdict can depend on the numbers of the `varying` items.
    """
    verdicts = dict.fromkeys(contests, Verdict.UNDECIDED)
    search = _Search(system, roots, effort=0)
    can_change = False
    for piece, own in _by_part(system, roots, contests):
        verdicts |= search.judge_part(piece, own)
        if any(verdicts[contest] is not Verdict.HARMLESS for contest in own):
            may_use_whole = len(piece.outputs) > 1 or _repairs_instantly(piece)
            seen = search.whole if search.whole and may_use_whole else piece
            can_change |= any(Racer("item", item) in seen.racers for item in varying)
    if not can_change:
        return None
    return [contest for contest, verdict in verdicts.items() if verdict is not Verdict.HARMLESS]


def _by_part(
    system: System, roots: Sequence[int], contests: Sequence[Contest]
) -> Iterator[tuple[Piece, list[Contest]]]:
    led_by: dict[tuple[bool, int], list[Contest]] = {}
    for contest in contests:
        first = contest.racers[0]
        led_by.setdefault((first.kind == "gate", first.number), []).append(contest)
    system, parts = outputs_of_parts(system, roots)
    for outputs in parts:
        nodes, items = influence(system, outputs)
        own = [contest for node in sorted(nodes) for contest in led_by.get((True, node), ())]
        own += [contest for item in sorted(items) for contest in led_by.get((False, item), ())]
        if own:
            yield Piece.of(system, outputs, nodes, items), own


class _Search:
    def __init__(self, system: System, roots: Sequence[int], effort: int) -> None:
        nodes, items = influence(system, roots)
        self.whole = Piece.of(system, roots, nodes, items) if len(items) <= _MOST_ITEMS else None
        self.effort_left = effort
        self.spaces: dict[Hashable, StateSpace | None] = {}
        self.alike: dict[tuple[StateSpace, StateSpace], bool] = {}

    def judge_part(self, piece: Piece, contests: list[Contest]) -> dict[Contest, Verdict]:
        entries = Counter(racer for contest in contests for racer in piece.own(contest.ordered))
        verdicts = {}
        searched = []
        for contest in contests:
            racers = piece.own(contest.ordered)
            apart = all(entries[racer] == 1 for racer in racers)
            if apart and are_interchangeable(piece.system, piece.outputs, racers, entries.keys()):
                verdicts[contest] = Verdict.HARMLESS
                continue
            verdicts[contest] = self._verdict(piece, [contest])
            if verdicts[contest] is Verdict.HARMLESS:
                searched.append(contest)
        if len(searched) > 1 and self._verdict(piece, searched) is not Verdict.HARMLESS:
            verdicts |= dict.fromkeys(searched, Verdict.UNDECIDED)
        return verdicts

    def _verdict(self, piece: Piece, contests: list[Contest]) -> Verdict:
        # What lasts no time shows in a top only together with the other parts' values.
        if _repairs_instantly(piece):
            return self._search(self.whole, contests)
        verdict = self._search(piece, contests)
        if verdict is Verdict.MATTERS and len(piece.outputs) > 1:  # The gates above may not tell them apart.
            return self._search(self.whole, contests)
        return verdict

    def _search(self, piece: Piece | None, contests: list[Contest]) -> Verdict:
        if piece is None or len(piece.system.items) > _MOST_ITEMS:
            return Verdict.UNDECIDED
        groups = Groups[Racer]()
        complete = True
        for contest in contests:
            racers = piece.own(contest.ordered)
            kinds = {racer.kind for racer in racers}
            for kind in sorted(kinds):
                groups.join(racer for racer in racers if racer.kind == kind)
            if kinds >= {"item", "dependent"}:  # No way of writing it puts a dependent before a waiting coin.
                complete = False
        orders = list(islice(other_orders(groups.listed()), _MOST_ORDERS + 1))
        if len(orders) > _MOST_ORDERS:
            orders = orders[:_ORDERS_FOR_A_WITNESS]
            complete = False
        verdict = self._try(piece, orders)
        return Verdict.UNDECIDED if verdict is Verdict.HARMLESS and not complete else verdict

    def _try(self, piece: Piece, orders: Sequence[Order]) -> Verdict:
        written = self._chains(piece, {})
        if written is None:
            return Verdict.UNDECIDED
        for order in orders:
            other = self._chains(piece, order)
            if other is None:
                return Verdict.UNDECIDED
            for pair in zip(written, other, strict=True):
                if pair not in self.alike:
                    self.alike[pair] = pair[0] is pair[1] or behave_alike(*pair)
                if not self.alike[pair]:
                    return Verdict.MATTERS
        return Verdict.HARMLESS

    def _chains(self, piece: Piece, order: Order) -> list[StateSpace] | None:
        """With instant repairs, a chain's states do not say whether an output has been true: stop at each."""
        fleeting = _repairs_instantly(piece)
        system, outputs = prepare(*reordered(piece, order), _REDUCTIONS)
        parts = [Part(system, tuple(outputs), tuple(outputs), "a race")]
        if fleeting:
            parts += [Part(system, (output,), (output,), "a race", stops=True) for output in outputs]
        spaces = []
        for part in parts:
            wanted = Wanted(flows=fleeting and not part.stops)
            key = signature(part), wanted
            if key not in self.spaces:
                self.spaces[key] = self._explore(part, wanted)
            if (space := self.spaces[key]) is None:
                return None
            spaces.append(space)
        return spaces

    def _explore(self, part: Part, wanted: Wanted) -> StateSpace | None:
        if self.effort_left <= 0:
            return None
        self.effort_left -= _EFFORT_TO_BEGIN
        try:
            explorer = Explorer(part, _REDUCTIONS, _LIMITS, wanted)
            explorer.go_on(_MOST_STATES)
        except DftError:  # Solving will say what is wrong, if it meets the same.
            return None
        self.effort_left -= explorer.store.count
        if explorer.obstacle or not explorer.is_finished:
            return None
        if explorer.rings and len(explorer.step.clocks.timers) > 1:  # Likeness knows of one such timer only.
            return None
        return explorer.space(np.arange(0), last=True)


def _repairs_instantly(piece: Piece) -> bool:
    behaviours = (item.behaviour for item in piece.system.items)
    return any(isinstance(b, Event) and any(s.repair == INSTANT for s in b.stages) for b in behaviours)
