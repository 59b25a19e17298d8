"""Tells which failures are worth forcing, from the top's cut sets. A poor guess costs time, but adds no bias.

It has up to three views. In the quick one, all failures of a cut set must come within one usual repair. In the
lasting one, each counts by how long it stays, which suits hidden failures and those that are never repaired.
The level one is the quick one with all branches of the top made equal, in case some are misjudged.
"""

from collections import Counter
from typing import NamedTuple

import numpy as np

from dft.arrays import Bools, Floats, Ints
from dft.compiler.machine.clocks import Clocks
from dft.compiler.machine.layout import Layout
from dft.model.behaviour import Event, Mode
from dft.model.system import System
from dft.model.terms import plain
from dft.outlook.danger import Danger
from dft.outlook.reading import seen_states
from dft.simulation.sketch import Move, sketch_of

_LIKELY = 0.5  # No factor of an item that is not true exceeds it.
_FAINT = 1e-30
_PASSES = 40  # Over a component's moves. Longer paths count as faint.
# A lane's chance is a mixture, so that no wrong view can starve it.
_BY_RATE = 0.1
_EVENLY = 0.12
_INDIRECTLY = 0.25
_HARDLY = 0.02  # Of the failures that its guess would give a branch.
_NOTABLE = 0.1  # Of the guess at the top.


class _Load(NamedTuple):
    link: int  # The row of a state that says whether it holds.
    rows: Ints  # Among the danger's items.
    load: float


class _View(NamedTuple):
    factors: Floats  # For each local state of each component, the chance that it soon is true.
    gains: Floats  # For each entry of the clocks' tables, what that move adds to the factor, weighed.
    is_lasting: bool = False
    levels: Floats | float = 1.0


