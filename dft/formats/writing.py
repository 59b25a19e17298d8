"""What the writers of all formats share: names for every node, and refusals by name."""

import re
from collections.abc import Callable, Container, Iterable, Mapping
from typing import assert_never

from dft.errors import ModelError, listing
from dft.formats.regrouping import Restate, regrouped
from dft.model.behaviour import Event, Mode, Role, UserChain, role_of
from dft.model.model import Model
from dft.model.relevance import has_queue, influence
from dft.model.system import Crew, Inspection, Link, Op, Renewal, Restriction, Tie, Trigger
from dft.notes import Code, Note
from dft.syntax.problems import Problem
from dft.syntax.source import Findings, Place, Span


class Excerpt:
    """The nodes, items and ties to be written: all of them, or those that some chosen tops depend on.

    Its own `model` and `tops` are the ones to write, since groups that the target can state are whole in them.
    """

    def __init__(
        self, model: Model, tops: Mapping[str, int], target: str, whole: bool, restate: Restate | None = None
    ) -> None:
        model, tops, groups = regrouped(model, tops, restate)
        self.model = model
        self.system = model.system
        self.tops = tops
        self.target = target
        if whole:
            nodes = set(range(len(self.system.nodes)))
            items = {item for item, leaves in enumerate(self.system.leaves) if leaves}
        else:
            nodes, items = influence(self.system, tops.values())
        self.groups = [group for group in groups if not items.isdisjoint(group.items)]
        if self.groups and not whole:  # A group's size matters to each of its members.
            members = [item for group in self.groups for item in group.items]
            nodes, items = influence(self.system, tops.values(), members)
        self.nodes = sorted({*nodes, *(self.system.leaves[item][0] for item in items)})
        self.items = sorted(items)
        self.gates = [index for index in self.nodes if self.system.nodes[index].op is not Op.LEAF]
        self.ties: list[Tie] = []
        for tie, targets in self.system.ties:
            if kept := tuple(item for item in targets if item in items):
                self.ties.append(tie if isinstance(tie, Restriction) else tie._replace(items=kept))
        self._findings = Findings()

    def top_down(self) -> list[int]:
        """The gates in the order that a reader meets them; spare gates last, in the order that they claim."""
        seen: dict[int, None] = {}
        waiting = [*self.gates, *list(self.tops.values())[::-1]]
        while waiting:
            if (index := waiting.pop()) not in seen and self.system.nodes[index].op is not Op.LEAF:
                seen[index] = None
                waiting += reversed(self.system.nodes[index].inputs)
        shared = [
            gate
            for gate in self.gates
            if any(len(self.system.claimants[m]) > 1 for m in self.system.nodes[gate].claims)
        ]
        for gate in shared:
            seen[gate] = seen.pop(gate)
        return list(seen)

    def names(self, clean: Callable[[str], str]) -> tuple[dict[int, str], Callable[[str], str]]:
        """A different name for every node, and a way to make more. An unnamed gate is named after its parent."""
        system = self.system
        fresh = namer(clean)
        given = {
            index: system.describe(index)
            for index in self.nodes
            if system.nodes[index].name or system.nodes[index].op is Op.LEAF
        }
        names = {
            index: fresh(given[index])
            for index in sorted(given, key=lambda index: clean(given[index]) != given[index])
        }
        for gate in reversed(self.gates):
            names[gate] = names.get(gate) or fresh("condition")
            for position, child in enumerate(system.nodes[gate].inputs, 1):
                names[child] = names.get(child) or fresh(f"{names[gate]}_{position}")
        return names, fresh

    def refuse(self, name: str, construct: str, hint: str = "") -> None:
        """`name` is what the construct belongs to."""
        origin = self.model.origins.get(name)
        place = origin.place if origin else Place(self.model.sources[0], Span(0, 0))
        self._findings.error(
            Problem.NOT_CONVERTIBLE, place, f"{self.target} cannot express {construct}", hint
        )

    def refuse_gate(self, gate: int, construct: str) -> None:
        while not self.system.nodes[gate].name and self.system.parents[gate]:
            gate = self.system.parents[gate][0]
        self.refuse(self.system.nodes[gate].name, f"{construct} in '{self.system.describe(gate)}'")

    def plain_events(self, allowed: Iterable[str] = ()) -> dict[int, Event]:
        """Refuse what no other format has, and return the events."""
        events = {}
        nodes = set(self.nodes)
        for item in self.items:
            name, event, _ = self.system.items[item]
            match event:
                case Event(role=Role.DELAY):
                    self.refuse(name, f"the delay '{name}'")
                    continue
                case Event():
                    events[item] = event
                case UserChain() if self.model.format == "openpsa":
                    hint = "a share of a probability that changes with time is no share of a rate"
                    self.refuse(name, f"the common-cause event '{name}'", hint)
                    continue
                case Mode() | UserChain():
                    self.refuse(name, f"the {'mode' if isinstance(event, Mode) else 'chain'} '{name}'")
                    continue
                case _:
                    assert_never(event)
            states = [self.system.nodes[leaf].state for leaf in self.system.leaves[item] if leaf in nodes]
            for construct, present in {
                "hidden": event.hidden is not None,
                "restorations": event.restorations is not None,
                "age": event.age != 0,
                "worn": event.worn is not None and "worn" not in states,
                "coverage": event.stages[0].coverage != 1,
                "ageing by 'repairs'": event.endless_ageing is not None,
                **{f"the state .{state}": True for state in states if state},
            }.items():
                if present and construct not in allowed:
                    self.refuse(name, f"{construct} of '{name}'")
        for tie in self.ties:
            match tie:
                case Link():
                    name = self.system.items[tie.items[0]].name
                    if role_of(self.system.items[tie.items[0]].behaviour) is not Role.DELAY:
                        self.refuse(name, f"the link on '{name}'")
                case Renewal():
                    if role_of(self.system.items[tie.items[0]].behaviour) is not Role.DELAY:
                        self.refuse(tie.name, f"the renewal '{tie.name}'")
                case Crew():
                    if has_queue(tie):
                        self.refuse(tie.name, f"the crew '{tie.name}'")
                case Trigger() | Inspection() | Restriction():
                    pass  # Some format has each of these.
                case _:
                    assert_never(tie)
        return events

    def raise_refusals(self) -> None:
        self._findings.raise_errors()

    def opening_comment(self, kept: Container[str] = ()) -> list[str]:
        """The comment lines at the top of the source, and the parameters' values that are now written out."""
        opening = re.match(r"(?:\s*(?:#|//)[^\n]*)*", self.model.sources[0].text)
        lines = (
            [re.sub(r"^\s*(#|//) ?", "", line) for line in opening[0].strip().splitlines()] if opening else []
        )
        params = self.model.params
        values = ", ".join(f"{name} = {value:.15g}" for name, value in params.items() if name not in kept)
        if values:
            lines.append(f"Parameters are written out: {values}")
        return lines

    def check_activation(self, written: Callable[[], Model], names: Mapping[int, str]) -> None:
        """The formats draw spare modules differently, so read the text back and compare."""
        if not self.system.claimants:
            return
        try:
            theirs = _activation(written(), None)
        except ModelError as error:
            gate = self.system.describe(next(iter(self.system.claimants.values()))[0][0])
            self.refuse(gate, f"these spare modules: {error.diagnostics[0].message}")
        else:
            ours = _activation(self.model, names)
            for name in sorted({name for name, _ in ours.items() ^ theirs.items()}):
                hint = "Galileo joins a spare module upwards through gates, and dftc's language does not"
                self.refuse(name, f"when '{name}' is dormant", hint)
        self.raise_refusals()


