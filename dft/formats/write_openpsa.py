"""Writes a static model in the Open-PSA Model Exchange Format, keeping to what SCRAM accepts."""

import re
from collections.abc import Mapping
from fractions import Fraction
from itertools import pairwise
from pathlib import Path
from typing import assert_never
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from dft.checker.numbers import SECONDS
from dft.errors import printable
from dft.exact import ZERO
from dft.formats.openpsa_groups import MODELS, lowest_level
from dft.formats.openpsa_names import LABEL_ATTRIBUTE, NAME_ATTRIBUTE, SOURCE_ATTRIBUTE, TOP_ATTRIBUTE
from dft.formats.openpsa_requirements import requirement_notes
from dft.formats.uncertain import Uncertain
from dft.formats.words import law_text
from dft.formats.write_deviates import Numbers
from dft.formats.write_event_trees import EventTrees
from dft.formats.writing import Excerpt, namer
from dft.model.behaviour import INSTANT, Event, Weibull, has_coin, plain_rate
from dft.model.common_cause import Group, is_constant
from dft.model.model import Model
from dft.model.system import Crew, Inspection, Link, Op, Renewal, Restriction, System, Trigger
from dft.model.terms import Amount, Term, plain, value_of
from dft.notes import Code, Note


def write_openpsa(model: Model, tops: Mapping[str, int], whole: bool) -> str:
    return _Writer(model, tops, whole).text()


def unit_notes(model: Model) -> list[Note]:
    if model.unit in (None, "h"):
        return []
    hours = Fraction(SECONDS[model.unit or "h"], SECONDS["h"])
    message = (
        f"Open-PSA counts in hours, so rates and times are converted from the model's unit, {model.unit}"
    )
    return [Note(Code.MEANING, message, f"give mission times in hours: 1 {model.unit} is {hours} h")]


def _identifier(name: str) -> str:
    name = re.sub(r"[^A-Za-z0-9_-]+|--+|-$", "_", name.removesuffix("]"))
    return name if re.match("[A-Za-z_]", name) else f"_{name}"


def _hourly(rate: Amount | None, hours: Fraction) -> Amount | None:
    if isinstance(rate, Term):
        return rate * (1 / hours)
    return None if rate is None else plain(rate) / hours


def _as_ccf_group(group: Group, written: System) -> Group | None:
    """The format's shares multiply a probability, which ours do only if that never changes."""
    if group.by_chance:
        return group
    for item in group.items:
        member = written.items[item].behaviour
        if not (is_constant(member) and has_coin(member) and "probability" in group.on):
            return None
    factors = [value_of(factor) for factor in group.factors]
    if group.staggered:  # Each ρ is the part of the failures of some size or more that is larger still.
        if sum(factors) != 1 or any(isinstance(factor, Term) for factor in group.factors):
            return None
        tails = [sum(factors[size:], ZERO) for size in range(max(2, len(factors)))]
        further = tuple(larger / tail if tail else ZERO for tail, larger in pairwise(tails))
        return group._replace(method="mgl", factors=further, staggered=False)
    if group.method == "alpha" and len(factors) == 1:  # SCRAM wants two.
        return group._replace(factors=(*group.factors, ZERO))
    return group


