"""Counts and lists minimal cut sets."""

import heapq
import math
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import accumulate, islice, takewhile
from typing import NamedTuple

import numpy as np

from dft.analysis.parts import PartLibrary
from dft.analysis.results import CutSets, TopCutSets
from dft.analysis.selection import Selection, one_by_one
from dft.analysis.snapshot import Leeway, Snapshot, with_all_events
from dft.analysis.structure import CutSetFamily, cut_set_family
from dft.arrays import Floats
from dft.errors import LimitError, UsageError, plural
from dft.exact import RELIABLE
from dft.markov.instants import Instants
from dft.model.model import Model
from dft.notes import Code, Note

DEFAULT_LIMIT = 100_000
_LIMIT_AMONG_MANY = 10  # For each of many sequences.
_ROUNDING = 1e-12
_SORTED_WHOLE = 200_000  # Up to this many sets, listing all and sorting them is the quickest way.
_SETS_AT_ONCE = 2_000
_MOST_CANDIDATES = 2_000_000
_MOST_CELLS = 4e9  # Candidates times the outcomes that each is looked for in.


@dataclass(frozen=True)
class Listing:
    time: Instants | None
    max_order: int | None
    limit: int | None
    count_only: bool
    leeway: Leeway | None = None
    average: bool = False
    cutoff: float | None = None
    by_order: bool = False  # Without probabilities, even where they need no time.

    def __post_init__(self) -> None:
        if (self.limit or 0) < 0 or (self.max_order or 0) < 0:
            raise UsageError("the limit and the order of cut sets cannot be negative")
        if self.average and self.time is None:
            raise UsageError("--average needs the time up to which it averages", "add -t")
        if self.cutoff is not None and not 0 <= self.cutoff < math.inf:
            raise UsageError("the cutoff is a probability or a frequency, such as 1e-9")
        if self.cutoff is not None and self.count_only:
            raise UsageError("--cutoff shortens the list, and never the count", "leave out one of the two")


class _Found(NamedTuple):
    sets: TopCutSets  # Under a cutoff it may have one set too many, which tells that the limit came first.
    notes: list[Note]
    is_impossible: bool


class _Ranked(NamedTuple):
    """A cut set. These sort with the most probable first."""

    minus_chance: float
    order: int
    members: tuple[str, ...]


def cut_sets(model: Model, names: Sequence[str], listing: Listing, library: PartLibrary) -> CutSets:
    return _Lister(Selection(model, names), listing, library).result()


