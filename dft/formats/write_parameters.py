"""Writes uncertain parameters, and the formulas over them, in our language."""

from collections.abc import Callable

from dft.checker.numbers import UNITS
from dft.formats.uncertain import Declarations, Uncertain, error_factor_of
from dft.formats.words import name_text, number_text
from dft.model.draws import Draw, Family
from dft.model.terms import PARAMETER, Formula, Term

_OPERATORS = ("+", "-", "*", "/", "^")
_SPECIAL_NAMES = (*UNITS, "index", "repairs")


class Parameters:
    def __init__(self, uncertain: Uncertain, fresh: Callable[[str], str]) -> None:
        def named(wanted: str) -> str:
            is_taken = wanted in _SPECIAL_NAMES or wanted in uncertain.model.origins
            return fresh(f"{wanted}_value" if is_taken else wanted)

        self._uncertain = uncertain
        self._declared = Declarations(uncertain, named)

    def text(self, number: float | Formula, is_operand: bool = False) -> str:
        if not isinstance(number, Term):
            text = number_text(number)
            return f"({text})" if is_operand and number < 0 else text
        if name := self._declared.name(number):
            return name_text(name)
        text = self._operation(number)
        return f"({text})" if is_operand and number.operation in _OPERATORS else text

    def statements(self) -> list[str]:
        """For all that `text` has named so far."""
        return [f"param {name_text(name)} {self._definition(term)}" for name, term in self._declared]

    def _operation(self, term: Term) -> str:
        if term.operation in _OPERATORS:
            return f" {term.operation} ".join(self.text(one, is_operand=True) for one in term.operands)
        return f"{term.operation}({', '.join(map(self.text, term.operands))})"

    def _definition(self, term: Term) -> str:
        if term.operation != PARAMETER:
            return f"= {self._operation(term)}"
        match self._uncertain.definition(term):
            case Draw(Family.LOGNORMAL, (mean, spread)):
                factor = error_factor_of(spread)
                return f"~ lognormal(mean = {self.text(mean)}, error_factor = {self.text(factor)})"
            case Draw(family, numbers):
                return f"~ {family}({', '.join(map(self.text, numbers))})"
            case formula:
                return f"= {self.text(formula)}"
