"""Tells whether two chains behave alike, as far as their watched nodes show."""

from collections.abc import Hashable, Iterator
from itertools import count

import numpy as np

from dft.arrays import Floats, Ints
from dft.compiler.explore.space import StateSpace
from dft.markov.sparse import Sparse

_SPARE_BITS = np.uint64(12)  # Of a float's 52: sums taken in another order differ in the last few.
_MIXERS = np.uint64(0xBF58476D1CE4E5B9), np.uint64(0x94D049BB133111EB)


def behave_alike(ours: StateSpace, theirs: StateSpace) -> bool:
    """Whether they start alike, once all states that nothing can tell apart are lumped.

    States stay lumped while they show the same values and have the same rate, and the same chance at each
    kind of tick, into every other lump. That is a bisimulation, so every measure of the watched nodes agrees.
    """
    sizes = [len(ours.outcomes), len(theirs.outcomes)]
    shown: dict[Hashable, int] = {}
    looks = [shown.setdefault(look, len(shown)) for space in (ours, theirs) for look in _looks(space)]
    lumps = np.array([*looks, len(shown), len(shown)])  # The last two states stand for the two starts.
    kinds: dict[Hashable, int] = {"rate": 0}
    columns = []
    for space, offset, start in zip((ours, theirs), (0, sizes[0]), count(sum(sizes))):
        for kind, matrix in _moves(space):
            sources, targets, values = _entries(matrix)
            label = np.full(len(sources), kinds.setdefault(kind, len(kinds)))
            columns.append((sources + offset, targets + offset, label, values))
        targets = np.flatnonzero(space.chain.start)
        label = np.full(len(targets), kinds.setdefault("start", len(kinds)))
        columns.append((np.full(len(targets), start), targets + offset, label, space.chain.start[targets]))
    sources, targets, labels, values = (np.concatenate(column) for column in zip(*columns, strict=True))
    while lumps[-1] == lumps[-2]:
        finer = _refined(lumps, sources, targets, labels, values)
        if finer.max() == lumps.max():
            return True
        lumps = finer
    return False


def _refined(lumps: Ints, sources: Ints, targets: Ints, labels: Ints, values: Floats) -> Ints:
    seen = (labels > 0) | (lumps[sources] != lumps[targets])  # A transition within a lump shows nothing.
    ways = int(labels.max() + 1) * len(lumps)
    keys = sources.astype(np.int64) * ways + labels * len(lumps) + lumps[targets]
    keys, which = np.unique(keys[seen], return_inverse=True)
    bits = np.bincount(which, values[seen]).view(np.uint64)
    rounded = (bits + (np.uint64(1) << (_SPARE_BITS - np.uint64(1)))) >> _SPARE_BITS
    prints = np.zeros(len(lumps), dtype=np.uint64)
    np.add.at(prints, keys // ways, _mixed(_mixed((keys % ways + 1).astype(np.uint64)) + rounded))
    kinds = np.unique(prints, return_inverse=True)[1]
    return np.unique(lumps.astype(np.int64) * len(lumps) + kinds, return_inverse=True)[1]


def _mixed(words: Ints) -> Ints:
    for mixer in _MIXERS:
        words = (words ^ (words >> np.uint64(30))) * mixer
    return words ^ (words >> np.uint64(31))


def _moves(space: StateSpace) -> Iterator[tuple[Hashable, Sparse]]:
    yield "rate", space.chain.rates
    if space.chain.restarts is not None:
        yield "restart", space.chain.restarts
    yield from zip(_ticks(space), space.chain.jumps, strict=True)


def _ticks(space: StateSpace) -> list[Hashable]:
    """Each kind of tick, by what does not change with the order of the clocks."""
    schedule = space.schedule
    if schedule.timetable is None:
        return [(ring.run, ring.keeps_age) for ring in space.rings]
    return [frozenset(schedule.beats[beat] for beat in kind) for kind in schedule.timetable.kinds]


def _looks(space: StateSpace) -> list[Hashable]:
    """For each state, its values and how often they change, which counts changes that last no time."""
    patterns = [tuple(pattern) for pattern in space.patterns.tolist()]
    changes: list[set[Hashable]] = [set() for _ in space.outcomes]
    for kind, matrix in (("rate", space.mark_rates), *zip(_ticks(space), space.mark_jumps, strict=True)):
        for state, column, value in zip(*(part.tolist() for part in _entries(matrix)), strict=True):
            *_, before, after = space.marks[column]
            changes[state].add((kind, patterns[before], patterns[after], f"{value:.11e}"))
    return [(patterns[outcome], frozenset(changes[state])) for state, outcome in enumerate(space.outcomes)]


def _entries(matrix: Sparse) -> tuple[Ints, Ints, Floats]:
    return matrix.rows, matrix.columns, matrix.values