class _Lister:
    def __init__(self, selection: Selection, listing: Listing, library: PartLibrary) -> None:
        self.selection = selection
        self.listing = listing
        self.library = library
        self.notes = list(selection.notes)
        self.skipped: dict[str, None] = {}
        self.limit = DEFAULT_LIMIT if listing.limit is None else listing.limit
        if selection.is_many and listing.limit is None and listing.cutoff is None:
            self.limit = _LIMIT_AMONG_MANY
        self.time = listing.time
        wants_numbers = listing.cutoff is not None or (selection.initiators and not listing.by_order)
        if self.time is None and wants_numbers and selection.is_timeless:
            self.time = Instants.of([0])
        if self.time is None and listing.cutoff is not None:
            raise UsageError("--cutoff needs the time of the probabilities", "add -t")

    def result(self) -> CutSets:
        selection = self.selection
        names = list(selection.tops)
        outcomes = {}
        for outcome, sequences in selection.outcomes.items():
            if sets := self._of_outcome(outcome, sequences):
                outcomes[outcome] = sets
            else:
                self.notes.append(one_by_one(outcome, "their values are approximate"))
                names += sequences
        tops = {}
        for top in dict.fromkeys(names):
            found = self._of_top(top, self.listing.cutoff or 0.0)
            if found.is_impossible and top in selection.unnamed:
                self.skipped[top] = None
            else:
                tops[top] = found.sets
                self.notes += found.notes
        ranked = selection.ranked({top: sets.probability or 0.0 for top, sets in tops.items()})
        together = [top for top in selection.unnamed if top in tops and selection.is_many]
        self._note_left_out(
            f"{len(together):,} {plural('sequence', len(together))}", [tops[top] for top in together]
        )
        for top in ranked:
            if top not in together:
                self._note_left_out(top, [tops[top]])
        return CutSets(
            {top: _first(tops[top], self.limit) for top in ranked},
            float(self.listing.time.times[0]) if self.listing.time else None,
            tuple(dict.fromkeys([*selection.notes_on_impossible(self.skipped), *self.notes])),
            selection.model.unit,
            self.listing.average,
            outcomes or None,
            tuple(selection.initiators),
            selection.in_brief(ranked),
        )

    def _of_outcome(self, outcome: str, sequences: list[str]) -> TopCutSets | None:
        """None if its sequences have only approximate values."""
        found = {}
        for top in sequences:
            frequency = self.selection.frequencies[top]
            least = 0.0
            if self.listing.cutoff:
                least = self.listing.cutoff / frequency if frequency else math.inf
            found[top] = self._of_top(top, least)
            sets = found[top].sets
            if sets.probability_bracket is not None or sets.probability_interval is not None:
                return None
        self.notes += [note for own in found.values() for note in own.notes]
        self.skipped |= {top: None for top, own in found.items() if own.is_impossible}
        by_order: Counter[int] = Counter()
        for own in found.values():
            by_order.update(own.sets.count_by_order)
        whole = TopCutSets(by_order.total(), dict(sorted(by_order.items())), None)
        if self.listing.count_only:
            return whole
        initiators = self.selection.initiators
        possible = [(initiators[top].name, own.sets) for top, own in found.items() if not own.is_impossible]
        whole = _merged(whole, possible, has_numbers=self.time is not None)
        listed = Counter(whole.count_by_order)
        for own in found.values():
            if own.is_impossible:
                listed.subtract(own.sets.count_by_order)
        self._note_left_out(outcome, [replace(whole, count=listed.total(), count_by_order=listed)])
        return _first(whole, self.limit)

    def _of_top(self, name: str, least: float) -> _Found:
        """Sets of a probability below `least` are not listed."""
        selection = self.selection
        listing = self.listing
        limits = self.library.limits
        system, root = with_all_events(selection.system, selection.roots[name])
        found = cut_set_family(system, root, {}, limits, name in selection.initiators)
        by_order = {order: count for order, count in enumerate(found.family.count_by_size()) if count}
        sets = TopCutSets(sum(by_order.values()), by_order, None)
        notes = [Note(Code.MEANING, caveat) for caveat in found.caveats]
        if listing.count_only:
            return _Found(sets, notes, found.is_impossible)
        eligible = self._eligible(by_order)
        most = self.limit + 1 if least else self.limit
        limits.check_memory(
            300.0 * min(most, sum(eligible.values())), "the list of cut sets", "lower --limit"
        )
        names = [system.describe(leaf) for leaf in found.leaves]
        if self.time is None:
            listed = tuple(_by_order(found, names, eligible, most))
            return _Found(replace(sets, cutsets=listed), notes, found.is_impossible)
        snapshot = Snapshot(system, root, name, self.time, self.library, listing.leeway, listing.average)
        least *= 1 - _ROUNDING
        entries = _by_probability(found, names, snapshot, eligible, least)
        ranked = list(islice(takewhile(lambda entry: -entry.minus_chance >= least, entries), most))
        chances = np.array([-entry.minus_chance for entry in ranked])
        notes += snapshot.notes
        sets = replace(
            sets,
            cutsets=tuple(entry.members for entry in ranked),
            probabilities=chances,
            shares=chances / (snapshot.divisor or math.nan),
            probability=snapshot.true,
        )
        if (frequency := selection.frequencies.get(name)) is not None:
            sets = replace(sets, frequencies=frequency * chances, frequency=frequency * snapshot.true)
        if likely := snapshot.likely:
            sets = replace(sets, probability_bracket=likely.bracket, probability_interval=likely.interval)
            if rough := np.count_nonzero(chances[: self.limit] < likely.doubt):
                message = (
                    f"{name}: {rough:,} of these cut sets have a probability below {likely.doubt:.1g}, too rare "
                    "for their values or their order to be trusted"
                )
                notes.append(Note(Code.APPROXIMATION, message))
        return _Found(sets, notes, snapshot.is_impossible)

    def _eligible(self, by_order: Mapping[int, int]) -> dict[int, int]:
        largest = self.listing.max_order
        return {order: count for order, count in by_order.items() if largest is None or order <= largest}

    def _note_left_out(self, name: str, lists: Sequence[TopCutSets]) -> None:
        longer = later = rarer = 0
        for sets in lists:
            if sets.cutsets is None:
                continue
            eligible = sum(self._eligible(sets.count_by_order).values())
            longer += sets.count - eligible
            if len(sets.cutsets) > self.limit or not self.listing.cutoff:
                later += max(0, eligible - self.limit)
            else:
                rarer += eligible - len(sets.cutsets)
        if longer:
            message = f"{name}: {longer:,} cut sets of order above {self.listing.max_order} are left out"
            self.notes.append(Note(Code.LEFT_OUT, message))
        if later:
            which = "later" if self.time is None else "less probable"
            message = f"{name}: {later:,} {which} cut sets are left out by the limit of {self.limit:,}"
            self.notes.append(Note(Code.LEFT_OUT, message, "change it with --limit"))
        if rarer:
            message = f"{name}: {rarer:,} cut sets below the cutoff of {self.listing.cutoff:g} are left out"
            self.notes.append(Note(Code.LEFT_OUT, message))


