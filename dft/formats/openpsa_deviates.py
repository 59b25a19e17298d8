"""Reads Open-PSA's deviates as SCRAM does."""

from statistics import NormalDist

from dft.checker.guards import Guards
from dft.exact import exact
from dft.formats.xml import XmlElement
from dft.model.draws import Draw, Family, mean_by_median, spread_of
from dft.model.terms import Formula, Substitution, apply, value_of
from dft.syntax.problems import Problem

DEVIATES = {
    f"{family}-deviate": family
    for family in (Family.UNIFORM, Family.NORMAL, Family.LOGNORMAL, Family.GAMMA, Family.BETA)
}


def drawn(name: str, draw: Draw, guards: Guards) -> Formula:
    """SCRAM does not sample the arguments of a deviate, so other draws stand at their means in its law."""
    number = guards.drawn(name, draw)
    at_means = Substitution(lambda term: term.value if term.name in guards.draws else None)
    guards.draws[name] = Draw(draw.family, tuple(map(at_means, draw.numbers)))
    return number


def draw_of(element: XmlElement, numbers: list[Formula], guards: Guards) -> Draw:
    family = DEVIATES[element.tag]
    first, second, *level = numbers

    def require(holds: bool, rule: str) -> None:
        if not holds:
            raise element.mistake(Problem.BAD_VALUE, f"in <{element.tag}>, {rule}")

    if family is Family.UNIFORM:
        require(value_of(first) <= value_of(second), "the lower bound must come first")
    elif family in (Family.GAMMA, Family.BETA):
        require(min(value_of(first), value_of(second)) > 0, "both numbers must be above 0")
    elif not level:
        require(value_of(second) >= 0, "the deviation cannot be negative")
        if family is Family.LOGNORMAL:
            first = mean_by_median(apply("exp", first), second)
    else:
        require(value_of(first) > 0, "the mean must be above 0")
        require(value_of(second) >= 1, "the error factor must be at least 1")
        confidence = float(guards.fixed(level[0]))
        require(0.5 < confidence < 1, "the level must be between 0.5 and 1")
        second = spread_of(second, exact(NormalDist().inv_cdf(confidence)))
    return Draw(family, (first, second))