class Guide:
    def __init__(self, clocks: Clocks, danger: Danger | None, horizon: float, usual: float) -> None:
        layout = clocks.layout
        self.danger = danger
        self._lane_offsets = clocks.offset[:, None]
        self._lane_components = clocks.component
        sizes = [len(component.names) for component in layout.components]
        self._offsets = np.cumsum([0, *sizes])[:-1, None]
        sketches = [sketch_of(layout, index, horizon) for index in range(len(sizes))]
        stays = [_stays(moves, size, horizon) for moves, size in zip(sketches, sizes, strict=True)]
        shares = np.concatenate([[], *(_shares(layout, i, sketches[i], horizon) for i in range(len(sizes)))])
        self._shares = shares
        self._is_unusual = shares < usual
        self._usual_count = int(shares[self._is_unusual].sum())
        seen = [_seen(layout, index) for index in range(len(sizes))]
        downs = np.concatenate([[], *(stay[true] for stay, true in zip(stays, seen, strict=True))])
        downs = downs[downs > 1e-50]
        repaired = downs[downs < horizon]
        self.span = float(np.median(repaired)) if repaired.size else horizon or 1.0
        quick = self._view(clocks, sketches, seen, [np.full(size, self.span) for size in sizes])
        self._views = [quick]
        passed = np.concatenate(
            [downs, *(stay[1:][stay[1:] > 1e-50] for stay in stays[: len(layout.system.items)])]
        )
        if not ((passed >= self.span / 3) & (passed <= 3 * self.span)).all():
            self._views.append(self._view(clocks, sketches, seen, stays)._replace(is_lasting=True))
        self._for_coins = self._views[-1]
        items = danger.items if danger else np.arange(0)
        is_item = items < len(layout.system.items)  # The others are the coins of triggers.
        self._rows = np.full(len(sizes), -1)  # Of each component among the danger's items.
        self._rows[items[is_item]] = np.flatnonzero(is_item)
        self._is_item = is_item[:, None]
        self._items = np.where(is_item, items, 0)
        self._firsts = np.where(
            self._is_item,
            self._offsets[self._items],
            (sum(sizes) - len(layout.system.items) + items)[:, None],
        )
        self.branches = 0  # Of the top, that have a cut set.
        if danger:
            branches = danger.by_branch(quick.factors[self._firsts])[:, 0]
            self.branches = int(np.count_nonzero(branches))
            if (possible := branches[branches > 0]).size and possible.max() > 5 * possible.min():
                levels = max(possible.min(), 1e-60 * possible.max()) / np.maximum(
                    branches, 1e-60 * possible.max()
                )
                self._views.append(quick._replace(levels=np.where(branches > 0, levels, 0.0)[:, None]))
        self.views = len(self._views)
        self._loads = [
            _Load(
                row,
                np.array([r for r in self._rows[list(link.items)] if r >= 0], dtype=np.intp),
                plain(link.load),
            )
            for row, link in enumerate(layout.system.links, layout.link_values.start)
            if plain(link.load) > 1
        ]
        self._is_indirect = np.isin(clocks.component, list(_acting_unseen(layout.system)))[:, None]

    def leaves_alone(self, least: float, most: float) -> bool:
        """Whether some local state has a share of the time between the two."""
        return bool(((self._shares >= least) & (self._shares < most)).any())

    def is_at_rest(self, state: Ints) -> Bools:
        """No more of its components are in an unusual state than there usually are."""
        unusual = self._is_unusual[self._offsets + state[: len(self._offsets)]]
        at_rest: Bools = np.count_nonzero(unusual, axis=0) <= self._usual_count
        return at_rest

    def promise(self, state: Ints, wear: Floats | None = None) -> Floats:
        """For each view, a guess at the chance that the top turns true. With a rate of wear: after one more failure."""
        if self.danger is None:
            return np.ones((len(self._views), state.shape[1]))
        totals = np.array(
            [self.danger.total(self._factors(view, state), view.levels) for view in self._views]
        )
        if wear is not None:
            totals *= 1 + 1 / np.maximum(wear * self.span, _FAINT)
        return np.asarray(np.clip(np.nan_to_num(totals, nan=1.0), 1e-150, 1.0))

    def branches_true(self, state: Ints) -> Counter[int]:
        """For each branch of the top, how many columns hold a whole cut set of it, and of no other."""
        if self.danger is None:
            return Counter()
        true = (self._factors(self._views[0], state) >= 1) | ~self._is_item
        whole = self.danger.by_branch(true.astype(np.float64)) > 0
        return Counter(whole[:, whole.sum(axis=0) == 1].argmax(axis=0).tolist())

    def unseen_items(self, branches_seen: Counter[int]) -> list[int]:
        """Those of the likeliest branch of the top that was hardly ever seen, if such branches might matter."""
        if self.danger is None or not branches_seen:
            return []
        for view in self._views[:2]:
            factors = view.factors[self._firsts]
            guesses = self.danger.by_branch(factors)[:, 0]
            seen = np.array([branches_seen[branch] for branch in range(len(guesses))])
            unseen = np.where(seen * guesses.sum() < _HARDLY * guesses * seen.sum(), guesses, 0.0)
            if unseen.sum() > _NOTABLE * guesses.sum():
                _, slopes = self.danger.slopes(factors, np.eye(len(unseen))[:, [unseen.argmax()]])
                return sorted(self._items[((slopes > 0) & self._is_item)[:, 0]].tolist())
        return []

    def lane_chances(self, state: Ints, amounts: Floats) -> Floats:
        """For each lane and column. `amounts` says how likely each is by nature; it is 0 just where that is."""
        by_rate = _normalised(amounts)
        chances = _BY_RATE * by_rate + _EVENLY * _normalised(amounts > 0)
        if self._is_indirect.any():
            chances += _INDIRECTLY * _normalised((amounts > 0) & self._is_indirect)
        share = (1 - _BY_RATE - _EVENLY) / len(self._views)
        entries = self._lane_offsets + state[self._lane_components]
        for view in self._views:
            promise: Floats | float = 1.0
            if self.danger:
                total, slopes = self.danger.slopes(self._factors(view, state), view.levels)
                gains = (
                    np.pad(slopes, ((0, 1), (0, 0)))[self._rows[self._lane_components]] * view.gains[entries]
                )
                promise = gains + _FAINT * total if view.is_lasting else np.minimum(1.0, total + gains)
                promise = np.clip(np.nan_to_num(promise, nan=1.0), 1e-150, 1e100)
            chances += share * _normalised(by_rate * promise)
        return _normalised(chances)

    def coins(
        self, probabilities: dict[int, float], count: int, random: np.random.Generator
    ) -> tuple[Bools, Floats]:
        """Heads for each item, and each column's weight. In most columns the coins of one cut set are forced."""
        items = np.array(list(probabilities))
        chances = np.array(list(probabilities.values()))
        heads = random.random((len(items), count)) < chances[:, None]
        if self.danger is None or not (read := self._rows[items] >= 0).any():
            return heads, np.ones(count)
        rows = self._rows[items[read]]
        later = self._for_coins.factors[self._firsts[:, 0]]
        weights = later.copy()
        weights[rows] += chances[read]
        mean = self.danger.total(weights[:, None])[0]
        if not 0 < mean < np.inf:
            return heads, np.ones(count)
        forced = self.danger.draw_sets(weights, count, random)[rows]
        forced &= random.random(forced.shape) < (chances[read] / weights[rows])[:, None]
        heads[read] |= forced & (random.random(count) < 0.75)
        factors = np.repeat(later[:, None], count, axis=1)
        factors[rows] += heads[read]
        return heads, 1 / (0.25 + 0.75 * self.danger.total(factors) / mean)

    def _factors(self, view: _View, state: Ints) -> Floats:
        factors: Floats = view.factors[self._firsts + state[self._items] * self._is_item]
        for link, rows, load in self._loads:
            loaded = np.minimum(factors[rows] * np.where(state[link], load, 1.0), _LIKELY)
            factors[rows] = np.maximum(factors[rows], loaded)
        return factors

    def _view(
        self, clocks: Clocks, sketches: list[list[Move]], seen: list[Bools], spans: list[Floats]
    ) -> _View:
        layout = clocks.layout
        tables = [_factors(*own) for own in zip(sketches, seen, spans, strict=True)]
        for item, table in zip(layout.system.items, tables, strict=False):
            if isinstance(item.behaviour, Mode):
                np.maximum(table, _LIKELY, out=table)
        gains = []
        for lane, index in enumerate(clocks.component):
            table = tables[index]
            targets = clocks.target[clocks.offset[lane] :][: len(table)].copy()
            if lane >= clocks.racing:
                for state, ways in clocks.timers[lane - clocks.racing].timer.action.items():
                    targets[state] = max((target for target, _ in ways), key=table.__getitem__)
            gains.append(np.maximum(table[targets] - table, 0.0) * spans[index][targets] / self.span)
        coins = [plain(trigger.probability) for trigger in layout.system.triggers]
        return _View(np.concatenate([*tables, coins]), np.concatenate([[], *gains]))


