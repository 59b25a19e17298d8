"""How fast every clock runs in every state of a batch."""

from typing import NamedTuple

import numpy as np

from dft.arrays import Floats, Ints
from dft.compiler.machine.components import Drive, Edge, Timer
from dft.compiler.machine.gates import Gates
from dft.errors import LimitError
from dft.model.behaviour import dormancy_of
from dft.model.system import NONE

_LOOKUPS_AT_ONCE = 20_000


class PlacedTimer(NamedTuple):
    component: int
    position: int  # Among the component's timers.
    timer: Timer


class Clocks:
    """A lane holds at most one edge for each local state of its component.

    The edges of all lanes lie in flat tables, at the lane's offset plus the local state. After the
    `racing` lanes of exponential edges come the timers' lanes, with rate 1 where a timer runs.
    """

    def __init__(self, gates: Gates) -> None:
        self.gates, self.layout = gates, gates.layout
        components, items = self.layout.components, self.layout.system.items
        lanes = [
            (index, lane) for index, component in enumerate(components) for lane in _lanes(component.edges)
        ]
        self.racing = len(lanes)
        self.timers = [
            PlacedTimer(i, at, t) for i, c in enumerate(components) for at, t in enumerate(c.timers)
        ]
        lanes += [(i, {s: Edge(s, s, 1.0, timer.drive) for s in timer.laws}) for i, _, timer in self.timers]
        idle = Edge(0, 0, 0.0, Drive.FREE)
        edges = [lane.get(s, idle) for index, lane in lanes for s in range(len(components[index].names))]
        _, target, rate, drive, failure, inspects = np.array(edges, dtype=np.float64).reshape(-1, 6).T
        sizes = np.array([len(components[index].names) for index, _ in lanes], dtype=np.intp)
        self.component = np.array([index for index, _ in lanes], dtype=np.intp)
        self.offset = np.cumsum(sizes) - sizes
        self.target = target.astype(self.layout.dtype)
        self.failure, self.inspects, self._drive = failure > 0, inspects > 0, drive.astype(np.intp)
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
            (
                np.array([lane for i in link.items for lane in lanes_of[i]], dtype=np.intp),
                link.load,
                link.repair,
            )
            for link in self.layout.system.links
        ]
        # An event in a queue only repairs, and any other only wears: one table serves both hindrances.
        factors = [dormancy_of(items[i].behaviour) if i < len(items) else 1.0 for i, _ in lanes]
        queued = np.isin(self.component, [item for crew in self.layout.crews for item in crew.items])
        repairing = self._drive == Drive.REPAIR
        hindered = np.where(repairing, ~np.repeat(queued, sizes), np.repeat(factors, sizes))
        with np.errstate(over="ignore"):
            self._rates = np.stack([rate, rate * hindered], axis=1).ravel()
        self._first_entries = (2 * self.offset[:, None]).astype(
            np.promote_types(np.min_scalar_type(2 * len(edges)), self.layout.dtype)
        )
        self._check_range()

    def speeds(self, state: Ints) -> Floats:
        """The rate of each lane's edge, or the speed of its timer, in settled states."""
        index = state[self.component].astype(self._first_entries.dtype)
        index += index + self._first_entries
        if self._dormant_lanes.size or self._queues:
            index += self._hindered(state)
        speeds = np.empty(index.shape)
        # A few lanes at a time, so that NumPy's wide copy of the index stays in the processor's cache.
        together = 1 + _LOOKUPS_AT_ONCE // max(1, index.shape[1])
        for first in range(0, len(index), together):
            some = slice(first, first + together)
            self._rates.take(index[some], out=speeds[some], mode="clip")
        for (lanes, load, repair), holds in zip(self._links, state[self.layout.link_values], strict=True):
            factor = load if load == repair else np.array([load, repair, 1.0])[self._drive[index[lanes] >> 1]]
            speeds[lanes] *= np.where(holds, factor, 1.0)
        return speeds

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
        for lanes, *factors in self._links:
            most[lanes] += np.log10(max(1.0, *factors))
            least[lanes] += np.log10(min(1.0, *filter(None, factors), 1.0))
        if rates.size and (
            np.log10(rates.max()) + most.max() > 150 or np.log10(rates.min()) + least.min() < -150
        ):
            raise LimitError("a rate is outside the limits of 1e-150 and 1e150; choose another time unit")


def _lanes(edges: tuple[Edge, ...]) -> list[dict[int, Edge]]:
    lanes: list[dict[int, Edge]] = []
    used: dict[int, int] = {}
    for edge in edges:
        lane = used[edge.source] = used.get(edge.source, -1) + 1
        if lane == len(lanes):
            lanes.append({})
        lanes[lane][edge.source] = edge
    return lanes
