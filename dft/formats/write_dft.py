"""Writes a model in our language."""

import re
import textwrap
from collections.abc import Mapping
from fractions import Fraction
from functools import partial, reduce
from itertools import groupby
from math import comb
from typing import assert_never

from dft.exact import ZERO, exact_text
from dft.formats.edit_dft import edited
from dft.formats.openpsa_groups import PHI_TOLERANCE
from dft.formats.read import read_model
from dft.formats.uncertain import Uncertain
from dft.formats.words import (
    Spell,
    label_text,
    law_text,
    name_text,
    number_text,
    quoted_text,
    requirement_text,
)
from dft.formats.write_initiators import initiators_of
from dft.formats.write_parameters import Parameters
from dft.formats.writing import Excerpt
from dft.model.behaviour import Event, Fixed, UserChain
from dft.model.common_cause import Group
from dft.model.model import Model
from dft.model.system import NONE, Crew, Inspection, Link, Node, Op, Renewal, Restriction, System, Trigger
from dft.model.terms import Term, apply, value_of
from dft.syntax.decoding import from_text

_WIDTH = 100
_PLAIN_TIE_NAME = re.compile(
    r"((trigger|fdep|pdep|seq|mutex)_?[0-9]*)?", re.IGNORECASE
)  # Not worth a comment.
_JOINING = "\0"  # Stands for a space inside a name or label, so that wrapping leaves it alone.


