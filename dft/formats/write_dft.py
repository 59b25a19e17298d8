"""Writes a model in our language."""

import re
import textwrap
from collections.abc import Mapping
from fractions import Fraction
from itertools import groupby
from typing import assert_never

from dft.exact import exact_text
from dft.formats.read import read_model
from dft.formats.words import law_text, number_text
from dft.formats.writing import Excerpt
from dft.model.behaviour import Event, Fixed
from dft.model.model import Model
from dft.model.system import NONE, Crew, Inspection, Link, Node, Op, Restriction, Trigger
from dft.model.terms import value_of
from dft.syntax import statements
from dft.syntax.decoding import from_text
from dft.syntax.parser import parse
from dft.syntax.statements import RESERVED

_WIDTH = 100
_PLAIN_TIE_NAME = re.compile(
    r"((trigger|fdep|pdep|seq|mutex)_?[0-9]*)?", re.IGNORECASE
)  # Not worth a comment.
_JOINING = "\0"  # Stands for a space inside a name or label, so that wrapping leaves it alone.


def write_dft(model: Model, tops: Mapping[str, int], whole: bool) -> str:
    if model.format == "dft":
        return _edited(model, tops)
    excerpt = Excerpt(model, tops, "dftc's language", whole)
    system = model.system
    names, fresh = excerpt.names(lambda name: " ".join(name.split()) or "_")
    for item in excerpt.items:
        if system.items[item].name in model.unquantified:
            excerpt.refuse(system.items[item].name, f"that '{system.items[item].name}' has no probability")
    excerpt.raise_refusals()

    def declared(node: int) -> str:
        label = model.label(system.describe(node)).replace("\\", "\\\\").replace('"', '\\"')
        return _quoted(names[node]) + (f' "{label}"'.replace(" ", _JOINING) if label else "")

    def condition(index: int, inside: bool = True) -> str:
        node = system.nodes[index]
        if inside and (node.name or node.op is Op.LEAF):
            return _quoted(names[index])
        return _gate(node, [condition(child) for child in node.inputs], inside)

    def targets(items: tuple[int, ...]) -> str:
        return ", ".join(condition(system.leaves[item][0]) for item in items)

    events = []
    for attributes, items in groupby(excerpt.items, key=lambda item: _attributes(model, item)):
        listed = [declared(system.leaves[item][0]) for item in items]
        size = max(1, (_WIDTH - len(attributes) - 8) // (max(map(len, listed)) + 2))
        events += [
            f"event {', '.join(listed[at : at + size])} ({attributes})" for at in range(0, len(listed), size)
        ]
    gates = [
        _wrapped(
            f"{'top' if gate in tops.values() else 'gate'} {declared(gate)} = ", condition(gate, inside=False)
        )
        for gate in excerpt.top_down()
        if system.nodes[gate].name
    ]
    gates += [
        f"top {fresh('Top')} = {condition(node)}"
        for node in tops.values()
        if system.nodes[node].op is Op.LEAF
    ]
    ties = []
    for tie in excerpt.ties:
        match tie:
            case Restriction():
                line = f"{'mutex' if tie.exclusive else 'sequence'} {', '.join(map(condition, tie.members))}"
            case Trigger():
                chance = "" if tie.probability == 1 else f" (probability = {number_text(tie.probability)})"
                line = f"trigger {targets(tie.items)}{chance} when {condition(tie.condition)}"
            case Inspection():
                line = f"inspection {_quoted(fresh(tie.name))} ({_schedule(tie)}) for {targets(tie.items)}"
            case Link() | Crew():
                raise AssertionError("no other format has these")
            case _:
                assert_never(tie)
        if isinstance(tie, Restriction | Trigger) and not _PLAIN_TIE_NAME.fullmatch(tie.name):
            line += f"    # {' '.join(tie.name.split())}"
        ties.append(line)
    opening = [f"# {line}".rstrip() for line in excerpt.opening_comment()]
    if model.unit:
        opening.append(f"unit {model.unit}")
    text = "\n".join(
        "".join(f"{line}\n" for line in part) for part in (opening, gates, ties, events) if part
    ).replace(_JOINING, " ")
    excerpt.check_activation(lambda: read_model([from_text(text, "converted")], {}), names)
    return text


def _edited(model: Model, tops: Mapping[str, int]) -> str:
    """A model that is ours already keeps its text, but for what --set and --top change."""
    source = model.sources[0]
    edits = []
    for statement in parse(source, lambda mistake: None).statements:
        if isinstance(statement, statements.Param) and statement.declared.name.text in model.overrides:
            edits.append((*statement.value.span, str(model.overrides[statement.declared.name.text])))
        elif isinstance(statement, statements.Gate | statements.Top):
            keyword = "top" if statement.declared.name.text in tops else "gate"
            if keyword != statement.keyword:
                edits.append((*statement.keyword_span, keyword))
    text = source.text
    for start, end, replacement in reversed(edits):
        text = text[:start] + replacement + text[end:]
    leaves = [name for name, node in tops.items() if model.system.nodes[node].op is Op.LEAF]
    written = [name if name[-1] == "]" or name not in model.events else _quoted(name) for name in leaves]
    added = "".join(f"top `top {at}` = {name}\n" for at, name in enumerate(written, 1))
    return text.rstrip("\n") + "\n" + added.replace(_JOINING, " ")


def _quoted(name: str) -> str:
    if re.fullmatch(r"[^\W\d]\w*", name) and name.lower() not in RESERVED:
        return name
    return "`" + name.replace("`", "``").replace(" ", _JOINING) + "`"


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


def _attributes(model: Model, item: int) -> str:
    _, event, module = model.system.items[item]
    assert isinstance(event, Event)
    laws = {"fail": event.stages[0].fail, "hidden": event.hidden, "repair": event.stages[0].repair}
    given = [f"{word} = {law_text(law)}" for word, law in laws.items() if law]
    if event.probability:
        given.append(f"probability = {number_text(event.probability)}")
    if module != NONE:
        given.append(f"dormancy = {number_text(event.dormancy)}")
    return ", ".join(given) or "fail = 0"


def _exactly(number: Fraction) -> str:
    """A third is written 1/3, so that it stays on the calendar."""
    text = exact_text(number)
    return text if "/" in text else number_text(number)


def _schedule(inspection: Inspection) -> str:
    assert isinstance(inspection.every, Fixed)
    values = {"every": inspection.every.duration, "first": inspection.first, "miss": inspection.miss or None}
    return ", ".join(
        f"{word} = {_exactly(value_of(value))}" for word, value in values.items() if value is not None
    )
