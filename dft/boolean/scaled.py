"""Numbers with an exponent of their own, for probabilities that a float would round to 0."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from dft.arrays import Floats

_NOTHING = -(10**290)  # The exponent of 0.


class Scaled(NamedTuple):
    """`mantissa × 2 ** exponent`. The mantissa is 0 only for what is impossible."""

    mantissa: Floats
    exponent: NDArray[
        Any
    ]  # Floats; or Python's integers, where they may be too large to add without rounding.

    @classmethod
    def of(cls, values: Floats, exponent: NDArray[Any] | None = None) -> "Scaled":
        mantissa, more = np.frexp(values)
        total = more.astype(np.float64) if exponent is None else exponent + more
        total[mantissa == 0] = _NOTHING
        return cls(mantissa, total)

    @classmethod
    def exactly(cls, values: Floats) -> "Scaled":
        return cls.of(values, np.zeros(values.shape, dtype=object))

    @classmethod
    def of_logs(cls, logs: Floats) -> "Scaled":
        possible = logs > -np.inf
        binary = np.where(possible, np.maximum(logs, -1e200), 0.0) / np.log(2)
        whole = np.floor(binary)
        return cls.of(np.where(possible, np.exp2(binary - whole), 0.0), np.frompyfunc(int, 1, 1)(whole))

    def times(self, other: "Scaled") -> "Scaled":
        return Scaled.of(self.mantissa * other.mantissa, self.exponent + other.exponent)

    def sum(self, axis: int) -> "Scaled":
        largest = self.exponent.max(axis=axis, keepdims=True)
        total = (self.mantissa * _power_of_two(self.exponent - largest)).sum(axis=axis)
        return Scaled.of(total, largest.squeeze(axis))

    def over(self, other: "Scaled") -> Floats:
        """Not a number for 0 / 0."""
        with np.errstate(all="ignore"):
            return np.asarray(self.mantissa / other.mantissa * _power_of_two(self.exponent - other.exponent))


def _power_of_two(exponent: NDArray[Any]) -> Floats:
    return np.asarray(np.exp2(np.minimum(exponent.astype(np.float64), 1e3)))
