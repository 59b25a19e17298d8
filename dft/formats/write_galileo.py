"""Writes a model in the Galileo format, in the dialect that Storm reads."""

import re
from collections.abc import Mapping
from typing import assert_never

from dft.errors import UsageError, listing, printable
from dft.formats.read import read_model
from dft.formats.storm_modules import members_around, overlapping
from dft.formats.uncertain import means_written
from dft.formats.words import law_text, number_text
from dft.formats.writing import Excerpt
from dft.model.behaviour import Erlang, Event, Fixed, Lognormal, Normal, Uniform, Weibull, plain_rate
from dft.model.model import Model
from dft.model.modules import members_below
from dft.model.system import NONE, Crew, Inspection, Link, Op, Renewal, Restriction, Trigger
from dft.model.terms import Formula
from dft.syntax.decoding import from_text


def write_galileo(model: Model, tops: Mapping[str, int], whole: bool) -> str:
    excerpt = Excerpt(model, tops, "Galileo", whole)
    model = excerpt.model
    tops = excerpt.tops
    system = model.system
    events = excerpt.plain_events()
    names, fresh = excerpt.names(_identifier)

    def statement(name: str, kind: str, inputs: list[int], label: str = "") -> str:
        words = [f'"{name}"', kind, *(f'"{names[node]}"' for node in inputs)]
        return " ".join(words) + (f";  // {printable(label)}" if label else ";")

    def comment(node: int, name: str) -> str:
        if name in ("", names[node]):
            return model.label(name)
        return f"{name}: {model.label(name)}" if model.label(name) else name

    gates = [
        statement(
            names[gate],
            _kind(excerpt, gate),
            list(system.nodes[gate].inputs),
            comment(gate, system.nodes[gate].name),
        )
        for gate in excerpt.top_down()
    ]
    ties = []
    for tie in excerpt.ties:
        match tie:
            case Trigger():
                kind = "fdep" if tie.probability == 1 else f"pdep={number_text(tie.probability)}"
                dependents = [system.leaves[item][0] for item in tie.items]
                ties.append(statement(fresh(tie.name or "trigger"), kind, [tie.condition, *dependents]))
            case Restriction():
                if len(tie.members) > 1:
                    kind = "mutex" if tie.exclusive else "seq"
                    ties.append(statement(fresh(tie.name or kind), kind, list(tie.members)))
            case Inspection():
                excerpt.refuse(tie.name, f"the inspection '{tie.name}'")
            case Link() | Crew() | Renewal():
                pass  # `plain_events` has refused each one that has an effect.
            case _:
                assert_never(tie)
    leaves = [
        statement(
            names[system.leaves[item][0]],
            _attributes(excerpt, item, event),
            [],
            comment(system.leaves[item][0], system.items[item].name),
        )
        for item, event in events.items()
    ]
    excerpt.raise_refusals()
    if len(tops) > 1:
        raise UsageError(
            f"Galileo has one toplevel, but the model has several tops ({listing(tops)})",
            "choose one with --top",
        )
    opening = [f"// {line}".rstrip() for line in excerpt.opening_comment()]
    opening += [f"// {printable(note.message)}" for note in means_written("Galileo", model.draws)]
    if model.unit:
        opening.append(f"// Time unit: {model.unit}")
    opening += [f'toplevel "{names[node]}";' for node in tops.values()]
    text = "\n".join("".join(f"{line}\n" for line in part) for part in (opening, gates, ties, leaves) if part)

    def read_back() -> Model:
        written = read_model([from_text(text, "converted")], {})
        _refuse_overlaps(excerpt, written, {name: system.describe(node) for node, name in names.items()})
        return written

    excerpt.check_activation(read_back, names)
    return text


def _refuse_overlaps(excerpt: Excerpt, written: Model, our_names: Mapping[str, str]) -> None:
    """We read modules that overlap in hot events, but Storm does not."""
    system = written.system
    modules = members_around(system, list(written.terminals.values()))
    if not (roots := overlapping(modules)):
        return

    def name(node: int) -> str:
        return our_names[system.describe(node)]

    first = roots[0]
    second = next(root for root in roots[1:] if modules[root] & modules[first])
    below = members_below(system)
    shared = name(min(below[first] & below[second] or modules[first] & modules[second]))
    hint = "Storm refuses spare modules that overlap; for a common cause, write an event and a trigger"
    excerpt.refuse(
        shared, f"that the spare inputs '{name(first)}' and '{name(second)}' share '{shared}'", hint
    )


def _identifier(name: str) -> str:
    """Storm splits a line at spaces, and takes an event's name for a regular expression."""
    name = re.sub(r"(?<=.)[])}]$", "", printable(name))
    return re.sub(r'[][(){}^$*+?|\\\s"“”„;]|//', "_", name) or "_"


def _kind(excerpt: Excerpt, gate: int) -> str:
    node = excerpt.system.nodes[gate]
    conditions = (
        tie.condition for tie in excerpt.ties if isinstance(tie, Renewal)
    )  # These are refused by name.
    if not node.inputs and (node.name or gate not in conditions):
        excerpt.refuse_gate(gate, "'true' or 'false'")
    match node.op:
        case Op.AND | Op.OR | Op.PAND | Op.POR:
            return f"{node.op.value}-excl" if node.strict else node.op.value
        case Op.VOTE:
            return f"{node.k}of{len(node.inputs)}"
        case Op.SPARE:
            if node.k > 1:
                excerpt.refuse_gate(gate, "a spare gate's 'need' above 1")
            return "wsp"
        case Op.NOT | Op.XOR | Op.LEAF:
            excerpt.refuse_gate(gate, f"'{node.op.value}'")
            return ""
        case _:
            assert_never(node.op)


def _attributes(excerpt: Excerpt, item: int, event: Event) -> str:
    name, _, module = excerpt.system.items[item]
    fail, repair, _ = event.stages[0]
    values: dict[str, float | Formula] = {}
    match fail:
        case None:
            pass
        case Erlang():
            values = (
                {"lambda": fail.rate, "phases": fail.phases} if fail.phases > 1 else {"lambda": fail.rate}
            )
        case Weibull() if not fail.shift:
            values = {"shape": fail.shape, "rate": fail.scale}
        case Lognormal():
            values = {"mean": fail.mu, "stddev": fail.sigma}
        case Weibull() | Fixed() | Normal() | Uniform():
            excerpt.refuse(name, f"the time {law_text(fail)} of '{name}'")
        case _:
            assert_never(fail)
    if event.probability and fail is not None:
        excerpt.refuse(
            name,
            f"both a probability and a failure time for '{name}'",
            "split it into two events under an 'or'",
        )
    if name in excerpt.model.unquantified:
        excerpt.refuse(name, f"that '{name}' has no probability")
    if not values:
        values["prob" if event.probability else "lambda"] = event.probability
    if plain_rate(repair) is None:
        excerpt.refuse(name, f"the repair time {law_text(repair)} of '{name}'")
    values["dorm"] = 1 if module == NONE else event.dormancy
    if rate := plain_rate(repair):
        values["repair"] = rate
    return " ".join(f"{key}={number_text(value)}" for key, value in values.items())
