"""Counts and lists minimal cut sets."""

import heapq
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import accumulate, islice
from typing import NamedTuple

import numpy as np

from dft.analysis.parts import PartLibrary
from dft.analysis.results import CutSets, TopCutSets
from dft.analysis.snapshot import Leeway, Snapshot, with_all_events
from dft.analysis.structure import CutSetFamily, cut_set_family
from dft.errors import LimitError, UsageError
from dft.markov.instants import Instants
from dft.model.model import Model
from dft.model.system import System
from dft.notes import Code, Note

DEFAULT_LIMIT = 100_000
_SORTED_WHOLE = 200_000  # Up to this many sets, listing all and sorting them is the quickest way.
_SETS_AT_ONCE = 2_000
_MOST_CANDIDATES = 2_000_000
_MOST_CELLS = 4e9  # Candidates times the outcomes that each is looked for in.


@dataclass(frozen=True)
class Listing:
    time: Instants | None
    max_order: int | None
    limit: int
    count_only: bool
    leeway: Leeway | None = None
    average: bool = False

    def __post_init__(self) -> None:
        if self.limit < 0 or (self.max_order or 0) < 0:
            raise UsageError("the limit and the order of cut sets cannot be negative")
        if self.average and self.time is None:
            raise UsageError("--average needs the time up to which it averages", "add -t")


class _Ranked(NamedTuple):
    """A cut set. These sort with the most probable first."""

    minus_chance: float
    order: int
    members: tuple[str, ...]


def cut_sets(model: Model, tops: Mapping[str, int], listing: Listing, library: PartLibrary) -> CutSets:
    found = {name: _of_top(model.system, root, name, listing, library) for name, root in tops.items()}
    notes = tuple(dict.fromkeys(note for _, notes in found.values() for note in notes))
    time = float(listing.time.times[0]) if listing.time else None
    return CutSets(
        {name: sets for name, (sets, _) in found.items()}, time, notes, model.unit, listing.average
    )


def _of_top(
    system: System, root: int, name: str, listing: Listing, library: PartLibrary
) -> tuple[TopCutSets, list[Note]]:
    """The result, and notes on what it means and leaves out."""
    limits = library.limits
    system, root = with_all_events(system, root)
    found = cut_set_family(system, root, {}, limits)
    by_order = {order: count for order, count in enumerate(found.family.count_by_size()) if count}
    count = sum(by_order.values())
    notes = [Note(Code.MEANING, caveat) for caveat in found.caveats]
    if listing.count_only:
        return TopCutSets(count, by_order, None), notes
    largest = max(by_order, default=0) if listing.max_order is None else listing.max_order
    eligible = {order: number for order, number in by_order.items() if order <= largest}
    if (longer := count - sum(eligible.values())) > 0:
        notes.append(
            Note(Code.LEFT_OUT, f"{name}: {longer:,} cut sets of order above {largest} are left out")
        )
    if (later := sum(eligible.values()) - listing.limit) > 0:
        which = "later" if listing.time is None else "less probable"
        message = f"{name}: {later:,} {which} cut sets are left out by the limit of {listing.limit:,}"
        notes.append(Note(Code.LEFT_OUT, message, "change it with --limit"))
    limits.check_memory(
        300.0 * min(listing.limit, sum(eligible.values())), "the list of cut sets", "lower --limit"
    )
    names = [system.describe(leaf) for leaf in found.leaves]
    if listing.time is None:
        return TopCutSets(count, by_order, tuple(_by_order(found, names, eligible, listing.limit))), notes
    snapshot = Snapshot(system, root, name, listing.time, library, listing.leeway, listing.average)
    ranked = list(islice(_by_probability(found, names, snapshot, eligible), listing.limit))
    chances = np.array([-entry.minus_chance for entry in ranked])
    shares = chances / (snapshot.divisor or math.nan)
    notes += snapshot.notes
    sets = TopCutSets(
        count, by_order, tuple(entry.members for entry in ranked), chances, shares, snapshot.true
    )
    if likely := snapshot.likely:
        sets = replace(sets, probability_bracket=likely.bracket, probability_interval=likely.interval)
        if rough := np.count_nonzero(chances < likely.doubt):
            message = (
                f"{name}: {rough:,} of these cut sets have a probability below {likely.doubt:.1g}, too rare for their values or "
                "their order to be trusted"
            )
            notes.append(Note(Code.APPROXIMATION, message))
    return sets, notes


def _named(variables: list[int], names: list[str]) -> tuple[str, ...]:
    return tuple(sorted([names[variable] for variable in variables]))


def _by_order(
    found: CutSetFamily, names: list[str], eligible: Mapping[int, int], limit: int
) -> list[tuple[str, ...]]:
    totals = dict(zip(eligible, accumulate(eligible.values()), strict=True))
    largest = next((order for order, total in totals.items() if total >= limit), max(totals, default=0))
    if totals.get(largest, 0) <= max(_SORTED_WHOLE, limit):
        sets = (_named(variables, names) for variables in found.family.all_sets(largest))
        return sorted(sets, key=lambda members: (len(members), members))[:limit]
    # With these costs, the cheaper of two sets is the smaller, or else the one whose names come first.
    rank = {name: position for position, name in enumerate(sorted(names))}
    costs = [2 ** (len(names) + 1) - 2 ** (len(names) - rank[name] - 1) for name in names]
    return [_named(variables, names) for _, variables in islice(found.family.cheapest_first(costs), limit)]


def _by_probability(
    found: CutSetFamily, names: list[str], snapshot: Snapshot, eligible: Mapping[int, int]
) -> Iterator[_Ranked]:
    def entries(sets: list[list[int]]) -> list[_Ranked]:
        chances = snapshot.joint_chances([[found.leaves[variable] for variable in own] for own in sets])
        return [_Ranked(-p, len(own), _named(own, names)) for p, own in zip(chances, sets, strict=True)]

    largest = max(eligible, default=0)
    if sum(eligible.values()) <= _SORTED_WHOLE // 10:
        sets = list(found.family.all_sets(largest))
        starts = range(0, len(sets), _SETS_AT_ONCE)
        yield from sorted(entry for start in starts for entry in entries(sets[start : start + _SETS_AT_ONCE]))
        return
    factors = snapshot.factors(found.leaves, largest)
    costs = [round(2**50 * (-math.log(min(factor, 1.0)) if factor else 1e4)) for factor in factors]
    waiting: list[_Ranked] = []
    most = min(_MOST_CANDIDATES, _MOST_CELLS / max(map(len, snapshot.weights), default=1))
    candidates = iter(found.family.cheapest_first(costs, largest))
    while batch := list(islice(candidates, _SETS_AT_ONCE if snapshot.is_mean else 100)):
        for entry in entries([variables for _, variables in batch]):
            heapq.heappush(waiting, entry)
        while waiting and -waiting[0].minus_chance >= math.exp(-batch[-1][0] / 2**50) * (1 - 1e-12):
            yield heapq.heappop(waiting)
        if len(waiting) > most:
            raise LimitError("ranking these dependent cut sets is over the limit on work", "use --max-order")
    yield from sorted(waiting)
