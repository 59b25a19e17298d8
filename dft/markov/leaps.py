"""Applies a positive linear map E very many times, from a few applications and with a bound on the error.

Arnoldi's method finds a small space that holds the coming distributions. Each entry is measured against its
own size, so rare states keep their digits. The bound is derived in docs/mathematics.md, "Large stiff chains".
"""

import math
from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from dft import progress
from dft.arrays import Floats, Ints
from dft.errors import LimitError

METHOD = "Krylov leaps"
EPSILON = 2.0**-53
_FLOOR, _LOWEST_FLOOR = 1e-50, 1e-302
_MOST_VECTORS = 32
_MOST_DECAY = 7.0  # The logarithm of the factor by which an entry may fall in one leap.
SHORTEST_LEAP = 16  # Strides. Fewer are quicker to walk.
_LONGEST_LEAP = 2**17
_MOST_GROWTH = (
    1.5  # Of an entry in one stride. Beyond it, the present entries are no scale for the coming ones.
)


class Budget:
    """A distribution is off by `relative` times each entry, plus errors that add up to `absolute`."""

    def __init__(self, precision: float, floor: float = _FLOOR) -> None:
        self.precision = precision
        self.floor = floor  # Entries below it are measured against it.
        self.relative = 0.0
        self.absolute = 0.0
        self.leaps = 0
        self.work = 0.0

    @property
    def allowance(self) -> float:
        """For the next leap. However many follow, something is left for them."""
        return (self.precision / 2 - self.relative) / (self.leaps + 20)

    def spend(self, relative: float = 0.0, absolute: float = 0.0) -> None:
        self.relative += relative
        self.absolute += absolute
        if not self.relative < self.precision / 2:
            raise LimitError(
                f"a large stiff chain cannot be followed this far within the limit of {self.precision:g} "
                "on the relative error",
                "ask for earlier times, or use dftc simulate",
            )

    def blurs(self, values: Floats, largest: Floats) -> bool:
        """Whether some rewards are so small that the floor shows in them, and a lower one would help."""
        if self.floor == _LOWEST_FLOOR:
            return False
        return bool((self.absolute * largest > self.precision / 4 * values).any())

    def with_lowest_floor(self) -> "Budget":
        return Budget(self.precision, _LOWEST_FLOOR)


class Moved(NamedTuple):
    vector: Floats
    notes: Floats  # Whatever the map records on the way. It is linear in the vector that set out.


class Steps(ABC):
    """A linear map that takes distributions to distributions."""

    shortest_leap = SHORTEST_LEAP

    @abstractmethod
    def walk(self, mass: Floats, count: int) -> Moved:
        """Where `count` steps take a distribution."""

    @abstractmethod
    def change(self, vector: Floats, count: int) -> Moved:
        """What `count` steps add to a vector of any signs."""

    @abstractmethod
    def noise(self, count: int) -> float:
        """The rounding error of `change`, relative to a distribution that bounds the vector."""

    @abstractmethod
    def least_noise(self, count: int) -> float:
        """The part of the noise that neither sharpening nor a larger count would make less for each step."""

    @abstractmethod
    def sharpen(self) -> bool:
        """Lower the noise from now on, at a cost in time. False if that has been done."""


class Stretch(NamedTuple):
    """After `first + n * stride` steps, the distribution is `coordinates[n] @ basis`."""

    first: int
    stride: int
    coordinates: Floats
    basis: Floats
    notes: Floats  # For each vector of the basis.

    @property
    def stop(self) -> int:
        return self.first + len(self.coordinates) * self.stride


