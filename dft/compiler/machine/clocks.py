"""How fast every clock runs in every state of a batch."""

from typing import NamedTuple

import numpy as np

from dft.arrays import Bools, Floats, Ints
from dft.compiler.machine.components import Drive, Edge, Timer
from dft.compiler.machine.gates import Gates
from dft.compiler.machine.layout import Layout
from dft.errors import LimitError
from dft.model.behaviour import dormancy_of
from dft.model.system import NONE
from dft.model.terms import Amount, product
from dft.notes import Code

_LOOKUPS_AT_ONCE = 20_000


class PlacedTimer(NamedTuple):
    component: int
    position: int  # Among the component's timers.
    timer: Timer


def placed_timers(layout: Layout) -> list[PlacedTimer]:
    return [PlacedTimer(i, at, t) for i, c in enumerate(layout.components) for at, t in enumerate(c.timers)]


class _LinkedLanes(NamedTuple):
    lanes: Ints
    factors: Floats  # For each kind of `Drive`.
    products: Ints


class Clocks:
    """A lane holds at most one edge for each local state of its component.

    The edges of all lanes lie in flat tables, at the lane's offset plus the local state. After the
    `racing` lanes of exponential edges come the timers' lanes, with rate 1 where a timer runs.
    """

    def __init__(self, gates: Gates) -> None:
        self.gates = gates
        self.layout = gates.layout
        components = self.layout.components
        items = self.layout.system.items
        lanes = [
            (index, lane) for index, component in enumerate(components) for lane in _lanes(component.edges)
        ]
        self.racing = len(lanes)
        self.timers = placed_timers(self.layout)
        lanes += [(i, {s: Edge(s, s, 1.0, timer.drive) for s in timer.laws}) for i, _, timer in self.timers]
        idle = Edge(0, 0, 0.0, Drive.FREE)
        edges = [lane.get(s, idle) for index, lane in lanes for s in range(len(components[index].names))]
        sizes = np.array([len(components[index].names) for index, _ in lanes], dtype=np.intp)
        self.component = np.array([index for index, _ in lanes], dtype=np.intp)
        self.offset = np.cumsum(sizes) - sizes
        self.target = np.array([edge.target for edge in edges], dtype=self.layout.dtype)
        self.failure = np.array([edge.failure for edge in edges], dtype=np.bool_)
        self.ticks = np.array([edge.ticks for edge in edges], dtype=np.bool_)
        self._drive = np.array([edge.drive for edge in edges], dtype=np.intp)
        self._wears = self._drive == Drive.WEAR
        lanes_of: list[list[int]] = [[] for _ in components]
        for lane, (index, _) in enumerate(lanes):
            lanes_of[index].append(lane)
        self.lanes_of = lanes_of
        dormant = [(i, item.module) for i, item in enumerate(items) if item.module != NONE]
        self._dormant_lanes = np.array([lane for i, _ in dormant for lane in lanes_of[i]], dtype=np.intp)
        self._dormant_modules = np.array([m for i, m in dormant for _ in lanes_of[i]], dtype=np.intp)
        self._queues = [
            (
                np.array([lane for item in crew.items for lane in lanes_of[item]], dtype=np.intp),
                np.array(
                    [rows.start + at for at, i in enumerate(crew.items) for _ in lanes_of[i]], dtype=np.intp
                ),
                crew.size,
            )
            for crew, rows in zip(self.layout.crews, self.layout.places, strict=True)
        ]
        self._links = [
            _LinkedLanes(
                np.array([lane for i in link.items for lane in lanes_of[i]], dtype=np.intp),
                *self._split([link.load, link.repair, 1.0]),
            )
            for link in self.layout.system.links
        ]
        # An event in a queue only repairs, and any other only wears: one table serves both hindrances.
        queued = {item for crew in self.layout.crews for item in crew.items}
        rates: list[Amount] = []
        for item, edge in zip(np.repeat(self.component, sizes).tolist(), edges, strict=True):
            if edge.drive is Drive.REPAIR:
                hindered = 0.0 if item in queued else edge.rate
            else:
                hindered = product(
                    edge.rate, dormancy_of(items[item].behaviour) if item < len(items) else 1.0
                )
            rates += [edge.rate, hindered]
        self._rates, self._products = self._split(rates)
        self._first_entries = (2 * self.offset[:, None]).astype(
            np.promote_types(np.min_scalar_type(2 * len(edges)), self.layout.dtype)
        )
        self._check_range()

    def speeds(self, state: Ints) -> Floats:
        """The rate of each lane's edge, or the speed of its timer, in settled states. Terms count as 1."""
        index = self._entries(state)
        speeds = np.empty(index.shape)
        # A few lanes at a time, so that NumPy's wide copy of the index stays in the processor's cache.
        together = 1 + _LOOKUPS_AT_ONCE // max(1, index.shape[1])
        for first in range(0, len(index), together):
            some = slice(first, first + together)
            self._rates.take(index[some], out=speeds[some], mode="clip")
        for (lanes, factors, _), holds in zip(self._links, state[self.layout.link_values], strict=True):
            alike = factors[Drive.WEAR] == factors[Drive.REPAIR]
            factor = factors[Drive.WEAR] if alike else factors[self._drive[index[lanes] >> 1]]
            speeds[lanes] *= np.where(holds, factor, 1.0)
        return speeds

    def wearing(self, state: Ints) -> Bools:
        """For each lane and column, whether its edge or timer is one of wear."""
        wearing: Bools = self._wears[self.offset[:, None] + state[self.component]]
        return wearing

    def products(self, state: Ints) -> Ints:
        """The terms that each of the `speeds` is to be multiplied by."""
        index = self._entries(state)
        found = self._products[index]
        for (lanes, _, products), holds in zip(self._links, state[self.layout.link_values], strict=True):
            if products.any():
                factors = products[self._drive[index[lanes] >> 1]] * holds
                found[lanes] = self.layout.products.times(found[lanes], factors)
        return found

    def _split(self, amounts: list[Amount]) -> tuple[Floats, Ints]:
        pairs = [self.layout.products.split(amount) for amount in amounts]
        return np.array([pair[0] for pair in pairs]), np.array([pair[1] for pair in pairs], dtype=np.intp)

    def _entries(self, state: Ints) -> Ints:
        index = state[self.component].astype(self._first_entries.dtype)
        index += index + self._first_entries
        if self._dormant_lanes.size or self._queues:
            index += self._hindered(state)
        return index

    def _hindered(self, state: Ints) -> Ints:
        hindered = np.zeros((len(self.component), state.shape[1]), dtype=state.dtype)
        if self._dormant_lanes.size:
            hindered[self._dormant_lanes] = self.gates.active(state)[self._dormant_modules] ^ 1
        for lanes, rows, size in self._queues:
            places = state[rows]
            hindered[lanes] = (places > size) | (hindered[lanes] & (places == 0))
        return hindered

    def _check_range(self) -> None:
        rates = self._rates[self._rates > 0]
        most, least = np.zeros(len(self.component)), np.zeros(len(self.component))
        for lanes, factors, _ in self._links:
            most[lanes] += np.log10(factors.max())
            least[lanes] += np.log10(factors[factors > 0].min())
        if rates.size:
            with np.errstate(over="ignore"):
                check_rates(np.array([rates.min() * 10 ** least.min(), rates.max() * 10 ** most.max()]))


def check_rates(rates: Floats) -> None:
    if rates.size and (rates.min() < 0.999e-150 or rates.max() > 1.001e150):
        message = "a rate is outside the limits of 1e-150 and 1e150"
        raise LimitError(message, "choose another time unit", Code.OUT_OF_RANGE)


def _lanes(edges: tuple[Edge, ...]) -> list[dict[int, Edge]]:
    lanes: list[dict[int, Edge]] = []
    used: dict[int, int] = {}
    for edge in edges:
        lane = used[edge.source] = used.get(edge.source, -1) + 1
        if lane == len(lanes):
            lanes.append({})
        lanes[lane][edge.source] = edge
    return lanes
