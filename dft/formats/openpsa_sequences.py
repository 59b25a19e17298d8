"""Turns the paths of an Open-PSA initiating event into an initiator, with a top for each sequence."""

from collections import Counter
from collections.abc import Sequence
from functools import partial, reduce

from dft.checker.numbers import is_probability
from dft.exact import ONE
from dft.formats.openpsa_names import FREQUENCY_ATTRIBUTE, NAME_ATTRIBUTE, Definition, definition_of
from dft.formats.openpsa_numbers import Timed
from dft.formats.openpsa_paths import Factor, Paths, Turn, Walk
from dft.formats.xml import XmlElement, content
from dft.model.behaviour import Event
from dft.model.event_trees import Branch, Initiator, Path
from dft.model.model import Origin
from dft.model.system import Node, Op
from dft.model.terms import Amount, Formula, apply, plain, value_of
from dft.syntax.problems import Problem

_SUCCESS = {
    "success",
    "succeeds",
    "s",
    "works",
    "working",
    "work",
    "w",
    "ok",
    "up",
    "available",
    "yes",
    "true",
}


class Sequences:
    def __init__(self, paths: Paths) -> None:
        self.paths = paths
        self.trees = paths.trees
        self.draft = paths.draft
        self._headings = self._all_headings()
        self._branches: dict[Turn, Branch] = {}

    def _all_headings(self) -> dict[XmlElement, str]:
        """Each functional event's label or name. A tree's come before those of the trees that it links to."""
        found = {}
        for tree in self.trees.order:
            for part in tree.children:
                if part.tag == "define-functional-event":
                    definition = _defined(part)
                    found[part] = definition.label or definition.name
        return found

    def add(self, element: XmlElement) -> None:
        initiator = _defined(element)
        name = _name(initiator)
        if element not in self.trees.target:
            message = f"unused: the initiating event '{name}' has no event tree"
            self.draft.findings.warn(Problem.UNUSED, element.place, message, 'give it event-tree="…"')
            return
        if any(name == other.name for other in self.draft.initiators):
            raise element.mistake(Problem.DECLARED_TWICE, f"'{name}' is declared twice")
        frequency = self._frequency(initiator)
        walks = list(self.paths.of(initiator))
        ending: dict[XmlElement, list[Walk]] = {}
        for walk in walks:
            ending.setdefault(self.trees.target[walk.end], []).append(walk)
        headings = self._headings_on(walks)
        tops = {}
        made: dict[int, Path] = {}
        for sequence, own in ending.items():
            outcome = _name(_defined(sequence))
            top = tops[outcome] = f"{name}.{outcome}"
            gate = self.draft.terminals[top] = self.draft.reserve(top, self._origin(top, sequence))
            inputs, nodes = self._content(top, own)
            self.draft.define(gate, Node(Op.OR, tuple(inputs)))
            for walk, node in zip(own, nodes, strict=True):
                branches = tuple(self._branch(one, headings) for one in walk.met if isinstance(one, Turn))
                made[id(walk)] = Path(branches, outcome, node, walk.end.place)
        self.draft.origins.setdefault(name, Origin(element.place, initiator.label))
        paths = tuple(made[id(walk)] for walk in walks)
        self.draft.initiators.append(Initiator(name, frequency, tuple(headings.values()), paths, tops))

    def _origin(self, name: str, element: XmlElement) -> Origin:
        if name in self.draft.origins:
            hint = f"it is already at {self.draft.origins[name].place}; rename one of them"
            raise element.mistake(Problem.DECLARED_TWICE, f"the name '{name}' is needed for a sequence", hint)
        label = _defined(element).label if element.tag == "define-sequence" else ""
        return Origin(element.place, label)

    def _frequency(self, initiator: Definition) -> Amount | None:
        element = initiator.element
        given = content(element)
        if FREQUENCY_ATTRIBUTE in initiator.notes:
            given.append(XmlElement("float", {"value": initiator.notes[FREQUENCY_ATTRIBUTE]}, element.place))
        if not given:
            return None
        if len(given) > 1:
            raise element.mistake(Problem.ARGUMENTS, "an initiating event can have only one frequency")
        if given[0].tag in ("gate", "basic-event", "event"):
            message = f"<{given[0].tag}> is not supported as the frequency of an initiating event"
            raise given[0].mistake(Problem.UNSUPPORTED, message, "give it a <parameter>")
        value = self.paths.values.evaluate(given[0], initiator)
        if not isinstance(value, Formula) or value_of(value) < 0:
            raise given[0].mistake(Problem.BAD_VALUE, "a frequency must be a constant, and not negative")
        return self.draft.guards.amount(value)

    def _headings_on(self, walks: Sequence[Walk]) -> dict[XmlElement, str]:
        asked = {self.trees.target[one.fork] for walk in walks for one in walk.met if isinstance(one, Turn)}
        headings = {event: heading for event, heading in self._headings.items() if event in asked}
        uses = Counter(headings.values())
        for event, heading in headings.items():
            if uses[heading] > 1:
                tree = self.trees.tree_of[event]
                headings[event] = f"{heading} ({tree.required('name')}.{event.required('name')})"
        return headings

    def _branch(self, turn: Turn, headings: dict[XmlElement, str]) -> Branch:
        heading = headings[self.trees.target[turn.fork]]
        if turn not in self._branches or self._branches[turn].heading != heading:
            negated = [path for path in turn.fork.children if _is_negated(path)]
            for path in turn.fork.children:
                state = path.required("state")
                is_success = path in negated if negated else state.lower() in _SUCCESS
                self._branches[Turn(turn.fork, path)] = Branch(heading, state, is_success)
        return self._branches[turn]

    def _content(self, top: str, walks: Sequence[Walk]) -> tuple[list[int], list[int]]:
        """The inputs of a sequence's `or`, and the node of each of its paths."""
        factors = [[one for one in walk.met if isinstance(one, Factor)] for walk in walks]
        with_formulas = [walk for walk in walks if any(isinstance(one, int) for one in walk.met)]
        if with_formulas and any(factors):
            message = f"the paths to '{top}' mix formulas and expressions"
            hint = "make each number a basic event, and collect that"
            raise with_formulas[0].end.mistake(Problem.WRONG_KIND, message, hint)
        bare = [walk for walk in walks if all(isinstance(one, Turn) for one in walk.met)]
        if 0 < len(bare) < len(walks):
            message = f"nothing is collected on this path to '{top}', so it is certain; SCRAM leaves it out"
            self.draft.findings.warn(Problem.DIALECT, bare[0].end.place, message, "collect its condition")
        if not any(factors):
            nodes = [self._conjunction(walk) for walk in walks]
            return nodes, nodes
        if len(walks) == 1:
            nodes = [self._product(top, factors[0], walks[0].end)]
            return nodes, nodes
        products = [_multiplied(own, top) for own in factors]
        total = reduce(partial(apply, "+"), products)
        event = self._chance(f"{top} (probability)", total, top, self.trees.target[walks[0].end])
        return [event], [
            self._chance(f"{top} (path {number})", product, top, walk.end)
            for number, (walk, product) in enumerate(zip(walks, products, strict=True), 1)
        ]

    def _conjunction(self, walk: Walk) -> int:
        """With one input for each branch. What is collected before the first fork counts to that."""
        groups: list[list[int]] = [[]]
        has_forked = False
        for one in walk.met:
            if isinstance(one, int):
                groups[-1].append(one)
            elif has_forked:
                groups.append([])
            else:
                has_forked = True
        place = walk.end.place
        inputs = [
            own[0] if len(own) == 1 else self.draft.gate(Node(Op.AND, tuple(own)), place) for own in groups
        ]
        return self.draft.gate(Node(Op.AND, tuple(inputs)), place)

    def _product(self, top: str, factors: list[Factor], end: XmlElement) -> int:
        """A product with functions of time is the probability that independent events all hold."""
        constants = [factor for factor in factors if not isinstance(factor.value, Timed)]
        inputs = []
        if constants:
            inputs.append(self._chance(f"{top} (probability)", _multiplied(constants, top), top, end))
        for number, (value, element) in enumerate(factors, 1):
            if isinstance(value, Timed):
                inputs.append(self._event(f"{top} (factor {number})", value, element))
        return inputs[0] if len(inputs) == 1 else self.draft.gate(Node(Op.AND, tuple(inputs)), end.place)

    def _chance(self, name: str, value: Formula, top: str, element: XmlElement) -> int:
        if not is_probability(value_of(value)):
            message = f"the expressions collected for '{top}' come to more than 1"
            if value_of(value) < 10**300:
                message += f": {plain(value):.10g}"
            hint = "collect probabilities only, and give a frequency to the initiating event"
            raise element.mistake(Problem.BAD_VALUE, message, hint)
        return self._event(name, Timed(Event(probability=self.draft.guards.share(value))), element)

    def _event(self, name: str, timed: Timed, element: XmlElement) -> int:
        item = self.draft.item(name, timed.event, self._origin(name, element))
        if timed.inspection:
            self.draft.tie(timed.inspection._replace(items=(item,), name=f"test of {name}"), element.place)
        return self.draft.leaf(item)


def _multiplied(factors: Sequence[Factor], top: str) -> Formula:
    product: Formula | None = None
    for value, element in factors:
        if not isinstance(value, Formula):
            what = "a sum of functions" if isinstance(value, Timed) else "this function"
            message = f"{what} of the mission time is not supported as the probability of '{top}'"
            raise element.mistake(Problem.UNSUPPORTED, message, "make it a basic event, and collect formulas")
        if value_of(value) < 0:
            raise element.mistake(Problem.BAD_VALUE, "a collected expression cannot be negative")
        try:
            product = value if product is None else apply("*", product, value)
        except ArithmeticError:
            raise element.mistake(Problem.ARITHMETIC, "the product up to here is out of range") from None
    return ONE if product is None else product


def _is_negated(path: XmlElement) -> bool:
    formulas = [one.children[0] for one in path.children if one.tag == "collect-formula"]
    return bool(formulas) and all(formula.tag in ("not", "nor", "nand") for formula in formulas)


def _defined(element: XmlElement) -> Definition:
    return definition_of(element.tag.removeprefix("define-"), element, (), private=False)


def _name(definition: Definition) -> str:
    return definition.notes.get(NAME_ATTRIBUTE, definition.name)
