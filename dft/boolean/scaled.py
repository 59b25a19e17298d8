"""Numbers with an exponent of their own, for probabilities that a float would round to 0."""

from typing import NamedTuple

import numpy as np

from dft.arrays import Floats

_NOTHING = -1e300  # The exponent of 0.


class Scaled(NamedTuple):
    """`mantissa × 2 ** exponent`. The mantissa is 0 only for what is impossible."""

    mantissa: Floats
    exponent: Floats

    @classmethod
    def of(cls, values: Floats, exponent: Floats | float = 0.0) -> "Scaled":
        mantissa, more = np.frexp(values)
        return cls(mantissa, np.where(mantissa > 0, exponent + more, _NOTHING))

    @classmethod
    def of_logs(cls, logs: Floats) -> "Scaled":
        possible = logs > -np.inf
        binary = np.where(possible, np.maximum(logs, -1e200), 0.0) / np.log(2)
        whole = np.floor(binary)
        return cls.of(np.where(possible, np.exp2(binary - whole), 0.0), whole)

    def times(self, other: "Scaled") -> "Scaled":
        return Scaled.of(self.mantissa * other.mantissa, self.exponent + other.exponent)

    def sum(self, axis: int) -> "Scaled":
        largest = self.exponent.max(axis=axis, keepdims=True)
        total = (self.mantissa * np.exp2(self.exponent - largest)).sum(axis=axis)
        return Scaled.of(total, largest.squeeze(axis))

    def over(self, other: "Scaled") -> Floats:
        """Not a number for 0 / 0."""
        with np.errstate(all="ignore"):
            ratio: Floats = (
                self.mantissa / other.mantissa * np.exp2(np.minimum(self.exponent - other.exponent, 1e3))
            )
        return ratio
