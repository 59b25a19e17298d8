"""Warns of what is allowed, but probably a mistake."""

from collections.abc import Iterator, Mapping
from itertools import islice

from dft.errors import listing
from dft.model.behaviour import Event, UserChain, dormancy_of
from dft.model.model import Model
from dft.model.races import Racer, find_races
from dft.model.relevance import influence
from dft.model.system import NONE, Crew, Inspection, Link, Op, Tie, Trigger
from dft.syntax.source import Findings, Place

Ties = list[tuple[Tie, Place]]
Advice = Iterator[tuple[Place, str, str]]
_RACES_SHOWN = 5


def advise(model: Model, places: Mapping[int, Place], ties: Ties, findings: Findings) -> None:
    nodes, items = influence(model.system, model.terminals.values())
    advice = [_unused(model, items), _races(model, nodes, items, places, ties)]
    if model.format == "dft":  # Files of other tools give every event every attribute.
        advice += [_idle_attributes(model, items), _never_true(model, nodes), _idle_ties(model, ties)]
    for warnings in advice:
        for place, message, hint in warnings:
            findings.warn(place, message, hint)


def _by_declaration(model: Model, items: list[int]) -> Iterator[tuple[Place, str]]:
    """An array is declared once, so it gets one warning."""
    grouped: dict[tuple[int, int], list[str]] = {}
    for name in (model.system.items[item].name for item in items):
        place = model.origins[name].place
        grouped.setdefault((id(place.source), place.span.start), []).append(name)
    for names in grouped.values():
        yield model.origins[names[0]].place, listing((f"'{name}'" for name in names), most=3)


def _unused(model: Model, used: set[int]) -> Advice:
    unused = [item for item in range(len(model.system.items)) if item not in used]
    for place, names in _by_declaration(model, unused):
        yield place, f"unused: no top depends on {names}", "use it in a gate, or remove it"


def _idle_attributes(model: Model, used: set[int]) -> Advice:
    system = model.system
    triggered = {item for trigger in system.triggers for item in trigger.items}
    inspected = {item for inspection in system.inspections for item in inspection.items}
    found: dict[tuple[str, str], list[int]] = {}
    for index in sorted(used):
        item, behaviour = system.items[index], system.items[index].behaviour
        problems = []
        if dormancy_of(behaviour) != 1 and item.module == NONE:
            hint = "only an input of a spare gate is ever dormant"
            problems.append(("the dormancy of {} has no effect", hint))
        if isinstance(behaviour, Event):
            first = behaviour.stages[0]
            if not (first.fail or behaviour.hidden or behaviour.probability or index in triggered):
                problems.append(("{} can never fail", "give it a fail rate or a probability"))
            if behaviour.restorations and not first.repair:
                problems.append(("the restorations of {} have no effect", "give it a repair time"))
            if behaviour.hidden and first.repair and not first.fail and index not in inspected:
                problems.append(("a hidden failure of {} is never found", "add an inspection"))
        read_whole = any(
            system.parents[leaf] and not system.nodes[leaf].state for leaf in system.leaves[index]
        )
        if isinstance(behaviour, UserChain) and not behaviour.down and read_whole:
            problems.append(("{} is never true", "list its failed states in down = {…}"))
        for problem in problems:
            found.setdefault(problem, []).append(index)
    for (message, hint), items in found.items():
        for place, names in _by_declaration(model, items):
            yield place, message.format(names), hint


def _never_true(model: Model, used: set[int]) -> Advice:
    system = model.system
    for state, attribute in (("hidden", "hidden"), ("unsafe", "coverage"), ("exhausted", "restorations")):
        items = []
        for node in (system.nodes[index] for index in sorted(used)):
            event = system.items[node.item].behaviour if node.op is Op.LEAF and node.state == state else None
            if (
                isinstance(event, Event)
                and not {
                    "hidden": event.hidden is not None,
                    "unsafe": event.endless_ageing is not None or any(s.coverage != 1 for s in event.stages),
                    "exhausted": event.restorations is not None,
                }[state]
            ):
                items.append(node.item)
        for place, names in _by_declaration(model, items):
            yield place, f"the state '{state}' of {names} is never true", f"it needs '{attribute}'"


def _idle_ties(model: Model, ties: Ties) -> Advice:
    for tie, place in ties:
        if isinstance(tie, Crew | Inspection | Link):
            listed = [model.system.items[item] for item in tie.items]
            events = [(name, event) for name, event, _ in listed if isinstance(event, Event)]
            unrepaired = listing(f"'{name}'" for name, event in events if not event.stages[0].repair)
            if unrepaired and (not isinstance(tie, Link) or tie.repair != 1):
                yield place, f"{unrepaired} can never be repaired", "give it a repair time"
            open_failures = listing(f"'{name}'" for name, event in events if not event.hidden)
            if isinstance(tie, Inspection) and open_failures and not tie.false_alarm:
                yield place, f"there is nothing to find in {open_failures}", "give it a hidden failure"


def _races(model: Model, nodes: set[int], items: set[int], places: Mapping[int, Place], ties: Ties) -> Advice:
    system = model.system
    triggers = [place for tie, place in ties if isinstance(tie, Trigger)]

    def name(racer: Racer) -> str:
        return system.describe(racer.number) if racer.kind == "gate" else system.items[racer.number].name

    def matters(racer: Racer) -> bool:
        return racer.number in (nodes if racer.kind == "gate" else items)

    races = (
        race
        for race in find_races(system)
        if matters(race.first) and matters(race.second) and (race.node < 0 or race.node in nodes)
    )
    for count, (first, second, over, _) in enumerate(islice(races, _RACES_SHOWN + 1)):
        if first.kind == "gate":
            place = places[first.number]
            message = f"race: '{name(first)}' and '{name(second)}' can want {over} in the same step"
        else:
            place = triggers[first.trigger] if first.trigger >= 0 else model.origins[name(first)].place
            message = f"race: '{name(first)}' and '{name(second)}' can reach {over} in the same step"
        if count == _RACES_SHOWN:
            message += "; there may be more races than those shown"
        yield place, message, f"'{name(first)}' goes first, as written; another order could change a result"
