"""A chain with timers at finite times: the Markov renewal equation, marched panel by panel.

Epochs begin at single instants, the atoms, and with a density. The density is found by collocation, and the
rewards follow from it by the same convolution. See "Other lifetimes" in docs/mathematics.md.
"""

import heapq
import math
from bisect import bisect_left
from collections import deque
from collections.abc import Callable
from fractions import Fraction

import numpy as np

from dft import progress
from dft.arrays import Bools, Floats
from dft.errors import LimitError
from dft.exact import FOLLOWED, ZERO
from dft.markov.epochs import Kernel
from dft.markov.panels import (
    CLOSEST,
    LAST_SHARE,
    NODES,
    ORDER,
    RUNNING,
    Grading,
    Overlaps,
    Panels,
    Places,
    basis,
    gap,
    place,
    plus,
    roughness,
    tabulate,
    too_much_work,
)
from dft.markov.regenerative import endless_instant

MOST_ENTRIES = 100
MOST_ATOMS = 10_000
WORST_ERROR = 1e-6
_MOST_WORK = 1.5e7  # Pieces of convolutions, or as much other work: about a minute.
_TOLERANCE = 2e-10
_NEGLIGIBLE = FOLLOWED * _TOLERANCE
_ROUGH_START = 64  # So many of the finest widths behind a corner are not held to the tolerance.
_IS_LAST = NODES == 1


def too_imprecise(error: float) -> LimitError:
    return LimitError(
        f"following the times that are not exponential leaves a relative error of about {error:.0e}, "
        f"over the limit of {WORST_ERROR:g}",
        "ask for earlier times or for inf, or use dftc simulate",
    )


class Atoms:
    """The instants at which an epoch may begin, or a fixed clock run out, with a chance above 0."""

    def __init__(self, kernel: Kernel) -> None:
        self.kernel = kernel
        self.times: list[Fraction] = []
        self.found: list[Floats] = []  # In the kernel's columns.
        self._coming = {
            ZERO: np.pad(kernel.chain.start[kernel.chain.entries], (0, kernel.chain.rewards.width))
        }
        self._queue = [ZERO]

    @property
    def following(self) -> Fraction | None:
        """The first that is not listed yet."""
        return self._queue[0] if self._queue else None

    def list_up_to(self, time: Fraction | float) -> None:
        """It stops at `MOST_ATOMS`."""
        size = self.kernel.size
        while self._queue and self._queue[0] <= time and len(self.times) < MOST_ATOMS:
            now = heapq.heappop(self._queue)
            found = self._with_instant_epochs(self._coming.pop(now))
            self.times.append(now)
            self.found.append(found)
            for age, atom in self.kernel.atoms.items():
                later = found[:size] @ atom
                if age and later.max() > _NEGLIGIBLE:
                    if now + age not in self._coming:
                        heapq.heappush(self._queue, now + age)
                    self._coming[now + age] = self._coming.get(now + age, 0.0) + later

    def at(self, time: Fraction) -> Floats:
        self.list_up_to(time)
        if self._queue and self._queue[0] <= time:
            raise too_much_work()
        index = bisect_left(self.times, time)
        return self.found[index] if self.times[index : index + 1] == [time] else np.zeros(self.kernel.width)

    def _with_instant_epochs(self, found: Floats) -> Floats:
        if (atom := self.kernel.atoms.get(ZERO)) is None:
            return found
        more = found
        for _ in range(MOST_ATOMS):
            more = more[: self.kernel.size] @ atom
            if more.max() <= _NEGLIGIBLE:
                return found
            found = found + more
        raise endless_instant()


class _Growing:
    """An array that is cheap to append to."""

    def __init__(self, shape: tuple[int, ...], dtype: type = np.float64) -> None:
        self._room: Floats = np.zeros((64, *shape), dtype=dtype)
        self.count = 0

    def append(self, row: Floats | complex | Places) -> None:
        if self.count + 1 == len(self._room):
            self._room = np.concatenate([self._room, np.zeros_like(self._room)])
        self._room[self.count] = row
        self.count += 1

    @property
    def rows(self) -> Floats:
        return self._room[: self.count]


