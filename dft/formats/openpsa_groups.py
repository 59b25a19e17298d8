"""Reads the factors of an Open-PSA common-cause group, under SCRAM's rules."""

from collections.abc import Callable
from fractions import Fraction
from functools import partial, reduce

from dft.checker.guards import Guards
from dft.checker.numbers import is_probability
from dft.formats.openpsa_numbers import Value
from dft.formats.xml import XmlElement
from dft.model.common_cause import AnyMethod
from dft.model.terms import Formula, Share, apply, plain, value_of
from dft.syntax.problems import Problem

MODELS: dict[str, AnyMethod] = {
    "beta-factor": "beta",
    "MGL": "mgl",
    "alpha-factor": "alpha",
    "phi-factor": "phi",
}
PHI_TOLERANCE = Fraction(1, 10_000)  # Of their sum.

_PARTS = ("members", "distribution", "factors", "factor", "label", "attributes")


def members_of(group: XmlElement) -> list[XmlElement]:
    for child in group.children:
        if child.tag not in _PARTS:
            hint = "a group holds <members>, <distribution> and <factors>"
            raise child.mistake(Problem.UNSUPPORTED, f"<{child.tag}> is not supported here", hint)
    listed = _part(group, "members")
    for member in listed.children:
        if member.tag != "basic-event" or member.children or member.text:
            message = "a member of a group is a basic event's name, and no more"
            raise member.mistake(Problem.WRONG_KIND, message, 'write <basic-event name="…"/>')
    if len(listed.children) < 2:
        message = f"a common-cause group needs two or more members, but has {len(listed.children)}"
        raise listed.mistake(Problem.ARGUMENTS, message, "define a single event with <define-basic-event>")
    return listed.children


def distribution_of(group: XmlElement) -> XmlElement:
    return _expression(_part(group, "distribution"))


def method_of(group: XmlElement) -> AnyMethod:
    word = group.required("model")
    for model, method in MODELS.items():
        if word.lower() == model.lower():
            return method
    hint = f"choose from {', '.join(MODELS)}"
    raise group.mistake(Problem.UNKNOWN_WORD, f"there is no common-cause model '{word[:30]}'", hint)


def lowest_level(method: AnyMethod, size: int) -> int:
    return {"beta": size, "mgl": 2, "alpha": 1, "phi": 1}[method]


def factors_of(
    group: XmlElement, size: int, evaluate: Callable[[XmlElement], Value], guards: Guards
) -> tuple[Share, ...]:
    """In the order of their levels."""
    method = method_of(group)
    holder = _part(group, "factors", "factor")
    factors = []
    for element in _by_level(holder, lowest_level(method, size), size):
        body = _expression(element)
        value = evaluate(body)
        if not isinstance(value, Formula):
            raise body.mistake(Problem.UNSUPPORTED, "a factor cannot change with the mission time")
        if not is_probability(value_of(value)):
            message = f"a factor must be between 0 and 1, but this is {plain(value):g}"
            raise body.mistake(Problem.BAD_VALUE, message)
        factors.append(guards.share(value))
    total = reduce(partial(apply, "+"), factors)
    if method == "alpha" and (len(factors) < 2 or not value_of(total)):
        message = "an alpha-factor group needs two or more factors, and not all can be 0"
        raise holder.mistake(Problem.BAD_VALUE, message, "list them from level 1 on")
    if method == "phi":
        if abs(value_of(total) - 1) > PHI_TOLERANCE:
            message = f"phi factors add up to 1, but these to {plain(total):.6g}"
            raise holder.mistake(Problem.BAD_VALUE, message, "list them all, from level 1 on")
        # A sweep must not leave the range unseen.
        guards.positive(apply("-", 1 + PHI_TOLERANCE, total))
        guards.positive(apply("-", total, 1 - PHI_TOLERANCE))
    return tuple(factors)


def _by_level(holder: XmlElement, lowest: int, size: int) -> list[XmlElement]:
    """A factor with no level follows the one written before it."""
    found: dict[int, XmlElement] = {}
    level = lowest - 1
    for factor in holder.children if holder.tag == "factors" else [holder]:
        if factor.tag != "factor":
            raise factor.mistake(Problem.WRONG_KIND, "<factors> holds only <factor> elements")
        text = factor.attributes.get("level", str(level + 1))
        digits = text.removeprefix("+")
        level = int(digits) if digits.isascii() and digits.isdigit() and len(digits) < 10 else 0
        if not lowest <= level <= size:
            allowed = f"the levels {lowest} to {size}" if lowest < size else f"only the level {size}"
            message = f"this factor has the level '{text[:20]}', but this group takes {allowed}"
            raise factor.mistake(Problem.BAD_VALUE, message, "a level counts the members that fail together")
        if found.setdefault(level, factor) is not factor:
            raise factor.mistake(Problem.LISTED_TWICE, f"the level {level} has a factor already")
    levels = range(lowest, max(found, default=lowest) + 1)
    for level in levels:
        if level not in found:
            hint = "only the highest levels may be left out"
            raise holder.mistake(Problem.MISSING, f"the factor of level {level} is missing", hint)
    return [found[level] for level in levels]


def _part(group: XmlElement, *tags: str) -> XmlElement:
    found = [child for child in group.children if child.tag in tags]
    if not found:
        raise group.mistake(Problem.MISSING, f"<{group.tag}> needs <{tags[0]}>")
    if len(found) > 1:
        hint = f"put them all in one <{tags[0]}>" if tags[0] != "distribution" else "keep one of them"
        raise found[1].mistake(Problem.LISTED_TWICE, f"this group has its {tags[0]} already", hint)
    return found[0]


def _expression(holder: XmlElement) -> XmlElement:
    if len(holder.children) != 1 or holder.text:
        raise holder.mistake(Problem.ARGUMENTS, f"<{holder.tag}> must hold one value")
    return holder.children[0]
