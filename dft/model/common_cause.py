"""Common-cause groups, and the share of a member's failures that strikes each subset of them."""

from fractions import Fraction
from functools import reduce
from math import comb
from typing import Literal, NamedTuple, assert_never

from dft.exact import ONE, ZERO
from dft.model.behaviour import Behaviour, Event, Stage
from dft.model.terms import Formula, Share, apply

SPLIT_NUMBERS = ("fail", "hidden", "probability")
Method = Literal["beta", "mgl", "alpha"]
AnyMethod = Method | Literal["phi"]  # Only Open-PSA has phi factors.


def is_constant(member: Behaviour) -> bool:
    """Whether its probability never changes, so that a share of its numbers is a share of that probability."""
    return isinstance(member, Event) and member.stages == (Stage(),) and member.hidden is None


class Group(NamedTuple):
    name: str
    items: tuple[int, ...]
    method: AnyMethod
    factors: tuple[Share, ...]  # β; or ρ2, ρ3, …; or α1, α2, …; or φ1, φ2, …
    staggered: bool = False
    on: tuple[str, ...] = SPLIT_NUMBERS
    # A piece behaves like a whole member, and its share is the chance that it can fail at all.
    by_chance: bool = False

    def shares(self) -> dict[int, Formula]:
        """For each size of a subset, the share of each such piece. Sizes that are left out have none."""
        size = len(self.items)
        if size < 2:
            return {1: ONE}
        match self.method:
            case "beta":
                of_size = {1: apply("-", ONE, self.factors[0]), size: self.factors[0]}
            case "mgl":
                of_size = {}
                reached: Formula = ONE
                for k, further in enumerate([*self.factors, ZERO], 1):
                    of_size[k] = apply("*", reached, apply("-", ONE, further))
                    reached = apply("*", reached, further)
            case "alpha" if self.staggered:
                of_size = dict(enumerate(self.factors, 1))
            case "alpha":
                weights = [apply("*", Fraction(k), alpha) for k, alpha in enumerate(self.factors, 1)]
                total = reduce(lambda left, right: apply("+", left, right), weights)
                of_size = {k: apply("/", weight, total) for k, weight in enumerate(weights, 1)}
            case "phi":
                return dict(enumerate(self.factors, 1))
            case _:
                assert_never(self.method)
        return {k: apply("/", share, Fraction(comb(size - 1, k - 1))) for k, share in of_size.items()}