def _acting_unseen(system: System) -> set[int]:
    """Items whose failure brings the top nearer in a way that no cut set shows."""
    nodes = [link.condition for link in system.links if link.load != 1 or link.repair != 1]
    nodes += [renewal.condition for renewal in system.renewals]
    nodes += [member for rule in system.restrictions for member in rule.members]
    nodes += [gate for claimants in system.claimants.values() if len(claimants) > 1 for gate, _ in claimants]
    return system.items_below(nodes)


def _normalised(amounts: Floats | Bools) -> Floats:
    return np.asarray(amounts / np.maximum(amounts.sum(axis=0), 1e-305))


def _seen(layout: Layout, index: int) -> Bools:
    if index < len(layout.system.items):
        return seen_states(layout, index)
    return np.zeros(len(layout.components[index].names), dtype=np.bool_)


def _stays(moves: list[Move], size: int, horizon: float) -> Floats:
    """How long each local state lasts unless it wears further."""
    rates = np.zeros(size)
    for move in moves:
        rates[move.source] += move.rate if move.mends else 0.0
    return np.minimum(horizon, 1 / np.maximum(rates, 1e-300))


def _shares(layout: Layout, index: int, moves: list[Move], horizon: float) -> Floats:
    """Roughly, of the time that the component spends in each local state."""
    component = layout.components[index]
    stays = _stays([move._replace(mends=True) for move in moves], len(component.names), horizon)
    behaviour = layout.system.items[index].behaviour if index < len(layout.system.items) else None
    if behaviour is None or isinstance(behaviour, Mode):
        return np.ones(len(stays))
    shares = np.zeros(len(stays))
    shares[0] = 1.0
    if isinstance(behaviour, Event) and behaviour.probability:
        for target, chance in component.strike[0]:
            is_lasting = stays[target] == horizon
            shares[target] = plain(behaviour.probability) * plain(chance) if is_lasting else 0.0
    for _ in range(_PASSES):
        before = shares.copy()
        for source, target, rate, *_ in moves:
            shares[target] = max(shares[target], min(1.0, shares[source] * rate * stays[target]))
        if np.allclose(before, shares, rtol=0.1, atol=0):
            break
    return shares


def _factors(moves: list[Move], seen: Bools, spans: Floats) -> Floats:
    factors = np.where(seen, 1.0, _FAINT)
    for _ in range(_PASSES):
        through = np.zeros(len(seen))
        for source, target, rate, *_ in moves:
            through[source] += min(_LIKELY, rate * spans[target]) * factors[target]
        before = factors
        factors = np.where(seen, 1.0, np.clip(through, _FAINT, _LIKELY))
        if np.allclose(before, factors, rtol=0.1, atol=0):
            break
    return factors