class _Writer:
    def __init__(self, model: Model, tops: Mapping[str, int], whole: bool) -> None:
        uncertain = Uncertain(model)
        self.excerpt = Excerpt(uncertain.model, tops, "Open-PSA", whole, _as_ccf_group)
        uncertain.refuse_folded(self.excerpt)
        self.numbers = Numbers(uncertain, self.excerpt, namer(_identifier))
        self.model = self.excerpt.model
        self.system = self.model.system
        self.tops = self.excerpt.tops
        self.names, self.fresh = self.excerpt.names(_identifier)
        self.root = Element("opsa-mef")
        self.tree = SubElement(
            self.root, "define-fault-tree", name=_identifier(Path(model.sources[0].name).stem)
        )
        self.data = SubElement(self.root, "model-data")
        self.hours = Fraction(SECONDS[model.unit or "h"], SECONDS["h"])  # The format counts in hours.
        self.constants: dict[bool, str] = {}
        used = {child for gate in self.excerpt.gates for child in self.system.nodes[gate].inputs}
        unused = set(self.excerpt.gates) - used
        self.trees = EventTrees(self.excerpt, self.names, _identifier)
        self.marks_tops = bool(self.trees.sequences) or unused != set(self.tops.values())

    def text(self) -> str:
        excerpt = self.excerpt
        events = excerpt.plain_events(allowed=["hidden"])
        tests = self._tests()
        for name, node in self.tops.items():
            if self.system.nodes[node].op is Op.LEAF:
                self._reference(
                    self._define(self.tree, "gate", self.fresh(f"top_{name}"), "", is_top=True), node
                )
        for gate in excerpt.top_down():
            if gate in self.trees.replaced:
                continue
            # A sequence that other gates use leaves its name, and its being a top, to the event tree.
            name = "" if gate in self.trees.sequences else self.system.nodes[gate].name
            is_top = gate in self.tops.values() and gate not in self.trees.sequences
            self._formula(self._define(self.tree, "gate", self.names[gate], name, is_top), gate)
        self.root[:0] = self.trees.elements(self.hours)
        for group in excerpt.groups:
            first = group.items[0]
            self._group(group, events[first], tests.get(first))
            for item in group.items:
                del events[item]
        for item, event in events.items():
            name = self.system.items[item].name
            element = self._define(self.data, "basic-event", self.names[self.system.leaves[item][0]], name)
            if name not in self.model.unquantified:
                self._expression(element, name, event, tests.get(item))
        self.data.extend(self.numbers.definitions())
        excerpt.raise_refusals()
        indent(self.root)
        return '<?xml version="1.0" encoding="UTF-8"?>\n' + tostring(self.root, encoding="unicode") + "\n"

    def _tests(self) -> dict[int, Inspection]:
        """Each event's inspection. The other ties are refused."""
        refuse = self.excerpt.refuse
        tests: dict[int, Inspection] = {}
        for tie in self.excerpt.ties:
            match tie:
                case Inspection():
                    clashes = any(tests.get(item, tie).beat != tie.beat for item in tie.items)
                    if not tie.keeps_calendar or tie.false_alarm or tie.miss or clashes:
                        refuse(
                            tie.name,
                            f"the inspection '{tie.name}'",
                            "it has one fixed, faultless test for an event",
                        )
                    tests |= dict.fromkeys(tie.items, tie)
                case Trigger():
                    name = self.system.items[tie.items[0]].name
                    refuse(name, f"the trigger on '{name}'")
                case Restriction():
                    name = self.system.describe(tie.members[0])
                    refuse(name, f"the {'mutex' if tie.exclusive else 'sequence'} on '{name}'")
                case Link() | Crew() | Renewal():
                    pass  # `plain_events` has refused each one that has an effect.
                case _:
                    assert_never(tie)
        return tests

    def _group(self, group: Group, event: Event, test: Inspection | None) -> None:
        members = Element("members")
        notes = {}
        for item in group.items:
            name = self.system.items[item].name
            identifier = self.names[self.system.leaves[item][0]]
            SubElement(members, "basic-event", name=identifier)
            if name.strip() and name != identifier:
                notes[f"{NAME_ATTRIBUTE}-{identifier}"] = printable(name)
            if label := printable(self.model.label(name)).strip():
                notes[f"{LABEL_ATTRIBUTE}-{identifier}"] = label
            if source := printable(self.model.source(name)):
                notes[f"{SOURCE_ATTRIBUTE}-{identifier}"] = source
        element = self._define(self.tree, "CCF-group", self.fresh(group.name), group.name, more=notes)
        element.set("model", next(model for model, method in MODELS.items() if method == group.method))
        element.append(members)
        self._expression(SubElement(element, "distribution"), group.name, event, test)
        factors = SubElement(element, "factors")
        for level, factor in enumerate(group.factors, lowest_level(group.method, len(group.items))):
            SubElement(factors, "factor", level=str(level)).append(self.numbers.probability(factor))

    def _define(
        self,
        parent: Element,
        kind: str,
        identifier: str,
        name: str,
        is_top: bool = False,
        more: Mapping[str, str] | None = None,
    ) -> Element:
        element = SubElement(parent, f"define-{kind}", name=identifier)
        if label := printable(self.model.label(name)).strip():
            SubElement(element, "label").text = label
        notes = {NAME_ATTRIBUTE: printable(name)} if name.strip() and name != identifier else {}
        notes |= {TOP_ATTRIBUTE: "true"} if is_top and self.marks_tops else {}
        if kind == "basic-event" and (source := printable(self.model.source(name))):
            notes[SOURCE_ATTRIBUTE] = source
        if kind == "gate" and name in self.model.requirements:
            notes |= requirement_notes(self.model.requirements[name], self.hours)
        notes |= more or {}
        if notes:
            attributes = SubElement(element, "attributes")
            attributes.extend(Element("attribute", name=key, value=value) for key, value in notes.items())
        return element

    def _reference(self, parent: Element, node: int) -> None:
        SubElement(
            parent, "basic-event" if self.system.nodes[node].op is Op.LEAF else "gate", name=self.names[node]
        )

    def _constant(self, parent: Element, value: bool) -> None:
        if value not in self.constants:
            self.constants[value] = self.fresh("always" if value else "never")
            SubElement(
                self._define(self.data, "house-event", self.constants[value], ""),
                "constant",
                value=str(value).lower(),
            )
        SubElement(parent, "house-event", name=self.constants[value])

    def _formula(self, parent: Element, gate: int) -> None:
        node = self.system.nodes[gate]
        op = node.op
        inputs = list(node.inputs)
        match op:
            case Op.AND | Op.OR | Op.XOR | Op.NOT:
                pass
            case Op.VOTE:
                if node.k == 0:
                    inputs = []
                if node.k in (0, 1, len(inputs)):
                    op = Op.OR if node.k == 1 else Op.AND
            case Op.SPARE | Op.PAND | Op.POR | Op.LEAF:
                self.excerpt.refuse_gate(gate, f"the {op.value} gate")
            case _:
                assert_never(op)
        if op in (Op.AND, Op.OR, Op.XOR):
            inputs = [child for child in dict.fromkeys(inputs) if op is not Op.XOR or inputs.count(child) % 2]
        while op is Op.XOR and len(inputs) > 2:  # SCRAM's xor takes two.
            parent = SubElement(parent, "xor")
            self._reference(parent, inputs.pop())
        if not inputs:
            self._constant(parent, op is Op.AND)
        elif len(inputs) > 1 or op is Op.NOT:
            parent = (
                SubElement(parent, "atleast", min=str(node.k))
                if op is Op.VOTE
                else SubElement(parent, op.value)
            )
        for child in inputs:
            self._reference(parent, child)

    def _expression(self, parent: Element, name: str, event: Event, test: Inspection | None) -> None:
        def model(tag: str, *arguments: Element) -> None:
            element = SubElement(parent, tag)
            element.extend(arguments)
            SubElement(element, "system-mission-time")

        fail, repair, _ = event.stages[0]
        hours = self.hours
        numbers = self.numbers
        rates = [_hourly(plain_rate(law), hours) for law in (fail, repair, event.hidden)]
        match rates:
            case [0.0, 0.0, 0.0]:
                parent.append(numbers.probability(event.probability))
            case [float() | Term() as rate, 0.0, 0.0] if not event.probability:
                model("exponential", numbers.not_negative(rate))
            case [0.0, 0.0, float() | Term() as rate] if not event.probability:
                # Found or not, it stays failed.
                model("exponential", numbers.not_negative(rate))
            case [float() | Term() as rate, float() | Term() as repairs, 0.0] if rate:
                on_demand = numbers.probability(event.probability)
                model("GLM", on_demand, numbers.positive(rate), numbers.not_negative(repairs))
            case [None, 0.0, 0.0] if isinstance(fail, Weibull) and not event.probability:
                scale = numbers.positive(fail.scale * hours)
                model("Weibull", scale, numbers.positive(fail.shape), numbers.any(fail.shift * hours))
            case [0.0, repairs, float() | Term() as rate] if (
                rate and test and test.beat and not event.probability and (repairs or repair == INSTANT)
            ):
                first, period = test.beat
                assert period is not None
                model(
                    "periodic-test",
                    numbers.positive(rate),
                    *([numbers.not_negative(repairs)] if repairs else []),
                    numbers.any(period * hours),
                    numbers.any(first * hours),
                )
            case _:
                laws = {"fail": fail, "hidden": event.hidden, "repair": repair}
                written = ", ".join(f"{word} = {law_text(law)}" for word, law in laws.items() if law)
                self.excerpt.refuse(name, f"the behaviour of '{name}' ({written})")
