"""The leading cut sets and the importance of events, for the tops and outcomes that get a section."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple, TypeVar

from dft.analysis.cutsets import Listing, cut_sets
from dft.analysis.importance import importance
from dft.analysis.results import FEW_TOPS, CutSets, Importance
from dft.analysis.snapshot import Leeway
from dft.errors import listing
from dft.markov.instants import Instants
from dft.measures import AVERAGE, PROBABILITY
from dft.study.finder import REFUSALS, Finder
from dft.study.pictures import before_tests
from dft.study.results import LEADING, Blame, Omission, Series

T = TypeVar("T")
_MOST_LISTED = 1_000_000  # By a command that the report names.


class _Way(NamedTuple):
    time: Instants
    average: bool

    @property
    def flags(self) -> list[str]:
        return ["--average"] if self.average else []


def subjects_of(
    finder: Finder,
    figures: Sequence[Series],
    outcomes: Sequence[Series],
    time: Instants,
    left: list[Omission],
) -> list[str]:
    """The tops, but of event trees the most frequent outcomes, and the most probable sequences that are in none."""
    model = finder.model
    request = finder.request
    tops = list(model.select(request.tops))
    sequences = set(model.sequences) - {*request.tops, *model.requirements_of(request.tops)}
    # A gate of the same name hides an outcome.
    summed = _sizes([one for one in outcomes if set(model.select(one.owner)) <= set(model.sequences)])
    covered = {top for outcome in summed for top in model.select(outcome)}
    chances = _sizes(figures)
    alone = {top: chances.get(top, 1.0) for top in tops if top in sequences and top not in covered}
    subjects = [top for top in tops if top not in sequences]
    for sizes in (summed, alone):
        ranked = sorted(sizes, key=lambda name: -sizes[name])
        possible = [name for name in ranked if sizes[name] > 0]
        subjects += possible[:FEW_TOPS]
        groups = {
            f"The report details only the {FEW_TOPS} leading outcomes or sequences": possible[FEW_TOPS:],
            "They cannot happen at the times of this report": ranked[len(possible) :],
        }
        for reason, names in groups.items():
            if names:
                what = f"The curves, cut sets and importance of {listing(names)}"
                command = finder.commands.line("report", names[:1], time, "-o", "more.html")
                left.append(Omission("cut-sets", what, reason, command))
    return subjects


def _sizes(figures: Sequence[Series]) -> dict[str, float]:
    sizes: dict[str, float] = {}
    for one in figures:
        if one.measure in (PROBABILITY, AVERAGE):
            sizes[one.owner] = max(sizes.get(one.owner, 0.0), float(one.high.max()))
    return sizes


def blame_of(finder: Finder, name: str, time: Instants, is_mean: bool, left: list[Omission]) -> Blame:
    """With `is_mean`, the probabilities are means up to the time wherever those can be had."""
    ways = [_Way(before_tests(finder.model, time), False)]
    if is_mean and time.times[0] > 0:
        ways.insert(0, _Way(time, True))
    sets = _cut_sets(finder, name, ways, left)
    return Blame(name, sets, _importance(finder, name, ways, left), ways[-1].time.before)


def _cut_sets(finder: Finder, name: str, ways: Sequence[_Way], left: list[Omission]) -> CutSets | None:
    def listed(way: _Way, leeway: Leeway) -> CutSets:
        listing = Listing(way.time, None, LEADING, False, leeway, way.average)
        return cut_sets(finder.model, [name], listing, finder.library)

    line = partial(finder.commands.line, "cutsets", [name])
    found, way = _first_of(finder, listed, ways)
    if isinstance(found, str):
        left.append(
            Omission("cut-sets", f"The probabilities of the cut sets of {name}", found, line(way.time))
        )
        try:
            unranked = Listing(None, None, LEADING, False, by_order=True)
            found = cut_sets(finder.model, [name], unranked, finder.library)
        except REFUSALS as refusal:
            left[-1] = Omission("cut-sets", f"The cut sets of {name}", refusal.message, line(None))
            return None
    for owner, sets in {**found.tops, **(found.outcomes or {})}.items():
        if sets.left_out:
            what = f"{sets.left_out:,} of the {sets.count:,} minimal cut sets of {owner}"
            flags = ["--limit", str(min(sets.count, _MOST_LISTED))]
            command = line(None, *flags) if found.time is None else line(way.time, *way.flags, *flags)
            reason = f"The report lists the {LEADING} leading ones"
            if sets.count > _MOST_LISTED:
                reason += f", and this command {_MOST_LISTED:,}"
            left.append(Omission("cut-sets", what, reason, command))
    return found


def _importance(finder: Finder, name: str, ways: Sequence[_Way], left: list[Omission]) -> Importance | None:
    def ranked(way: _Way, leeway: Leeway) -> Importance:
        return importance(finder.model, [name], way.time, False, finder.library, leeway, way.average)

    found, way = _first_of(finder, ranked, ways)
    command = finder.commands.line("importance", [name], way.time, *way.flags)
    if isinstance(found, str):
        left.append(Omission("importance", f"The importance of the events for {name}", found, command))
        return None
    for owner, events in {**found.tops, **(found.outcomes or {})}.items():
        if len(events) > LEADING:
            what = f"The importance for {owner} of {len(events) - LEADING:,} of {len(events):,} events"
            left.append(
                Omission("importance", what, f"The report lists the {LEADING} most critical", command)
            )
    return found


def _first_of(
    finder: Finder, work: Callable[[_Way, Leeway], T], ways: Sequence[_Way]
) -> tuple[T | str, _Way]:
    """The result, or why there is none; with the way that was tried last."""
    reason = ""
    for way in ways:
        try:
            return work(way, Leeway(None if way.average else finder.request.tolerance)), way
        except REFUSALS as refusal:
            reason = refusal.message
    return reason, ways[-1]
