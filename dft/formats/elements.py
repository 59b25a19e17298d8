"""Builds a model from the elements of a Galileo or JSON file."""

from dataclasses import replace
from functools import partial

from dft.checker.draft import Draft
from dft.checker.numbers import Quantity
from dft.checker.parameters import override_value
from dft.errors import listing, unknown_choice
from dft.exact import ONE, rounded
from dft.formats.description import SPARES, TIES, UPKEEP, Description, Element, Word
from dft.formats.dftcalc import Maintenance
from dft.formats.element_numbers import Numbers
from dft.formats.storm_modules import membership
from dft.model.behaviour import Event
from dft.model.model import Model, Origin, Overrides
from dft.model.system import Node, Op, Restriction, Trigger
from dft.model.terms import Share
from dft.syntax.name_hints import name_hint
from dft.syntax.problems import Problem
from dft.syntax.source import AlreadyReported, Attempt, Findings, Mistake, Place, Source, Span

_OPS = {"and": Op.AND, "or": Op.OR, "vot": Op.VOTE, "pand": Op.PAND, "por": Op.POR} | dict.fromkeys(
    (*SPARES, "sand"), Op.SPARE
)
_NO_OUTPUT = (*TIES, *UPKEEP)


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
        self.numbers = Numbers(self.params, self.draft.guards, described.is_dftcalc)
        self.events: dict[tuple[object, ...], Event] = {}
        self.maintenance = Maintenance(self.elements, self.draft, self.numbers)
        self.inspected = {word.text for e in described.elements if e.kind == "insp" for word in e.inputs}
        self.read = {word.text for e in described.elements for word in e.inputs}
        self.read.update([described.top.text] if described.top else [])

    def model(self, format: str) -> Model:
        for element in self.described.elements:
            self._declare(element)
        for element in self.elements.values():
            if element.kind != "event":
                self._attempt(self._tie if element.kind in _NO_OUTPUT else self._gate, element)
            elif self.described.is_dftcalc and not self.findings.errors:
                self._attempt(self._spare_by_chance, element)
        if not self.described.is_dftcalc:
            self._warn_of_two_distributions()
        top = self.described.top
        if top is None and not self.findings.errors:
            self.findings.error(
                Problem.NO_TOP, self._place(Span(0, 0)), "the model has no toplevel", 'add: toplevel "NAME";'
            )
        elif top is not None and (node := self._attempt(self._node, top)) is not None:
            self.draft.terminals[top.text] = node
        as_in_storm = partial(membership, self.elements, self.draft)
        modules = self.maintenance.membership if self.described.is_dftcalc else as_in_storm
        model = self.draft.finish((self.source,), format, modules)
        values = {name: rounded(known.value) for name, known in self.params.items() if known}
        return replace(
            model, params=values, overrides=dict(self.overrides), time_powers=dict.fromkeys(values, 0)
        )

    def _place(self, span: Span) -> Place:
        return Place(self.source, span)

    def _parameters(self) -> dict[str, Quantity | None]:
        declared = {word.text: word.span for word in self.described.params}
        for name in self.overrides:
            if name not in declared:
                raise unknown_choice("parameter", name, declared)
        for name in declared.keys() - self.overrides.keys():
            message = f"the param '{name}' has no value"
            self.findings.error(
                Problem.NO_VALUE, self._place(declared[name]), message, f"give it one with --set {name}=…"
            )
        params: dict[str, Quantity | None] = dict.fromkeys(declared)
        for name, given in self.overrides.items():
            params[name] = Quantity(self.draft.guards.parameter(name, override_value(name, given)))
        return params

    def _declare(self, element: Element) -> None:
        name, span = element.name
        if name in self.elements:
            line = self.source.line_of(self.elements[name].name.span.start)
            self.findings.error(
                Problem.DECLARED_TWICE,
                self._place(span),
                f"'{name}' is declared twice",
                f"it is already on line {line}",
            )
            return
        self.elements[name] = element
        if element.kind == "event":
            is_inspected = name in self.inspected
            key = (is_inspected, *[(attribute, word.text) for attribute, word in element.values.items()])
            if key not in self.events:
                self._attempt(
                    lambda element: self.events.update({key: self.numbers.event(element, is_inspected)}),
                    element,
                )
            item = self.draft.item(name, self.events.get(key) or Event(), Origin(self._place(span)))
            self.nodes[name] = self.draft.leaf(item)
        elif element.kind not in _NO_OUTPUT or self._is_read_sequence(element):
            self.nodes[name] = self.draft.reserve(name, Origin(self._place(span)))

    def _is_read_sequence(self, element: Element) -> bool:
        """DFTCalc gives a `seq` an output."""
        return self.described.is_dftcalc and element.kind == "seq" and element.name.text in self.read

    def _spare_by_chance(self, element: Element) -> None:
        item = self.draft.nodes[self.nodes[element.name.text]].item
        self.maintenance.spare_by_chance(element, item, self._place(element.name.span))

    def _warn_of_two_distributions(self) -> None:
        for key in ("lambda", "shape", "mean"):
            both = [e for e in self.elements.values() if "prob" in e.values and key in e.values]
            if both:
                names = listing((element.name.text for element in both), 3)
                message = f"{names}: 'prob' beside '{key}' is read as the chance of being failed at time 0"
                hint = "Storm refuses the pair; with --dialect dftcalc, 'prob' is the chance that the event can fail at all"
                self.findings.warn(Problem.DIALECT, self._place(both[0].values["prob"].span), message, hint)

    def _node(self, word: Word) -> int:
        if word.text in self.nodes:
            return self.nodes[word.text]
        if word.text in self.elements:
            kind = self.elements[word.text].kind
            raise Mistake(
                Problem.WRONG_KIND,
                word.span,
                f"'{word.text}' is a {kind}, which has no output",
                "name a gate or an event",
            )
        if word.text in self.described.unreadable:
            raise AlreadyReported
        hint = name_hint(word.text, self.elements) or "declare it as an event or a gate"
        if word.text.lower() in (*_OPS, *TIES):
            hint = "is the ';' at the end of the line before missing?"
        raise Mistake(Problem.UNKNOWN_NAME, word.span, f"'{word.text}' is never declared", hint)

    def _inputs(self, words: list[Word]) -> tuple[int, ...]:
        found = [node for word in words if (node := self._attempt(self._node, word)) is not None]
        if len(found) < len(words):
            raise AlreadyReported
        return tuple(found)

    def _gate(self, element: Element) -> None:
        kept = []
        for word in element.inputs:
            kind = self.elements[word.text].kind if word.text in self.elements else ""
            if kind == "seq" and word.text not in self.nodes:
                message = f"the seq '{word.text}' has no output, and is dropped from the inputs of '{element.name.text}'"
                self.findings.warn(
                    Problem.DIALECT,
                    self._place(word.span),
                    message,
                    "--dialect dftcalc reads it as an 'and' of its inputs",
                )
            if kind not in _NO_OUTPUT or word.text in self.nodes:
                kept.append(word)
        inputs = self._inputs(kept)
        op = _OPS[element.kind]
        if not inputs:
            raise Mistake(Problem.MISSING, element.name.span, f"the gate '{element.name.text}' has no inputs")
        if op is Op.VOTE and element.k > len(inputs):
            raise Mistake(
                Problem.BAD_VALUE,
                element.name.span,
                f"the vote asks for {element.k} inputs, but there are only {len(inputs)}",
            )
        if op not in (Op.AND, Op.OR) and len(set(inputs)) < len(inputs):
            twice = next(word for at, word in enumerate(kept) if inputs[at] in inputs[:at])
            raise Mistake(
                Problem.LISTED_TWICE,
                twice.span,
                f"'{twice.text}' is an input of this gate twice",
                "list each input once",
            )
        k = 1 if op is Op.SPARE else element.k
        self.draft.define(self.nodes[element.name.text], Node(op, inputs, k, element.strict))

    def _tie(self, element: Element) -> None:
        name, span = element.name
        inputs = self._inputs(element.inputs)
        if element.kind in UPKEEP:
            add = self.maintenance.inspection if element.kind == "insp" else self.maintenance.repair_unit
            add(element, inputs, self._place(span))
            return
        if self._is_read_sequence(element):
            self.draft.define(self.nodes[name], Node(Op.AND, inputs))
        if element.kind in ("seq", "mutex"):
            if len(set(inputs)) < len(inputs):
                raise Mistake(Problem.LISTED_TWICE, span, f"this {element.kind} lists a member twice")
            self.draft.tie(Restriction(inputs, element.kind == "mutex", name), self._place(span))
            return
        if len(inputs) < 2:
            raise Mistake(
                Problem.MISSING, span, f"this {element.kind} needs a trigger and at least one dependent"
            )
        for word in element.inputs[1:]:
            if self.elements[word.text].kind != "event":
                message = f"the {element.kind} '{name}' has the gate '{word.text}' as a dependent, which is not supported"
                raise Mistake(
                    Problem.UNSUPPORTED,
                    word.span,
                    message,
                    "let it fail an event that stands under an 'or' with that gate",
                )
        probability: Share = ONE
        if element.kind == "pdep":
            probability = self.numbers.probability(element.values["pdep"], "pdep")
        items = tuple(dict.fromkeys(self.draft.nodes[node].item for node in inputs[1:]))
        self.draft.tie(Trigger(items, inputs[0], probability, name), self._place(span))
