"""Writes numbers as Open-PSA expressions, with a parameter for each draw."""

import math
from collections.abc import Callable
from fractions import Fraction
from functools import cache
from itertools import product
from xml.etree.ElementTree import Element

from dft.formats.openpsa_deviates import DEVIATES
from dft.formats.uncertain import Declarations, Uncertain, error_factor_of, pinning_hint
from dft.formats.words import number_text
from dft.formats.writing import Excerpt
from dft.model.draws import Draw, Family
from dft.model.terms import PARAMETER, Formula, Term, apply, plain

_TAGS = {"+": "add", "-": "sub", "*": "mul", "/": "div", "^": "pow", "ln": "log"}
_DEVIATE_TAGS = {family: tag for tag, family in DEVIATES.items()}
_LEVEL = 0.95
_JUST_POSITIVE = 1e-35
_ANYWHERE = (-math.inf, math.inf)


class Numbers:
    """We put a draw that leaves its range on the edge. SCRAM refuses one that might, so the edge is written."""

    def __init__(self, uncertain: Uncertain, excerpt: Excerpt, fresh: Callable[[str], str]) -> None:
        self._uncertain = uncertain
        self._excerpt = excerpt
        self._declared = Declarations(uncertain, fresh)
        self._reach = cache(self._find_reach)

    def any(self, number: float | Formula) -> Element:
        if not isinstance(number, Term):
            return Element("float", value=number_text(number))
        name = self._declared.name(number)
        return Element("parameter", name=name) if name else self._operation(number)

    def not_negative(self, number: float | Formula) -> Element:
        return self.any(self._at_least_zero(number))

    def positive(self, number: float | Formula) -> Element:
        if isinstance(number, Term) and self._reach(number)[0] <= 0:
            number = apply("max", Fraction(min(_JUST_POSITIVE, plain(number))), number)
        return self.any(number)

    def probability(self, number: float | Formula) -> Element:
        kept = self._at_least_zero(number)
        if isinstance(number, Term) and isinstance(kept, Term) and self._reach(number)[1] > 1:
            kept = apply("min", Fraction(1), kept)
        return self.any(kept)

    def definitions(self) -> list[Element]:
        """Of all the parameters that have been named so far."""
        elements = []
        for name, term in self._declared:
            element = Element("define-parameter", name=name)
            definition = self._uncertain.definition(term)
            if isinstance(definition, Draw):
                element.append(self._deviate(term.name, definition))
            else:
                element.append(self.any(definition) if term.operation == PARAMETER else self._operation(term))
            elements.append(element)
        return elements

    def _at_least_zero(self, number: float | Formula) -> float | Formula:
        if isinstance(number, Term) and self._reach(number)[0] < 0:
            return apply("max", Fraction(0), number)
        return number

    def _operation(self, term: Term) -> Element:
        if len(term.operands) == 1 and term.operation in ("min", "max"):  # SCRAM wants two.
            return self.any(term.operands[0])
        return self._element(_TAGS.get(term.operation, term.operation), *term.operands)

    def _element(self, tag: str, *numbers: float | Formula) -> Element:
        element = Element(tag)
        element.extend([self.any(number) for number in numbers])
        return element

    def _deviate(self, name: str, draw: Draw) -> Element:
        if any(isinstance(number, Term) for number in draw.numbers):
            construct = f"that the law of '{name}' depends on another draw"
            hint = "SCRAM would take that one at its mean; give it a value with --set"
            self._excerpt.refuse(name, construct, hint)
        elif _is_certain(draw):  # SCRAM refuses a deviate with no spread.
            pass
        elif draw.family not in _DEVIATE_TAGS:
            hint = f"choose from {', '.join(_DEVIATE_TAGS)}, or {pinning_hint(name)}"
            self._excerpt.refuse(name, f"the {draw.family} law of '{name}'", hint)
        elif draw.family is Family.LOGNORMAL:
            mean, spread = draw.numbers
            return self._element(_DEVIATE_TAGS[draw.family], mean, error_factor_of(spread), _LEVEL)
        else:
            return self._element(_DEVIATE_TAGS[draw.family], *draw.numbers)
        return self.any(plain(draw.mean))

    def _find_reach(self, term: Term, depth: int = 0) -> tuple[float, float]:
        """Bounds that are no narrower than those SCRAM works out."""
        definition = self._uncertain.definition(term)
        if isinstance(definition, Draw):
            return _reach_of(definition)
        if depth > 50:
            return _ANYWHERE
        operands = (definition,) if term.operation == PARAMETER else term.operands
        ranges = [self._reach(o, depth + 1) if isinstance(o, Term) else (plain(o),) * 2 for o in operands]
        return ranges[0] if term.operation == PARAMETER else _reach_after(term.operation, ranges)


def _is_certain(draw: Draw) -> bool:
    if draw.family in (Family.LOGNORMAL, Family.NORMAL):
        return draw.numbers[1] == 0
    return draw.family not in (Family.GAMMA, Family.BETA) and draw.numbers[0] == draw.numbers[-1]


def _reach_of(draw: Draw) -> tuple[float, float]:
    first, second, *_ = map(plain, draw.numbers)
    match draw.family:
        case Family.UNIFORM:
            return first, second
        case Family.NORMAL:
            return first - 6 * second, first + 6 * second
        case Family.LOGNORMAL:
            return 0, first * math.exp(max(0, second * (3 - second / 2)))
        case _:  # SCRAM's bound for a beta deviate can be above 1.
            return 0, math.inf


def _reach_after(operation: str, ranges: list[tuple[float, float]]) -> tuple[float, float]:
    lows, highs = zip(*ranges, strict=True)
    match operation:
        case "+":
            return sum(lows), sum(highs)
        case "-":
            return lows[0] - highs[1], highs[0] - lows[1]
        case "*":
            corners = [left * right if left and right else 0 for left, right in product(*ranges)]
            return min(corners), max(corners)
        case "/" if lows[1] > 0:
            return _reach_after("*", [ranges[0], (1 / highs[1], 1 / lows[1])])
        case "min":
            return min(lows), min(highs)
        case "max":
            return max(lows), max(highs)
        case "exp" | "sqrt":
            return 0, math.inf
        case _:
            return _ANYWHERE
