"""Reads the numbers of Galileo and Storm's JSON, as terms where they depend on a `param`."""

import math
from collections.abc import Mapping

from dft.checker.guards import Guards
from dft.checker.numbers import Quantity, Scope
from dft.errors import suggestion
from dft.exact import ZERO, exact
from dft.formats.description import ATTRIBUTES, Element, Word
from dft.model.behaviour import Erlang, Event, Law, Lognormal, Stage, Weibull, exponential
from dft.model.terms import Amount, Formula, Share, plain, value_of
from dft.syntax.parser import parse_expression
from dft.syntax.problems import Problem
from dft.syntax.source import Mistake, Span, decimal_comma_hint

# Attributes that we accept only at the value that changes nothing, and what to write instead.
_NEUTRAL = {
    "cov": (1, "in dftc's language, use 'coverage' and the state .unsafe"),
    "res": (0, "in dftc's language, lower the failure rate by the share that is restored"),
    "repl": (1, "write each copy as an event of its own, or use an array in dftc's language"),
}
_RANGES = {"prob": (0.0, 1.0), "pdep": (0.0, 1.0), "mean": (-600.0, 600.0)}
_LAW_KEYS = ("lambda", "phases", "shape", "rate", "mean", "stddev")

_Number = float | Formula  # A literal stays a float, since most need no fraction.


class Numbers:
    def __init__(self, params: Mapping[str, Quantity | None], guards: Guards) -> None:
        self.guards = guards
        self._scope = Scope("", params, guards=guards, declaration="param {name};")

    def probability(self, word: Word, what: str) -> Share:
        return self.guards.share(_formula(self._number(word, what)))

    def event(self, element: Element) -> Event:
        values = element.values
        for key, word in values.items():
            span = element.keys.get(key, word.span)
            if key in _NEUTRAL and self.guards.fixed(_formula(self._number(word, key))) != _NEUTRAL[key][0]:
                message = (
                    f"'{key}' other than {_NEUTRAL[key][0]} is not supported, and would change the result"
                )
                raise Mistake(Problem.UNSUPPORTED, span, message, _NEUTRAL[key][1])
            if key not in _NEUTRAL and key not in ATTRIBUTES:
                hint = suggestion(key, ATTRIBUTES) or f"the attributes are {', '.join(ATTRIBUTES)}"
                raise Mistake(Problem.UNKNOWN_WORD, span, f"an event has no attribute '{key}'", hint)
        numbers = {key: self._number(word, key) for key, word in values.items()}
        if "interval" in numbers:
            self.guards.fixed(_formula(numbers["interval"]))
        repair = exponential(self._amount(numbers.get("repair", 0.0)))
        return Event(
            (Stage(self._law(element, numbers), repair),),
            probability=self.guards.share(_formula(numbers.get("prob", ZERO))),
            dormancy=self._factor(numbers.get("dorm", 1.0)),
        )

    def _law(self, element: Element, numbers: Mapping[str, _Number]) -> Law | None:
        given = [key for key in _LAW_KEYS if key in numbers]
        for key in given:
            if key in ("shape", "rate", "stddev") and not plain(numbers[key]):
                raise Mistake(Problem.BAD_VALUE, element.values[key].span, f"{key} must be above 0")
        if given == ["shape", "rate"]:
            return Weibull(self._factor(numbers["shape"]), self._amount(numbers["rate"]))
        if given == ["mean", "stddev"]:
            return Lognormal(
                self.guards.logarithm(_formula(numbers["mean"])), self._factor(numbers["stddev"])
            )
        if given in (["lambda"], ["lambda", "phases"]):
            phases = self._phases(numbers["phases"], element.values["phases"]) if "phases" in numbers else 1
            rate = self._amount(numbers["lambda"])
            return Erlang(phases, rate) if rate else None
        if given or "prob" not in numbers:
            message = f"the attributes of '{element.name.text}' give no one distribution"
            hint = "give lambda (with phases or not), prob, shape and rate, or mean and stddev"
            raise Mistake(Problem.ARGUMENTS, element.name.span, message, hint)
        return None

    def _phases(self, number: _Number, word: Word) -> int:
        phases = float(self.guards.fixed(_formula(number)))
        if not phases.is_integer() or phases < 1:
            raise Mistake(
                Problem.BAD_VALUE, word.span, f"phases must be a whole number from 1, but is {phases:g}"
            )
        return int(phases)

    def _amount(self, number: _Number) -> Amount:
        return number if isinstance(number, float) else self.guards.amount(number)

    def _factor(self, number: _Number) -> Amount:
        return number if isinstance(number, float) else self.guards.factor(number)

    def _number(self, word: Word, what: str) -> _Number:
        try:
            literal = float(word.text.replace("_", "?"))
        except ValueError:
            literal = math.nan
        is_plain = 1e-300 < abs(literal) < math.inf or (literal == 0 and not word.text.strip("0."))
        number = literal if is_plain else self._evaluated(word)
        value = number if isinstance(number, float) else value_of(number)
        least, most = _RANGES.get(what, (0.0, math.inf))
        if not least <= value <= most:
            wanted = "cannot be negative" if most == math.inf else f"must be between {least:g} and {most:g}"
            raise Mistake(Problem.BAD_VALUE, word.span, f"{what} {wanted}, but is {plain(number):g}")
        return number

    def _evaluated(self, word: Word) -> Formula:
        expression = parse_expression(word.text)
        if expression is None:
            hint = decimal_comma_hint(word.text, Span(0, len(word.text)))
            raise Mistake(Problem.NOT_A_NUMBER, word.span, f"'{word.text[:40]}' is not a number", hint)
        try:
            return self._scope.evaluate(expression).formula
        except Mistake as mistake:
            raise Mistake(mistake.code, word.span, mistake.message, mistake.hint) from None


def _formula(number: _Number) -> Formula:
    return exact(number) if isinstance(number, float) else number
