"""What DFTCalc's dialect of Galileo adds: inspections, repair units, and its own rule for dormancy."""

from collections.abc import Mapping

from dft.checker.draft import Draft
from dft.formats.description import SPARES, Element
from dft.formats.element_numbers import Numbers
from dft.formats.storm_modules import warn_of_warm_inputs
from dft.model.behaviour import Event
from dft.model.model import Origin
from dft.model.modules import Membership, members_below
from dft.model.system import Crew, Link, Node, Op, Renewal, System
from dft.syntax.problems import Problem
from dft.syntax.source import Mistake, Place


class Maintenance:
    def __init__(self, elements: Mapping[str, Element], draft: Draft, numbers: Numbers) -> None:
        self.elements = elements
        self.draft = draft
        self.numbers = numbers
        self._in_crew: set[int] = set()

    def spare_by_chance(self, element: Element, item: int, place: Place) -> None:
        """`prob` beside `lambda`. The coin is an event of its own, which no repair or renewal touches."""
        immunity = self.numbers.immunity(element)
        if not immunity:
            return
        name = f"{element.name.text} (immune)"
        if name in self.elements:
            message = f"the name '{name}' is needed for this event's 'prob'"
            raise Mistake(Problem.DECLARED_TWICE, place.span, message, "rename the other element")
        coin = self.draft.item(name, Event(probability=immunity), Origin(place))
        self.draft.tie(Link((item,), self.draft.leaf(coin), load=0.0), place)

    def inspection(self, element: Element, inputs: tuple[int, ...], place: Place) -> None:
        name = element.name.text
        items = []
        signs = []
        for word, node in zip(element.inputs, inputs, strict=True):
            child = self.elements[word.text]
            if child.kind != "event":
                signs.append(node)
                continue
            item = self.draft.nodes[node].item
            event = self._event(item)
            if event.repairable:
                message = f"the inspected event '{word.text}' has a repair rate, which is not supported"
                hint = "an inspection renews in no time; in dftc's language, use 'hidden', 'repair' and an inspection"
                raise Mistake(Problem.UNSUPPORTED, word.span, message, hint)
            if event.probability:
                message = (
                    f"the inspected event '{word.text}' has 'prob' and no 'lambda', which is not supported"
                )
                raise Mistake(Problem.UNSUPPORTED, word.span, message, "give it a lambda")
            items.append(item)
            signs += self.draft.leaves([item], "worn" if event.worn else "")
        if not items:
            message = f"the inspection '{name}' lists no basic event, so it renews nothing"
            raise Mistake(Problem.MISSING, place.span, message, "list the events that it renews")
        signs = list(dict.fromkeys(signs))
        condition = self.draft.gate(Node(Op.OR, tuple(signs)), place) if len(signs) > 1 else signs[0]
        every = self.numbers.period(element.k, element.values["insp"])
        self.draft.origins.setdefault(name, Origin(place))
        self.draft.tie(Renewal(tuple(dict.fromkeys(items)), every, name, condition), place)

    def repair_unit(self, element: Element, inputs: tuple[int, ...], place: Place) -> None:
        items = []
        for word, node in zip(element.inputs, inputs, strict=True):
            item = self.draft.nodes[node].item
            if self.elements[word.text].kind != "event" or not self._event(item).repairable:
                message = f"'{word.text}' is no event with a repair rate"
                raise Mistake(
                    Problem.WRONG_KIND, word.span, message, "a ru_f lists events that have repair=…"
                )
            if item in self._in_crew:
                message = f"'{word.text}' is listed by a repair unit already, which is not supported"
                raise Mistake(Problem.UNSUPPORTED, word.span, message, "give each event one repair unit")
            self._in_crew.add(item)
            items.append(item)
        self.draft.origins.setdefault(element.name.text, Origin(place))
        self.draft.tie(Crew(tuple(items), 1, element.name.text), place)

    def membership(self, system: System, terminals: list[int]) -> Membership:
        """Activation runs downwards, from the top and from each trigger, and stops at spare gates."""
        self._refuse_unmatched_spares(system)
        sources = [*terminals, *(trigger.condition for trigger in system.triggers)]
        awake = system.below(sources, stop_at=frozenset({Op.SPARE}))
        modules = {root: members - awake for root, members in members_below(system).items()}
        warn_of_warm_inputs(self.elements, self.draft, system, modules)
        return modules

    def _refuse_unmatched_spares(self, system: System) -> None:
        for index, node in enumerate(system.nodes):
            if node.op is not Op.SPARE:
                continue
            kind = self.elements[node.name].kind
            place = self.draft.origins[node.name].place
            below = system.items_below([index])
            renewed = (below.intersection(renewal.items) for renewal in system.renewals)
            if any(self._event(item).repairable for item in below) or any(
                some and some != below for some in renewed
            ):
                message = (
                    f"the inputs of the {kind} '{node.name}' are repaired one by one, which is not supported"
                )
                hint = (
                    "DFTCalc's primary then displaces the spare, and dftc's does not; "
                    "let one inspection list all of the gate's events"
                )
                self.draft.findings.error(Problem.UNSUPPORTED, place, message, hint)
            users = [
                p for child in node.inputs for p in system.parents[child] if system.nodes[p].op is Op.SPARE
            ]
            if kind not in SPARES and set(users) != {index}:
                message = f"the sand '{node.name}' shares an input with a spare gate or a sand, which is not supported"
                hint = "in dftc's language, wake the input with: link A (load = …) when B"
                self.draft.findings.error(Problem.UNSUPPORTED, place, message, hint)

    def _event(self, item: int) -> Event:
        event = self.draft.items[item].behaviour
        assert isinstance(event, Event)
        return event