class March:
    """Its columns are the kernel's: the density at which each entry begins an epoch, then the rewards."""

    def __init__(self, kernel: Kernel, atoms: Atoms, limit: Callable[[], Floats | None]) -> None:
        """`limit` gives the columns in the long run, if they can be had."""
        self.kernel = kernel
        self.atoms = atoms
        self.size = kernel.size
        self.settled: Floats | None = None  # The columns from the last edge on.
        self.rough_corners: list[Fraction] = []  # Behind them it has been graded down to the finest width.
        self._limit = limit
        self._tolerance = max(_TOLERANCE, 20 * kernel.noise)
        self._table, self._kernel_error = _tabulated(kernel)
        self._reach = max(float(self._table.edges[-1].real), float(kernel.corners[-1]))
        self._is_all_atoms = not self._table.values.reshape(-1, kernel.width)[:, : self.size].any()
        final = kernel.plain_exits == 0
        self._final = kernel.plain[final]
        self._final_columns = kernel.plain_columns[final]
        self._ended = np.zeros(len(self._final))  # The chance of each entry that is never left.
        self._edges = _Growing((), np.complex128)
        self._edges.append(0j)
        self._values = _Growing((ORDER, kernel.width))
        self._errors = _Growing(())
        self._atom_places = _Growing((), np.complex128)
        self._atom_masses = _Growing((self.size,))
        self._steps = kernel.corners[1:]
        self._corners: list[Fraction] = []  # A heap of those to come.
        self._unjudged: deque[Fraction] = deque()
        self._work = 0.0
        self._forced_error = 0.0
        self._flat_since = math.inf
        self._width = kernel.shortest
        self._begin(ZERO)

    @property
    def found(self) -> Panels:
        return Panels(self._edges.rows.astype(np.complex128, copy=False), self._values.rows)

    def error_by(self, time: float) -> float:
        begun = int(np.searchsorted(self._edges.rows.real, time, side="right"))
        return float(self._errors.rows[min(begun, self._errors.count) - 1])

    def finest_at(self, corners: Floats | float) -> Floats:
        return np.asarray(np.maximum(self.kernel.finest, 1e3 * CLOSEST * corners))

    def go_past(self, time: float) -> None:
        while self.settled is None and self._edges.rows[-1].real <= time * (1 + 1e-15):
            if self._errors.count and self._errors.rows[-1] > WORST_ERROR:
                raise too_imprecise(self._errors.rows[-1])
            if self._work > _MOST_WORK:
                raise too_much_work()
            self._add_panel()
            progress.report("solving", self._values.count)

    def _begin(self, corner: Fraction) -> None:
        self._corner = corner
        self._offset = 0.0
        self._width = max(self._width, self.kernel.shortest)
        self._finest = float(self.finest_at(float(corner)))
        while self._corners and self._corners[0] <= corner:
            heapq.heappop(self._corners)
        mass = self.atoms.at(corner)[: self.size]
        if mass.any():
            self._atom_places.append(place(corner))
            self._atom_masses.append(mass)
            self._ended = self._ended + mass[self._final]
            self._pass_on(corner, mass > 0)
        if self._steps and not self._is_all_atoms:
            self._unjudged.append(corner)

    def _pass_on(self, corner: Fraction, entries: Bools) -> None:
        for step in {
            step for group in self.kernel.groups if entries[group.rows].any() for step in group.steps
        }:
            if corner + step > self._corner:
                heapq.heappush(self._corners, corner + step)

    def _judge_corners(self) -> None:
        """A corner leads to further ones only if the density is not smooth around it."""
        while self._unjudged:
            corner = self._unjudged[0]
            half = float(self._steps[0]) / 4
            if gap(self._edges.rows[-1], place(corner)) < 1.01 * half:
                return
            around = self.found.at(plus(place(corner), half * (2 * NODES - 1)))[:, : self.size]
            self._pass_on(corner, _errors(around) > self._tolerance)
            self._unjudged.popleft()

    def _add_panel(self) -> None:
        self._judge_corners()
        length = float(self._corners[0] - self._corner) if self._corners else math.inf
        low = self._offset
        # No panel may pass a corner that is yet to be found.
        safe = self._unjudged[0] + self._steps[0] if self._unjudged else ZERO
        room = float(safe - self._steps[0] / 10 - self._corner) if self._unjudged else math.inf
        while True:
            high = min(low + self._width, room)
            if length <= low + 1.1 * self._width and (not self._unjudged or self._corners[0] <= safe):
                high = length
            end = place(self._corners[0]) if high == length else complex(plus(place(self._corner), high))
            values, ended = self._solved(end)
            excess = float(_errors(values).max()) / self._tolerance
            width = high - low
            is_at_start = high <= self._finest or (high <= _ROUGH_START * self._finest and width <= 1.2 * low)
            if excess <= 1 or is_at_start or low >= (1 - LAST_SHARE) * length:
                break
            if width <= 1e-9 * low and math.isfinite(excess):
                self._forced_error += excess * self._tolerance * width / low
                break
            if low == 0:
                self._width = max(width / (8 if excess < 1e4 else 100), self._finest / 2)
            else:
                self._width = width * max(0.2, min(0.6, (0.1 / excess) ** 0.1))
        if not np.isfinite(values).all():
            raise too_much_work()
        if low == 0 and excess > 1:
            self.rough_corners.append(self._corner)
        self._keep(end, values, ended)
        growth = 1.0 if excess > 1 else min(4.0, (0.2 / max(excess, 1e-30)) ** 0.1)
        self._width = high if excess > 1 and is_at_start else width * growth
        self._offset = high
        if high == length:
            self._begin(self._corners[0])

    def _keep(self, end: complex, values: Floats, ended: Floats) -> None:
        start = float(self._edges.rows[-1].real)
        self._edges.append(end)
        self._values.append(values)
        self._ended = ended
        lost = abs(values[-1, self.size : self.size + self.kernel.chain.outcomes].sum() - 1)
        error = 2 * self._tolerance + self._kernel_error + self._forced_error + 2 * lost
        self._errors.append(max(error, self._errors.rows[-1] if self._errors.count else 0.0))
        # Once it has been at its limit for as long as the kernel remembers, it stays there.
        is_calm = start > self._reach and not self._corners and not self._unjudged
        limit = self._limit() if is_calm else None
        if limit is None or (np.abs(values - limit) > error * limit + _NEGLIGIBLE).any():
            self._flat_since = math.inf
        else:
            self._flat_since = min(self._flat_since, start)
            if end.real - self._flat_since > self._reach:
                self.settled = limit

    def _solved(self, end: complex) -> tuple[Floats, Floats]:
        """The values on the next panel, and the chances of the final entries at its end."""
        size = self.size
        start = self._edges.rows[-1]
        width = float(gap(end, start))
        times = plus(start, width * NODES)
        times[-1] = end
        known = self._from_atoms(times)
        if self._is_all_atoms:
            return known + self._ended @ self._final_columns, self._ended
        earlier_panels, own = self._convolved(times, end)
        known += earlier_panels
        whole = Panels(np.array([start, end]), np.eye(ORDER)[None])
        for age, atom in self.kernel.atoms.items():
            earlier = plus(times, -place(age))
            index, shares = whole.locate(earlier, _IS_LAST, times.real)
            known += (self.found.at(earlier, _IS_LAST, times.real)[:, :size] * (index < 0)[:, None]) @ atom
            if (index == 0).any():
                own += (basis(shares) * (index == 0)[:, None])[:, :, None, None] * atom
        density = _fixed_point(known[:, :size], own[:, :, :, :size])
        values = known + np.tensordot(own, density, ((1, 2), (0, 1)))
        ended = self._ended + width * RUNNING @ density[:, self._final]
        values += ended @ self._final_columns
        values[:, :size] = density
        return values, ended[-1]

    def _convolved(self, times: Places, end: complex) -> tuple[Floats, Floats]:
        """What the earlier panels give; and by node, own node, entry and column, what the new one does."""
        table = self._table
        shape = ORDER, ORDER, self.size, self.kernel.width
        first = max(
            0, int(np.searchsorted(self._edges.rows.real, times[0].real * (1 - 1e-15) - self._reach)) - 1
        )
        used = min(len(table.values), int(np.searchsorted(table.edges.real, end.real, side="right")))
        kernel = table.values[:used]
        pieces = Overlaps.of(times, np.append(self._edges.rows[first:], end), table.edges[: used + 1])
        self._work += len(pieces.time) * (1 + self.size / 10) + kernel.size / 200 + self.size**3 / 15
        earlier = np.pad(self._values.rows[first:, :, : self.size], ((0, 1), (0, 0), (0, 0)))
        known = pieces.integrals(ORDER, earlier, kernel, self.size)
        mine = np.flatnonzero(pieces.first == len(earlier) - 1)
        near = int(pieces.second[mine].max(initial=0)) + 1
        moments = np.zeros((ORDER, ORDER, near, ORDER))
        moments[pieces.time[mine], :, pieces.second[mine]] = (
            pieces.first_basis[mine].swapaxes(1, 2) @ pieces.second_basis[mine]
        )
        own = moments.reshape(ORDER * ORDER, -1) @ kernel[:near].reshape(near * ORDER, -1)
        return known, own.reshape(shape)

    def _from_atoms(self, times: Places) -> Floats:
        places = self._atom_places.rows
        first = int(np.searchsorted(places.real, times[0].real * (1 - 1e-15) - self._reach))
        masses = self._atom_masses.rows[first:]
        self._work += 300 + len(masses) * (2 + self._table.values.shape[2] / 20)
        ages = plus(times, -places[first:, None]).ravel()
        found = self._table.at(ages, np.tile(_IS_LAST, len(masses)), np.tile(times.real, len(masses)))
        total: Floats = np.einsum(
            "anew,ae->nw", found.reshape(len(masses), ORDER, self.size, self.kernel.width), masses
        )
        return total


