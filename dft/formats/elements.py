"""The elements that Galileo and Storm's JSON both describe, and their meaning as a model."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from dft.checker.draft import Draft
from dft.checker.numbers import Quantity, Scope
from dft.checker.parameters import override_value
from dft.errors import DftError, listing, suggestion, unknown_choice
from dft.exact import exact, rounded
from dft.model.behaviour import Erlang, Event, Law, Lognormal, Stage, Weibull, exponential
from dft.model.model import Model, Origin, Overrides
from dft.model.modules import Membership, members_below, spare_inputs
from dft.model.system import Node, Op, Restriction, System, Trigger
from dft.syntax.parser import parse_expression
from dft.syntax.source import (
    AlreadyReported,
    Attempt,
    Findings,
    Mistake,
    Place,
    Source,
    Span,
    decimal_comma_hint,
)

SPARES = ("wsp", "csp", "hsp", "spare")
TIES = ("fdep", "pdep", "seq", "mutex")
_OPS = {"and": Op.AND, "or": Op.OR, "vot": Op.VOTE, "pand": Op.PAND, "por": Op.POR} | dict.fromkeys(
    SPARES, Op.SPARE
)
ATTRIBUTES = ("lambda", "prob", "dorm", "repair", "phases", "shape", "rate", "mean", "stddev", "interval")
# Attributes that we accept only at the value that changes nothing, and what to write instead.
_NEUTRAL = {
    "cov": (1, "in dftc's language, use 'coverage' and the state .unsafe"),
    "res": (0, "in dftc's language, lower the failure rate by the share that is restored"),
    "repl": (1, "write each copy as an event of its own, or use an array in dftc's language"),
}


class Word(NamedTuple):
    text: str
    span: Span


@dataclass
class Element:
    name: Word
    kind: str  # "event", or a key of `_OPS`, or one of `TIES`.
    inputs: list[Word] = field(default_factory=list)
    values: dict[str, Word] = field(default_factory=dict)
    keys: dict[str, Span] = field(default_factory=dict)
    k: int = 0
    strict: bool = False


@dataclass
class Description:
    top: Word | None = None
    elements: list[Element] = field(default_factory=list)
    params: list[Word] = field(default_factory=list)
    unreadable: set[str] = field(default_factory=set)  # Names of elements whose mistake is on record.


def build(
    source: Source, format: str, described: Description, overrides: Overrides, findings: Findings
) -> Model:
    return _Builder(source, described, overrides, findings).model(format)


class _Builder:
    def __init__(
        self, source: Source, described: Description, overrides: Overrides, findings: Findings
    ) -> None:
        self.source = source
        self.described = described
        self.overrides = overrides
        self.findings = findings
        self._attempt = Attempt(findings, source)
        self.draft = Draft(findings)
        self.elements: dict[str, Element] = {}
        self.nodes: dict[str, int] = {}
        self.params = self._parameters()
        self.events: dict[tuple[tuple[str, str], ...], Event] = {}

    def model(self, format: str) -> Model:
        for element in self.described.elements:
            self._declare(element)
        for element in self.elements.values():
            if element.kind != "event":
                self._attempt(self._tie if element.kind in TIES else self._gate, element)
        self._warn_of_two_distributions()
        top = self.described.top
        if top is None and not self.findings.errors:
            self.findings.error(self._place(Span(0, 0)), "the model has no toplevel", 'add: toplevel "NAME";')
        elif top is not None and (node := self._attempt(self._node, top)) is not None:
            self.draft.terminals[top.text] = node
        model = self.draft.finish((self.source,), format, self._membership)
        values = {name: rounded(known.value) for name, known in self.params.items() if known}
        return replace(model, params=values, overrides=dict(self.overrides))

    def _place(self, span: Span) -> Place:
        return Place(self.source, span)

    def _parameters(self) -> dict[str, Quantity | None]:
        declared = {word.text: word.span for word in self.described.params}
        for name in self.overrides:
            if name not in declared:
                raise unknown_choice("parameter", name, declared)
        for name in declared.keys() - self.overrides.keys():
            message = f"the param '{name}' has no value"
            self.findings.error(self._place(declared[name]), message, f"give it one with --set {name}=…")
        given = self.overrides
        return {
            name: Quantity(override_value(name, given[name])) if name in given else None for name in declared
        }

    def _declare(self, element: Element) -> None:
        name, span = element.name
        if name in self.elements:
            line = self.source.line_of(self.elements[name].name.span.start)
            self.findings.error(
                self._place(span), f"'{name}' is declared twice", f"it is already on line {line}"
            )
            return
        self.elements[name] = element
        if element.kind == "event":
            key = tuple([(attribute, word.text) for attribute, word in element.values.items()])
            if key not in self.events:
                self._attempt(lambda element: self.events.update({key: self._event(element)}), element)
            item = self.draft.item(name, self.events.get(key, Event()), Origin(self._place(span)))
            self.nodes[name] = self.draft.leaf(item)
        elif element.kind not in TIES:
            self.nodes[name] = self.draft.reserve(name, Origin(self._place(span)))

    def _number(self, word: Word, what: str, least: float = 0.0, most: float = math.inf) -> float:
        try:
            value = float(word.text.replace("_", "?"))
        except ValueError:
            value = math.nan
        if not 1e-300 < abs(value) < math.inf and word.text.strip("0.") != "":
            value = self._evaluated(word)
        if not least <= value <= most:
            wanted = "cannot be negative" if most == math.inf else "must be between 0 and 1"
            raise Mistake(word.span, f"{what} {wanted}, but is {value:g}")
        return value

    def _evaluated(self, word: Word) -> float:
        try:
            expression = parse_expression(word.text)
        except DftError:
            expression = None
        if expression is None:
            hint = decimal_comma_hint(word.text, Span(0, len(word.text)))
            raise Mistake(word.span, f"'{word.text[:40]}' is not a number", hint)
        try:
            return rounded(Scope("", self.params).evaluate(expression).value)
        except Mistake as mistake:
            raise Mistake(word.span, mistake.message, mistake.hint.replace(" = …", ";")) from None

    def _event(self, element: Element) -> Event:
        values = element.values
        for key, word in values.items():
            span = element.keys.get(key, word.span)
            if key in _NEUTRAL and self._number(word, key) != _NEUTRAL[key][0]:
                message = (
                    f"'{key}' other than {_NEUTRAL[key][0]} is not supported, and would change the result"
                )
                raise Mistake(span, message, _NEUTRAL[key][1])
            if key not in _NEUTRAL and key not in ATTRIBUTES:
                hint = suggestion(key, ATTRIBUTES) or f"the attributes are {', '.join(ATTRIBUTES)}"
                raise Mistake(span, f"an event has no attribute '{key}'", hint)
        limits = {"prob": (0.0, 1.0), "mean": (-600.0, 600.0)}
        numbers = {
            key: self._number(word, key, *limits.get(key, (0.0, math.inf))) for key, word in values.items()
        }
        stage = Stage(_law(element, numbers), exponential(numbers.get("repair", 0.0)))
        return Event((stage,), None, exact(numbers.get("prob", 0.0)), numbers.get("dorm", 1.0))

    def _warn_of_two_distributions(self) -> None:
        for key in ("lambda", "shape", "mean"):
            both = [e for e in self.elements.values() if "prob" in e.values and key in e.values]
            if both:
                names = listing((element.name.text for element in both), 3)
                message = f"{names}: 'prob' beside '{key}' is read as the chance of being failed at time 0"
                hint = "Storm refuses the pair, and in DFTCalc 'prob' is the chance that the event can fail at all"
                self.findings.warn(self._place(both[0].values["prob"].span), message, hint)

    def _node(self, word: Word) -> int:
        if word.text in self.nodes:
            return self.nodes[word.text]
        if word.text in self.elements:
            kind = self.elements[word.text].kind
            raise Mistake(
                word.span, f"'{word.text}' is a {kind}, which has no output", "name a gate or an event"
            )
        if word.text in self.described.unreadable:
            raise AlreadyReported
        hint = suggestion(word.text, self.elements) or "declare it as an event or a gate"
        if word.text.lower() in (*_OPS, *TIES):
            hint = "is the ';' at the end of the line before missing?"
        raise Mistake(word.span, f"'{word.text}' is never declared", hint)

    def _inputs(self, words: list[Word]) -> tuple[int, ...]:
        found = [node for word in words if (node := self._attempt(self._node, word)) is not None]
        if len(found) < len(words):
            raise AlreadyReported
        return tuple(found)

    def _gate(self, element: Element) -> None:
        kept = []
        for word in element.inputs:
            kind = self.elements[word.text].kind if word.text in self.elements else ""
            if kind == "seq":
                message = f"the seq '{word.text}' has no output, and is dropped from the inputs of '{element.name.text}'"
                self.findings.warn(
                    self._place(word.span), message, "DFTCalc reads it as an 'and' of its inputs"
                )
            if kind not in TIES:
                kept.append(word)
        inputs, op = self._inputs(kept), _OPS[element.kind]
        if not inputs:
            raise Mistake(element.name.span, f"the gate '{element.name.text}' has no inputs")
        if op is Op.VOTE and element.k > len(inputs):
            raise Mistake(
                element.name.span, f"the vote asks for {element.k} inputs, but there are only {len(inputs)}"
            )
        if op not in (Op.AND, Op.OR) and len(set(inputs)) < len(inputs):
            twice = next(word for at, word in enumerate(kept) if inputs[at] in inputs[:at])
            raise Mistake(
                twice.span, f"'{twice.text}' is an input of this gate twice", "list each input once"
            )
        k = 1 if op is Op.SPARE else element.k
        self.draft.define(self.nodes[element.name.text], Node(op, inputs, k, element.strict))

    def _tie(self, element: Element) -> None:
        (name, span), inputs = element.name, self._inputs(element.inputs)
        if element.kind in ("seq", "mutex"):
            if len(set(inputs)) < len(inputs):
                raise Mistake(span, f"this {element.kind} lists a member twice")
            self.draft.tie(Restriction(inputs, element.kind == "mutex", name), self._place(span))
            return
        if len(inputs) < 2:
            raise Mistake(span, f"this {element.kind} needs a trigger and at least one dependent")
        for word in element.inputs[1:]:
            if self.elements[word.text].kind != "event":
                message = f"the {element.kind} '{name}' has the gate '{word.text}' as a dependent, which is not supported"
                raise Mistake(
                    word.span, message, "let it fail an event that stands under an 'or' with that gate"
                )
        probability = (
            self._number(element.values["pdep"], "pdep", 0.0, 1.0) if element.kind == "pdep" else 1.0
        )
        items = tuple(dict.fromkeys(self.draft.nodes[node].item for node in inputs[1:]))
        self.draft.tie(Trigger(items, inputs[0], exact(probability), name), self._place(span))

    def _membership(self, system: System, terminals: list[int]) -> Membership:
        wide, narrow = members_around(system, terminals), members_below(system)
        assumed, changed = [], []
        for root, members in narrow.items():
            leaves = [n for n in sorted(members | wide[root]) if system.nodes[n].op is Op.LEAF]
            resting = any(position for _, position in _uses(system, root))
            for leaf in leaves:
                item = system.items[system.nodes[leaf].item]
                assert isinstance(item.behaviour, Event)
                if (
                    resting
                    and item.behaviour.stages[0].fail
                    and "dorm" not in self.elements[item.name].values
                ):
                    assumed.append(item.name)
                if (
                    (leaf in members) != (leaf in wide[root])
                    and item.behaviour.dormancy != 1
                    and (resting or leaf not in members)
                ):
                    changed.append(item.name)
            changed += [
                system.describe(n) for n in members ^ wide[root] if resting and system.nodes[n].op is Op.SPARE
            ]
        if assumed:
            message = f"'dorm' is left out for the spare {listing(dict.fromkeys(assumed), 3)}, and is taken as 1 (hot)"
            self.findings.warn(
                self.draft.origins[assumed[0]].place, message, "DFTCalc takes 0 (cold); write it out"
            )
        if changed:
            message = f"{listing(dict.fromkeys(changed), 3)}: gates outside a spare's input decide when this is dormant"
            hint = "as in Storm, gates join a spare module upwards too, and one that touches the top is never dormant"
            self.findings.warn(self.draft.origins[changed[0]].place, message, hint)
        self._warn_of_warm_inputs(system, wide)
        return wide

    def _warn_of_warm_inputs(self, system: System, modules: Membership) -> None:
        for node in system.nodes:
            if node.op is Op.SPARE and self.elements[node.name].kind == "csp":
                leaves = [
                    n
                    for child in node.inputs[1:]
                    for n in modules.get(child, ())
                    if system.nodes[n].op is Op.LEAF
                ]
                items = (system.items[system.nodes[leaf].item] for leaf in leaves)
                if warm := [name for name, event, _ in items if isinstance(event, Event) and event.dormancy]:
                    message = f"the csp '{node.name}' has the warm spare {listing(warm, 3)}"
                    hint = "only 'dorm' counts, not the gate's kind; write dorm=0 for a cold spare"
                    self.findings.warn(self.draft.origins[node.name].place, message, hint)


def members_around(system: System, terminals: list[int]) -> Membership:
    """Storm's rule: gate edges join a module upwards too, and one that touches the top's is always active."""

    def joined(start: int) -> set[int]:
        seen, waiting = {start}, [start]
        while waiting:
            index = waiting.pop()
            if system.nodes[index].op is not Op.SPARE:
                above = [
                    parent for parent in system.parents[index] if system.nodes[parent].op is not Op.SPARE
                ]
                fresh = {*system.nodes[index].inputs, *above} - seen
                seen |= fresh
                waiting += fresh
        return seen

    roots = spare_inputs(system)
    top = set[int]().union(*map(joined, terminals)) if roots else set()
    modules = {root: top if root in top else joined(root) for root in roots}
    return {
        root: {n for n in members if system.nodes[n].op in (Op.LEAF, Op.SPARE)}
        if top.isdisjoint(members)
        else set()
        for root, members in modules.items()
    }


def _uses(system: System, root: int) -> list[tuple[int, int]]:
    """The spare gates that have this input, also through aliases, and its position in each."""
    found, waiting = [], [root]
    while waiting:
        index = waiting.pop()
        for parent in system.parents[index]:
            node = system.nodes[parent]
            if node.op is Op.SPARE:
                nested = bool(system.parents[parent]) and any(
                    system.nodes[p].op is Op.SPARE for p in system.parents[parent]
                )
                found.append((parent, node.inputs.index(index) + nested))
            elif node.op is Op.OR and len(node.inputs) == 1:
                waiting.append(parent)
    return found


def _law(element: Element, numbers: Mapping[str, float]) -> Law | None:
    given = [key for key in ("lambda", "phases", "shape", "rate", "mean", "stddev") if key in numbers]
    for key in {"shape", "rate", "stddev"}.intersection(given):
        if not numbers[key]:
            raise Mistake(element.values[key].span, f"{key} must be above 0")
    if given == ["shape", "rate"]:
        return Weibull(numbers["shape"], numbers["rate"])
    if given == ["mean", "stddev"]:
        return Lognormal(numbers["mean"], numbers["stddev"])
    if given in (["lambda"], ["lambda", "phases"]):
        phases = numbers.get("phases", 1.0)
        if not phases.is_integer() or phases < 1:
            raise Mistake(
                element.values["phases"].span, f"phases must be a whole number from 1, but is {phases:g}"
            )
        return Erlang(int(phases), numbers["lambda"]) if numbers["lambda"] else None
    if given or "prob" not in numbers:
        message = f"the attributes of '{element.name.text}' give no one distribution"
        raise Mistake(
            element.name.span,
            message,
            "give lambda (with phases or not), prob, shape and rate, or mean and stddev",
        )
    return None