def _merged(whole: TopCutSets, sequences: Sequence[tuple[str, TopCutSets]], has_numbers: bool) -> TopCutSets:
    """One list from those of an outcome's sequences, each of which comes with its initiator."""
    entries = [(initiator, members) for initiator, sets in sequences for members in sets.cutsets or ()]
    places = sorted(range(len(entries)), key=lambda at: (len(entries[at][1]), entries[at][1]))
    if has_numbers:
        chances = _joined(sets.probabilities for _, sets in sequences)
        frequencies = _joined(sets.frequencies for _, sets in sequences)
        places.sort(key=lambda at: -frequencies[at])
        total = math.fsum(sets.frequency or 0.0 for _, sets in sequences)
        whole = replace(
            whole,
            probabilities=chances[places],
            frequencies=frequencies[places],
            shares=frequencies[places] / (total if total >= RELIABLE else math.nan),
            frequency=total,
        )
    return replace(
        whole,
        cutsets=tuple(entries[at][1] for at in places),
        initiators=tuple(entries[at][0] for at in places),
    )


def _joined(columns: Iterable[Floats | None]) -> Floats:
    return np.concatenate([np.empty(0), *(column for column in columns if column is not None)])


def _first(sets: TopCutSets, limit: int) -> TopCutSets:
    columns = ("cutsets", "probabilities", "shares", "frequencies", "initiators")
    return replace(sets, **{key: held[:limit] for key in columns if (held := getattr(sets, key)) is not None})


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
    found: CutSetFamily, names: list[str], snapshot: Snapshot, eligible: Mapping[int, int], least: float
) -> Iterator[_Ranked]:
    """It may stop once all that remain are below `least`."""

    def entries(sets: list[list[int]]) -> list[_Ranked]:
        chances = snapshot.joint_chances([[found.leaves[variable] for variable in own] for own in sets])
        return [_Ranked(-p, len(own), _named(own, names)) for p, own in zip(chances, sets, strict=True)]

    largest = max(eligible, default=0)
    if not least and sum(eligible.values()) <= _SORTED_WHOLE // 10:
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
        bound = math.exp(-batch[-1][0] / 2**50)
        if bound * (1 + _ROUNDING) < least:
            break
        while waiting and -waiting[0].minus_chance >= bound * (1 - _ROUNDING):
            yield heapq.heappop(waiting)
        if len(waiting) > most:
            raise LimitError("ranking these dependent cut sets is over the limit on work", "use --max-order")
    yield from sorted(waiting)