def _tabulated(kernel: Kernel) -> tuple[Panels, float]:
    """Each epoch ends with a chance of just 1, since any flaw would grow with their number. With the flaw."""
    ends = {corner for group in kernel.groups for corner in group.corners}
    corners = sorted({*kernel.corners, *ends, kernel.far or Fraction(1)})
    edges, values = tabulate(
        kernel.at,
        corners,
        Grading(kernel.shortest, kernel.finest / 100, max(1e-11, kernel.noise), FOLLOWED / 1e3),
    )
    count = 1 + int(np.flatnonzero(values.max(axis=(1, 2)) > _NEGLIGIBLE / 1e5).max(initial=0))
    table = Panels(edges[: count + 1], values[:count])
    size = kernel.size
    gradual = table.integral().reshape(size, -1)[:, :size].sum(axis=1)
    total = gradual + sum(atom[:, :size].sum(axis=1) for atom in kernel.atoms.values())
    lost = 1 - total
    lost[kernel.plain[kernel.plain_exits == 0]] = 0.0
    factors = 1 + np.where(gradual > 1e-3, lost / np.maximum(gradual, 1e-3), 0.0)
    return table._replace(values=table.values * np.repeat(factors, kernel.width)), float(np.abs(lost).max())


def _errors(values: Floats) -> Floats:
    """Of each column, relative to its least value."""
    errors = roughness(values) / (np.maximum(values.min(axis=0), 0.0) + FOLLOWED)
    return np.where(np.isnan(errors), np.inf, errors)


def _fixed_point(known: Floats, own: Floats) -> Floats:
    """Entries that nothing leads to stay at 0, and rare ones are scaled so that they keep their digits."""
    links = np.abs(own).sum(axis=1).max(axis=0)
    scale = np.abs(known).max(axis=0)
    for _ in range(len(scale)):
        spread = np.maximum(scale, (scale[:, None] * np.minimum(links, 1.0)).max(axis=0))
        if (spread <= 2 * scale).all():
            break
        scale = spread
    used = np.flatnonzero(scale > 1e-250)
    scale = scale[used]
    count = ORDER * len(used)
    matrix = own[:, :, used[:, None], used] * (scale[:, None] / scale)
    matrix = np.eye(count) - matrix.transpose(0, 3, 1, 2).reshape(count, count)
    density = np.zeros(known.shape)
    try:
        density[:, used] = (
            np.linalg.solve(matrix, (known[:, used] / scale).ravel()).reshape(ORDER, -1) * scale
        )
    except np.linalg.LinAlgError:  # The panel is far too wide.
        density[:] = np.nan
    density[0] = np.where((known[0] == 0) & ~own[0].any(axis=(0, 1)), 0.0, density[0])
    return density
