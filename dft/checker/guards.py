"""Records what the parameters must satisfy for a model to keep the structure that it is read with."""

from collections.abc import Iterator
from fractions import Fraction

from dft.model.draws import Draw, parameters_in
from dft.model.terms import Amount, Formula, Guard, Range, Share, Term, as_amount, parameter
from dft.model.values import LEAST, MOST

LARGEST_LOGARITHM = 599


class Guards:
    """Every number passes through here on its way into the model, and every one that a reader branches on.

    A term stays a term while it is inside the range of its use. Outside, it becomes a constant.
    """

    def __init__(self) -> None:
        self._found: dict[Guard, None] = {}
        self.draws: dict[str, Draw] = {}  # Each comes after those that its law depends on.

    def __iter__(self) -> Iterator[Guard]:
        return iter(self._found)

    def parameter(self, name: str, definition: Formula) -> Formula:
        return self.finite(parameter(name, definition))

    def drawn(self, name: str, draw: Draw) -> Formula:
        """An uncertain parameter, at its mean."""
        self.draws[name] = draw
        return self.parameter(name, draw.mean)

    def draws_in(self, formula: Formula) -> list[str]:
        return sorted(parameters_in(formula) & self.draws.keys()) if self.draws else []

    def order(self, difference: Formula) -> None:
        if isinstance(difference, Term):
            self._kept(difference, Range.ORDER, difference.value >= LEAST)

    def finite(self, formula: Formula) -> Formula:
        return self._kept(formula, Range.FINITE, inside=True) if isinstance(formula, Term) else formula

    def fixed(self, formula: Formula, range: Range = Range.STRUCTURE) -> Fraction:
        """For a count, an instant, a choice, or the operand of a function that terms lack."""
        if not isinstance(formula, Term):
            return formula
        self._found[Guard(formula, range)] = None
        return formula.value

    def positive(self, formula: Formula) -> Formula:
        if not isinstance(formula, Term):
            return formula
        return self._kept(formula, Range.POSITIVE, LEAST <= float(formula) <= MOST)

    def amount(self, formula: Formula) -> Amount:
        """A rate, or the scale of a random time."""
        return as_amount(self.positive(formula))

    def factor(self, formula: Formula) -> Amount:
        if isinstance(formula, Term):
            value = float(formula)
            is_special = value == 1 and not self.draws_in(formula)  # A draw is hardly ever just that.
            formula = self._kept(formula, Range.FACTOR, LEAST <= value <= MOST and not is_special)
        return as_amount(formula)

    def share(self, formula: Formula) -> Share:
        if not isinstance(formula, Term):
            return formula
        return self._kept(formula, Range.SHARE, min(formula.value, 1 - formula.value) >= LEAST)

    def drawn_share(self, formula: Formula) -> Share:
        """A chance times a draw. It stays a term even at 1, from where the draws lead down."""
        if isinstance(formula, Term) and formula.value == 1:
            return self._kept(formula, Range.SHARE, inside=True)
        return self.share(formula)

    def logarithm(self, formula: Formula) -> Amount:
        if isinstance(formula, Term):
            formula = self._kept(formula, Range.LOGARITHM, abs(formula.value) <= LARGEST_LOGARITHM)
        return as_amount(formula)

    def _kept(self, term: Term, range: Range, inside: bool) -> Formula:
        self._found[Guard(term, range if inside else Range.SPECIAL)] = None
        return term if inside else term.value