def namer(clean: Callable[[str], str]) -> Callable[[str], str]:
    """Gives a name like the one that is wanted, and never the same twice."""
    taken: set[str] = set()

    def fresh(wanted: str) -> str:
        name = clean(wanted)
        count = 1
        while name in taken:
            count += 1
            name = f"{clean(wanted)}_{count}"
        taken.add(name)
        return name

    return fresh


def notes_on_test_instants(model: Model, to: str) -> list[Note]:
    if model.before_ticks == (to == "openpsa") or not any(one.beat for one in model.system.inspections):
        return []
    message = "at the very time of a test, Open-PSA gives the value just before it, and our language that just after"
    return [
        Note(
            Code.JUMPS,
            message,
            "so results and verdicts at such a time differ; --before gives the earlier value",
        )
    ]


def costs_left_out(model: Model) -> list[Note]:
    """For the formats that hold a whole tree but no costs."""
    names = listing((f"'{cost.name}'" for cost in model.costs), 3)
    return [Note(Code.LEFT_OUT, f"costs change no probability, and are left out: {names}")] if names else []


def remarks_left_out(model: Model) -> list[Note]:
    """For the formats that have no place for requirements and sources."""
    notes = []
    if names := listing((f"'{top}'" for top in model.requirements), 3):
        notes.append(Note(Code.LEFT_OUT, f"the format has no requirements, so they are left out: {names}"))
    if any(origin.source for origin in model.origins.values()):
        notes.append(Note(Code.LEFT_OUT, "the events' sources change no probability, and are left out"))
    return notes


def _activation(model: Model, names: Mapping[int, str] | None) -> dict[str, frozenset[str]]:
    """For each event and gate that can be dormant, the events below the input that activates it."""
    system = model.system

    def name_of(node: int) -> str:
        return system.describe(node) if names is None else names[node]

    found = {}
    for index, node in enumerate(system.nodes):
        module = system.items[node.item].module if node.op is Op.LEAF else node.within
        if module in system.claimants and (names is None or index in names):
            gate, position = system.claimants[module][0]
            below = system.below([system.nodes[gate].inputs[position]])
            found[name_of(index)] = frozenset(name_of(n) for n in below if system.nodes[n].op is Op.LEAF)
    return found