class Leaper:
    """Follows one distribution, stretch by stretch. A stride is the number of steps in one application."""

    def __init__(self, steps: Steps, mass: Floats, budget: Budget, stride: int) -> None:
        self.steps, self.mass, self.budget = steps, mass, budget
        self.stride = self._shortest_stride = stride
        self.done = 0
        self._next_try = 0

    def onward(self, goal: int) -> Stretch:
        """The next stretch. It may end before the goal, or after it."""
        if len(self.mass) > 1000:
            progress.report("solving", self.done, goal)
        following, notes = self.steps.walk(self.mass, self.stride)
        stretch = Stretch(self.done, self.stride, np.ones((1, 1)), self.mass[None], notes[None])
        ratios = (following + self.budget.floor) / (self.mass + self.budget.floor)
        # A positive map keeps inequalities, so no entry will ever fall faster than the fastest does now.
        decay = max(-math.log(ratios.min()), 0.0) + 4 * EPSILON
        wanted = min(-((self.done - goal) // self.stride), int(_MOST_DECAY / decay), _LONGEST_LEAP)
        if wanted < self.steps.shortest_leap or ratios.max() > _MOST_GROWTH:
            self._shorten_stride()
        elif self.done >= self._next_try and (leap := self._leap(decay, wanted)):
            stretch, following = leap
        self.mass = following
        self.done = stretch.stop
        return stretch

    def _leap(self, decay: float, wanted: int) -> tuple[Stretch, Floats] | None:
        budget, stride = self.budget, self.stride
        space = _Space(self.steps, self.mass, budget.floor, stride)
        projection, forecast = space.grow_for(wanted, decay, budget.allowance)
        coordinates, error = projection.follow(forecast.length)
        length, size = len(coordinates) - 1, coordinates.shape[1]
        self._adapt(space, _Forecast(length, forecast.is_noisy), wanted)
        if length < min(wanted, space.size):  # Walking would have been quicker, and may be for a while.
            self._next_try = self.done + 4 * space.size * stride
        if length < 2:
            return None
        budget.leaps += 1
        budget.spend(error, error * (length + 1) * budget.floor * len(self.mass))
        basis = space.basis[:size] * space.scale
        stretch = Stretch(self.done, stride, coordinates[:-1], basis, np.array(space.notes[:size]))
        return stretch, np.maximum(coordinates[-1] @ basis, 0.0)

    def _adapt(self, space: "_Space", leap: "_Forecast", wanted: int) -> None:
        """Longer strides damp the fast changes, which leaves the space to the slow ones. They also cost more."""
        if space.noise * leap.length > self.budget.allowance / (20 if leap.is_noisy else 2):
            if not self.steps.sharpen() and space.noise > 2 * self.steps.least_noise(self.stride):
                self.stride *= 2
        elif leap.length == _LONGEST_LEAP or (leap.length < wanted and space.size == _MOST_VECTORS):
            self.stride *= 2
        elif leap.length < 8 * space.size and space.size < _MOST_VECTORS / 2:
            self._shorten_stride()

    def _shorten_stride(self) -> None:
        self.stride = max(self.stride // 2, self._shortest_stride)


class _Forecast(NamedTuple):
    length: int
    is_noisy: bool  # Whether rounding is what ends the leap, so that a larger space would not help.


class _Space:
    """Arnoldi's method. The basis is held divided by the scale: orthogonal, and with entries of at most 1."""

    def __init__(self, steps: Steps, mass: Floats, floor: float, stride: int) -> None:
        self.steps, self.stride = steps, stride
        self.scale = mass + floor
        self.basis = np.empty((_MOST_VECTORS + 1, len(mass)))
        self.basis[0] = mass / self.scale
        self.notes: list[Floats] = []
        self.size = 0
        self.noise = steps.noise(stride)
        self._squares = np.empty(_MOST_VECTORS)
        self._change = np.zeros((_MOST_VECTORS, _MOST_VECTORS + 1))

    def grow_for(self, wanted: int, decay: float, allowance: float) -> tuple["_Projection", _Forecast]:
        """Add vectors until the wanted strides are in reach, or more do not help. The farthest reaching is returned."""
        least_noise, tried = self.steps.least_noise(self.stride), []
        while self.size < _MOST_VECTORS:
            self._grow()
            change = self._change[: self.size, : self.size + 1]
            projection = _Projection(
                change[:, :-1], change[-1, -1], self.noise, least_noise, decay, allowance
            )
            forecast = projection.forecast(min(2 * wanted, _LONGEST_LEAP))
            tried.append((projection, forecast))
            best = max(tried, key=lambda attempt: attempt[1].length)
            is_spent = forecast.is_noisy and forecast.length == best[1].length
            if forecast.length >= wanted or is_spent or not projection.residual:
                return projection, forecast
        return best

    def _grow(self) -> None:
        latest, row = self.basis[self.size], self._change[self.size]
        self._squares[self.size] = latest @ latest
        self.size += 1
        moved, notes = self.steps.change(latest * self.scale, self.stride)
        self.notes.append(notes)
        known, rest = self.basis[: self.size], moved / self.scale
        for _ in range(2):  # Once leaves too much rounding behind.
            shares = known @ rest / self._squares[: self.size]
            rest -= shares @ known
            row[: self.size] += shares
        row[self.size] = np.abs(rest).max()
        if row[self.size]:
            self.basis[self.size] = rest / row[self.size]


class _Projection(NamedTuple):
    """The map within a space. Its powers are held less the identity, which keeps the digits of slow rates."""

    change: Floats  # What a stride adds to the coordinates.
    residual: float  # The largest entry of what a stride adds outside the space, for the last coordinate.
    noise: float
    least_noise: float
    decay: float  # No entry falls by more than the factor exp(-decay) in a stride.
    allowance: float

    def forecast(self, most: int) -> _Forecast:
        """A quick guess at how many strides it is good for."""
        row, power = np.eye(1, len(self.change))[0], self.change
        length, block = 0, 1
        missed = rounded = 0.0
        with np.errstate(over="ignore", invalid="ignore"):
            while length + block <= most:
                later = row + row @ power
                sums = (np.abs(row) + np.abs(later)) * (block / 2 * math.exp(self.decay * (length + block)))
                missed += self.residual * sums[-1]
                rounded += self.noise * sums.sum()
                if not missed + rounded <= self._allowed(length + block):
                    return _Forecast(length, bool(rounded > 10 * missed))
                row = later
                length += block
                if length >= 8 * block:
                    power = 2 * power + power @ power
                    block *= 2
        return _Forecast(length, is_noisy=False)

    def follow(self, length: int) -> tuple[Floats, float]:
        """The coordinates at the start and after each stride that is proved good, and the bound on their error."""
        with np.errstate(over="ignore", invalid="ignore"):
            rows, power = np.eye(1, len(self.change)), self.change
            while len(rows) <= length:
                rows = np.concatenate([rows, rows + rows @ power])
                power = 2 * power + power @ power
            proved, error = self._proved(rows[: length + 1])
            if len(proved) > 0.8 * length:
                return proved, error
            for stride in range(length):  # Squaring has lost too many digits.
                rows[stride + 1] = rows[stride] + rows[stride] @ self.change
            return self._proved(rows[: length + 1])

    def _proved(self, rows: Floats) -> tuple[Floats, float]:
        """The bound holds however the rows were found, since it measures by how much each misses the next."""
        before, strides = rows[:-1], np.arange(1, len(rows))
        slips = np.abs(rows[1:] - before - before @ self.change).sum(axis=1)
        slips += self.residual * np.abs(before[:, -1]) + self.noise * np.abs(before).sum(axis=1)
        errors = np.cumsum(np.append(0.0, slips * np.exp(self.decay * strides)))
        good = np.logical_and.accumulate(errors[1:] <= self._allowed(strides))
        length = int(np.count_nonzero(good))
        return rows[: length + 1].copy(), float(errors[length])

    def _allowed(self, length: int | Ints) -> Floats:
        """Some rounding grows with the way covered in any case, and shorter leaps would not avoid it."""
        return np.asarray(self.allowance + 4 * self.least_noise * length)
