"""Reads the numbers of Galileo and Storm's JSON, as terms where they depend on a `param`."""

import math
from collections.abc import Mapping

from dft.checker.guards import Guards
from dft.checker.numbers import Quantity, Scope
from dft.errors import suggestion
from dft.exact import ONE, ZERO, exact
from dft.formats.description import ATTRIBUTES, Element, Word
from dft.model.behaviour import Erlang, Event, Fixed, Law, Lognormal, Stage, Weibull, exponential
from dft.model.terms import Amount, Formula, Share, plain, value_of
from dft.syntax.parser import parse_expression
from dft.syntax.problems import Problem
from dft.syntax.source import Mistake, Span, decimal_comma_hint

# Attributes that we accept only at the value that changes nothing, and what to write instead.
_NEUTRAL = {
    "cov": (1, "in dftc's language, use 'coverage' and the state .unsafe"),
    "res": (0, "--dialect dftcalc reads it, on an event of one phase"),
    "repl": (1, "write each copy as an event of its own, or use an array in dftc's language"),
}
_RANGES = {"prob": (0.0, 1.0), "pdep": (0.0, 1.0), "res": (0.0, 1.0), "mean": (-600.0, 600.0)}
_LAW_KEYS = ("lambda", "phases", "shape", "rate", "mean", "stddev")

_Number = float | Formula  # A literal stays a float, since most need no fraction.


class Numbers:
    def __init__(self, params: Mapping[str, Quantity | None], guards: Guards, is_dftcalc: bool) -> None:
        self.is_dftcalc = is_dftcalc
        self.guards = guards
        self._scope = Scope("", params, guards=guards, declaration="param {name};")

    def probability(self, word: Word, what: str) -> Share:
        return self.guards.share(_formula(self._number(word, what)))

    def period(self, phases: int, word: Word) -> Law:
        """An inspection's number is the rate of each phase, or with no phases the fixed period."""
        number = self._evaluated(word)
        if not value_of(number) > 0:
            what = "rate" if phases else "period"
            raise Mistake(Problem.BAD_VALUE, word.span, f"an inspection's {what} must be above 0")
        return Erlang(phases, self._amount(number)) if phases else Fixed(value_of(number))

    def immunity(self, element: Element) -> Share:
        """The chance that an event of DFTCalc's can never fail."""
        if "lambda" not in element.values or "prob" not in element.values:
            return ZERO
        return self.guards.share(ONE - _formula(self._number(element.values["prob"], "prob")))

    def event(self, element: Element, is_inspected: bool) -> Event:
        values = element.values
        for key, word in values.items():
            span = element.keys.get(key, word.span)
            if key == "res" and self.is_dftcalc:
                continue
            if key in _NEUTRAL and self.guards.fixed(_formula(self._number(word, key))) != _NEUTRAL[key][0]:
                message = (
                    f"'{key}' other than {_NEUTRAL[key][0]} is not supported, and would change the result"
                )
                raise Mistake(Problem.UNSUPPORTED, span, message, _NEUTRAL[key][1])
            if key not in _NEUTRAL and key not in ATTRIBUTES:
                hint = suggestion(key, ATTRIBUTES) or f"the attributes are {', '.join(ATTRIBUTES)}"
                raise Mistake(Problem.UNKNOWN_WORD, span, f"an event has no attribute '{key}'", hint)
        numbers = {key: self._number(word, key) for key, word in values.items()}
        interval = self.guards.fixed(_formula(numbers.get("interval", ZERO)))
        if self.is_dftcalc:
            numbers = self._as_dftcalc(element, numbers)
        repair = exponential(self._amount(numbers.get("repair", 0.0)))
        fail = self._law(element, numbers)
        if is_inspected and interval.denominator > 1:
            message = f"interval must be a whole number of phases, but is {float(interval):g}"
            raise Mistake(Problem.BAD_VALUE, values["interval"].span, message)
        is_early = is_inspected and isinstance(fail, Erlang) and 0 < interval < fail.phases
        return Event(
            (Stage(fail, repair),),
            probability=self.guards.share(_formula(numbers.get("prob", ZERO))),
            dormancy=self._factor(numbers.get("dorm", 0.0 if self.is_dftcalc else 1.0)),
            worn=int(interval) if is_early else None,
        )

    def _as_dftcalc(self, element: Element, given: Mapping[str, _Number]) -> dict[str, _Number]:
        """With `res` worked into the rate, and without a `prob` that is no coin at time 0."""
        numbers = dict(given)
        if "lambda" in numbers:
            numbers.pop("prob", None)
        elif "prob" in numbers and (numbers.keys() & _LAW_KEYS or plain(numbers.get("repair", 0.0))):
            message = "in DFTCalc's dialect, 'prob' beside a time or a repair needs 'lambda'"
            hint = "give lambda, or write the model in dftc's language"
            raise Mistake(Problem.UNSUPPORTED, element.keys["prob"], message, hint)
        restored = _formula(numbers.get("res", ZERO))
        if "lambda" in numbers and self.guards.fixed(_formula(numbers.get("phases", ONE))) == 1:
            if "res" in numbers:
                numbers["lambda"] = _formula(numbers["lambda"]) * (ONE - self.guards.share(restored))
        elif self.guards.fixed(restored):
            message = "'res' is supported only on an event with 'lambda' and one phase"
            raise Mistake(
                Problem.UNSUPPORTED, element.keys["res"], message, "write a chain in dftc's language"
            )
        return numbers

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