def write_dft(model: Model, tops: Mapping[str, int], whole: bool) -> str:
    if model.format == "dft":
        return edited(model, tops, whole)
    uncertain = Uncertain(model)
    excerpt = Excerpt(uncertain.model, tops, "dftc's language", whole, _as_common)
    uncertain.refuse_folded(excerpt)
    model = excerpt.model
    tops = excerpt.tops
    system = model.system
    names, fresh = excerpt.names(lambda name: " ".join(name.split()) or "_")
    for item in excerpt.items:
        if system.items[item].name in model.unquantified:
            excerpt.refuse(system.items[item].name, f"that '{system.items[item].name}' has no probability")
    excerpt.raise_refusals()
    parameters = Parameters(uncertain, fresh)

    def declared(node: int) -> str:
        return _quoted(names[node]) + label_text(model.label(system.describe(node))).replace(" ", _JOINING)

    def condition(index: int, inside: bool = True) -> str:
        node = system.nodes[index]
        if node.state:
            return f"{_quoted(names[system.leaves[node.item][0]])}.{node.state}"
        if inside and (node.name or node.op is Op.LEAF):
            return _quoted(names[index])
        return _gate(node, [condition(child) for child in node.inputs], inside)

    def head(gate: int) -> str:
        requirement = model.requirements.get(system.describe(gate))
        if gate not in tops.values() and not (whole and requirement):  # Only a top can have one.
            return f"gate {declared(gate)} = "
        return f"top {declared(gate)}{requirement_text(requirement)} = "

    def targets(items: tuple[int, ...]) -> str:
        return ", ".join(condition(system.leaves[item][0]) for item in items)

    initiators = initiators_of(excerpt, condition, fresh, lambda term: parameters.text(uncertain.keep(term)))
    events = []
    plain_events = []
    for item in excerpt.items:
        behaviour = system.items[item].behaviour
        if isinstance(behaviour, UserChain):
            events.append(f"chain {declared(system.leaves[item][0])} {_chain(behaviour, parameters.text)}")
        else:
            plain_events.append(item)
    for attributes, items in groupby(
        plain_events, key=lambda item: _attributes(model, item, parameters.text)
    ):
        listed = [declared(system.leaves[item][0]) for item in items]
        size = max(1, (_WIDTH - len(attributes) - 8) // (max(map(len, listed)) + 2))
        events += [
            f"event {', '.join(listed[at : at + size])} ({attributes})" for at in range(0, len(listed), size)
        ]
    gates = [
        _wrapped(head(gate), condition(gate, inside=False))
        for gate in excerpt.top_down()
        if system.nodes[gate].name and gate not in initiators.gates
    ]
    gates[:0] = initiators.lines
    gates += [
        f"top {fresh('Top')} = {condition(node)}"
        for node in tops.values()
        if system.nodes[node].op is Op.LEAF
    ]
    ties = [
        f"common {_quoted(fresh(group.name))}{label_text(model.label(group.name))} "
        f"({_factors(group, parameters.text)}) for {targets(group.items)}"
        for group in excerpt.groups
    ]
    for tie in excerpt.ties:
        match tie:
            case Restriction():
                line = f"{'mutex' if tie.exclusive else 'sequence'} {', '.join(map(condition, tie.members))}"
            case Trigger():
                chance = "" if tie.probability == 1 else f" (probability = {number_text(tie.probability)})"
                line = f"trigger {targets(tie.items)}{chance} when {condition(tie.condition)}"
            case Inspection():
                schedule = _schedule(tie, parameters.text)
                line = f"inspection {_quoted(fresh(tie.name))} ({schedule}) for {targets(tie.items)}"
            case Link():
                line = f"link {targets(tie.items)} (load = {number_text(tie.load)}) when {condition(tie.condition)}"
            case Crew():
                line = f"crew {_quoted(fresh(tie.name))} (size = {tie.size}) for {targets(tie.items)}"
            case Renewal():
                every = (
                    _exactly(tie.every.duration)
                    if isinstance(tie.every, Fixed)
                    else law_text(tie.every, named=True)
                )
                start = f"renewal {_quoted(fresh(tie.name))} (every = {every}) for {targets(tie.items)} when "
                line = _wrapped(start, condition(tie.condition, inside=False))
            case _:
                assert_never(tie)
        if isinstance(tie, Restriction | Trigger) and not _PLAIN_TIE_NAME.fullmatch(tie.name):
            line += f"    # {' '.join(tie.name.split())}"
        ties.append(line)
    opening = [f"# {line}".rstrip() for line in excerpt.opening_comment(uncertain.parameters)]
    if model.unit:
        opening.append(f"unit {model.unit}")
    parts = (opening, parameters.statements(), gates, ties, events)
    text = "\n".join("".join(f"{line}\n" for line in part) for part in parts if part).replace(_JOINING, " ")
    excerpt.check_activation(lambda: read_model([from_text(text, "converted")], {}), names)
    return text


def _as_common(group: Group, written: System) -> Group | None:
    """Our shares multiply an event's numbers, which is the same only for a probability that never changes."""
    if group.by_chance:
        return None
    factors = [value_of(factor) for factor in group.factors]
    if group.method == "alpha":  # Ours must add up to 1, and only their ratios count.
        total = reduce(partial(apply, "+"), group.factors)
        return group._replace(factors=tuple(apply("/", factor, total) for factor in group.factors))
    if group.method == "phi":
        if any(isinstance(factor, Term) for factor in group.factors):  # Their sum may leave 1.
            return None
        factors = [phi * comb(len(group.items) - 1, others) for others, phi in enumerate(factors)]
        staggered = group._replace(method="alpha", factors=tuple(factors), staggered=True)
        return staggered if abs(sum(factors, ZERO) - 1) <= PHI_TOLERANCE and max(factors) <= 1 else None
    return group


def _factors(group: Group, spell: Spell) -> str:
    listed = ", ".join(map(spell, group.factors))
    text = f"beta = {listed}" if group.method == "beta" else f"{group.method} = {{{listed}}}"
    return f"{text}, staggered = true" if group.staggered else text


def _chain(chain: UserChain, spell: Spell) -> str:
    states = chain.states
    down = ", ".join(states[state] for state in sorted(chain.down))
    lines = [f"(start = {states[0]}, down = {{{down}}}) {{"]
    for source, target, fail, repair in chain.edges:
        rate = f"fail = {spell(fail)}" if fail else f"repair = {spell(repair)}"
        lines.append(f"    {states[source]} -> {states[target]} ({rate})")
    return "\n".join([*lines, "}"])


def _quoted(name: str) -> str:
    return name_text(name).replace(" ", _JOINING)


def _gate(node: Node, inputs: list[str], inside: bool) -> str:
    if not inputs:
        return "true" if node.op is Op.AND else "false"
    match node.op:
        case Op.NOT:
            return f"not {inputs[0]}"
        case Op.AND | Op.OR | Op.XOR:
            text = f" {node.op.value} ".join(inputs)
            return f"({text})" if inside and len(inputs) > 1 else text
        case Op.VOTE:
            return f"{node.k} of ({', '.join(inputs)})"
        case Op.SPARE | Op.PAND | Op.POR:
            arguments = [*inputs, "strict = true"] if node.strict else inputs
            return f"{node.op.value}({', '.join(arguments)})"
        case Op.LEAF:
            raise AssertionError("a leaf is written as its name")
        case _:
            assert_never(node.op)


def _wrapped(head: str, condition: str) -> str:
    if len(head) + len(condition) <= _WIDTH:
        return head + condition
    lines = textwrap.wrap(condition, _WIDTH - 4, break_long_words=False, break_on_hyphens=False)
    return head + "(\n" + "".join(f"    {line}\n" for line in lines) + ")"


def _attributes(model: Model, item: int, spell: Spell) -> str:
    _, event, module = model.system.items[item]
    assert isinstance(event, Event)
    laws = {"fail": event.stages[0].fail, "hidden": event.hidden, "repair": event.stages[0].repair}
    given = [f"{word} = {law_text(law, spell=spell)}" for word, law in laws.items() if law]
    if event.probability:
        given.append(f"probability = {spell(event.probability)}")
    if event.worn:
        given.append(f"worn = {event.worn}")
    if module != NONE:
        given.append(f"dormancy = {number_text(event.dormancy)}")
    given = given or ["fail = 0"]
    if source := model.source(model.system.items[item].name):
        given.append(f"source = {quoted_text(source)}")
    return ", ".join(given)


def _exactly(number: Fraction) -> str:
    """A third is written 1/3, so that it stays on the calendar."""
    text = exact_text(number)
    return text if "/" in text else number_text(number)


def _schedule(inspection: Inspection, spell: Spell) -> str:
    assert isinstance(inspection.every, Fixed)
    values = {"every": inspection.every.duration, "first": inspection.first, "miss": inspection.miss or None}
    return ", ".join(
        f"{word} = {spell(value) if isinstance(value, Term) else _exactly(value)}"
        for word, value in values.items()
        if value is not None
    )
