"""Warns of what is allowed, but probably a mistake."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import assert_never

from dft import limits
from dft.errors import listing
from dft.model.behaviour import Event, Mode, Role, UserChain, dormancy_of, is_memoryless, role_of
from dft.model.common_cause import Group
from dft.model.local_states import fewest_local_states, phases
from dft.model.model import Model
from dft.model.relevance import influence
from dft.model.system import NONE, Crew, Inspection, Link, Renewal, Restriction, Service, Tie, Trigger
from dft.syntax.problems import Problem
from dft.syntax.source import Findings, Place

Ties = list[tuple[Tie, Place]]
Advice = Iterator[tuple[Problem, Place, str, str]]


def advise(model: Model, ties: Ties, groups: Sequence[Group], findings: Findings) -> None:
    nodes, items = influence(
        model.system, [*model.terminals.values(), *(n for c in model.costs for n in c.nodes)], _costly(model)
    )
    advice = [_too_large(model, ties), _unused(model, items, groups)]
    if model.format == "dft":  # Files of other tools give every event every attribute.
        advice += [_idle_attributes(model, items), _never_true(model, nodes), _idle_ties(model, ties)]
        advice.append(_forbidden_pieces(model, ties, groups))
    for warnings in advice:
        for code, place, message, hint in warnings:
            findings.warn(code, place, message, hint)


def _costly(model: Model) -> list[int]:
    """The items whose services have a cost."""
    counted = {name for cost in model.costs for name in cost.services}
    return [item for service in model.system.services if service.name in counted for item in service.items]


def _by_declaration(model: Model, items: list[int]) -> Iterator[tuple[Place, str]]:
    """An array is declared once, so it gets one warning."""
    grouped: dict[tuple[int, int], list[str]] = {}
    for name in (model.system.items[item].name for item in items):
        place = model.origins[name].place
        grouped.setdefault((id(place.source), place.span.start), []).append(name)
    for names in grouped.values():
        yield model.origins[names[0]].place, listing((f"'{name}'" for name in names), most=3)


def _unused(model: Model, used: set[int], groups: Sequence[Group]) -> Advice:
    """A table may be a whole catalogue. A group's size matters to each of its members."""
    used = used.union(*(group.items for group in groups if not used.isdisjoint(group.items)))
    unused = [
        index
        for index, item in enumerate(model.system.items)
        if index not in used
        and role_of(item.behaviour) is Role.COMPONENT
        and not model.origins[item.name].place.source.is_table
    ]
    if model.format == "openpsa" and model.initiators:  # A risk model's data serve many event trees.
        paths = [path.node for initiator in model.initiators for path in initiator.paths]
        on_paths = model.system.items_below(paths) if unused else set()
        if idle := [model.system.items[item].name for item in unused if item not in on_paths]:
            message = "unused: no top depends on " + listing((f"'{name}'" for name in idle), most=3)
            yield Problem.UNUSED, model.origins[idle[0]].place, message, ""
        return
    for place, names in _by_declaration(model, unused):
        yield Problem.UNUSED, place, f"unused: no top depends on {names}", "use it in a gate, or remove it"


def _forbidden_pieces(model: Model, ties: Ties, groups: Sequence[Group]) -> Advice:
    for tie, place in ties:
        if groups and isinstance(tie, Restriction):
            below = model.system.items_below(tie.members)
            for group in (group for group in groups if not below.isdisjoint(group.items)):
                kind = "mutex" if tie.exclusive else "sequence"
                message = (
                    f"this {kind} also forbids shared failures of '{group.name}', even for members outside it"
                )
                yield (
                    Problem.AMBIGUOUS,
                    place,
                    message,
                    "each member may then fail less often than its rate says",
                )


def _too_large(model: Model, ties: Ties) -> Advice:
    """Only a warning, since such a model can still be drawn and converted."""
    items = []
    last = None
    too_large = False
    for index, item in enumerate(model.system.items):
        if item.behaviour is not last:  # The members of an array mostly share one.
            last = item.behaviour
            too_large = fewest_local_states(last) > limits.LOCAL_STATES
        if too_large:
            items.append(index)
    found = list(_by_declaration(model, items))
    for tie, place in ties:
        if isinstance(tie, Service) and phases(tie.every) > limits.LOCAL_STATES:
            found.append((place, f"'{tie.name}'"))
    for place, names in found:
        message = f"no chain can hold {names}: that takes more than the limit of {limits.LOCAL_STATES:,} local states"
        yield Problem.INPUT_LIMIT, place, message, "give it fewer phases or restorations"


def _idle_attributes(model: Model, used: set[int]) -> Advice:
    system = model.system
    triggered = {item for trigger in system.triggers for item in trigger.items}
    inspected = {item for service in system.services for item in service.items}
    found: dict[tuple[Problem, str, str], list[int]] = {}

    def note(item: int, code: Problem, template: str, hint: str) -> None:
        found.setdefault((code, template, hint), []).append(item)

    for index in sorted(used):
        _, behaviour, module = system.items[index]
        if dormancy_of(behaviour) != 1 and module == NONE:
            hint = "only an input of a spare gate is ever dormant"
            note(index, Problem.NO_EFFECT, "the dormancy of {} has no effect", hint)
        match behaviour:
            case Event():
                first = behaviour.stages[0]
                if not (first.fail or behaviour.hidden or behaviour.probability or index in triggered):
                    note(
                        index, Problem.NEVER_TRUE, "{} can never fail", "give it a fail rate or a probability"
                    )
                if behaviour.age and is_memoryless(
                    replace(behaviour, restorations=None, endless_ageing=None)
                ):
                    note(
                        index,
                        Problem.NO_EFFECT,
                        "the age of {} has no effect",
                        "an exponential time does not age",
                    )
                if behaviour.restorations and not first.repair:
                    note(
                        index,
                        Problem.NO_EFFECT,
                        "the restorations of {} have no effect",
                        "give it a repair time",
                    )
                if behaviour.hidden and first.repair and not first.fail and index not in inspected:
                    note(
                        index,
                        Problem.NEVER_REPAIRED,
                        "a hidden failure of {} is never found",
                        "add an inspection",
                    )
            case UserChain():
                leaves = system.leaves[index]
                read_whole = any(system.parents[leaf] and not system.nodes[leaf].state for leaf in leaves)
                if read_whole and not behaviour.down:
                    note(
                        index, Problem.NEVER_TRUE, "{} is never true", "list its failed states in down = {…}"
                    )
            case Mode():
                pass
            case _:
                assert_never(behaviour)
    for (code, template, hint), items in found.items():
        for place, names in _by_declaration(model, items):
            yield code, place, template.format(names), hint


def _never_true(model: Model, used: set[int]) -> Advice:
    system = model.system
    leaves = [system.nodes[index] for index in sorted(used) if system.nodes[index].state]
    for state, attribute in (("hidden", "hidden"), ("unsafe", "coverage"), ("exhausted", "restorations")):
        items = []
        for leaf in leaves:
            event = system.items[leaf.item].behaviour
            if leaf.state == state and isinstance(event, Event) and not _can_reach(event, state):
                items.append(leaf.item)
        for place, names in _by_declaration(model, items):
            yield (
                Problem.NEVER_TRUE,
                place,
                f"the state '{state}' of {names} is never true",
                f"it needs '{attribute}'",
            )


def _can_reach(event: Event, state: str) -> bool:
    if state == "hidden":
        return event.hidden is not None
    if state == "unsafe":
        return event.endless_ageing is not None or any(stage.coverage != 1 for stage in event.stages)
    return event.restorations is not None


def _idle_ties(model: Model, ties: Ties) -> Advice:
    for tie, place in ties:
        match tie:
            case Crew():
                yield from _unrepaired(model, tie.items, place)
            case Link():
                if tie.repair != 1:
                    yield from _unrepaired(model, tie.items, place)
            case Inspection():
                yield from _unrepaired(model, tie.items, place)
                names = listing(f"'{name}'" for name, event in _events(model, tie.items) if not event.hidden)
                if names and not tie.false_alarm:
                    yield (
                        Problem.NO_EFFECT,
                        place,
                        f"there is nothing to find in {names}",
                        "give it a hidden failure",
                    )
            case Trigger() | Restriction() | Renewal():
                pass
            case _:
                assert_never(tie)


def _unrepaired(model: Model, items: tuple[int, ...], place: Place) -> Advice:
    if names := listing(f"'{name}'" for name, event in _events(model, items) if not event.stages[0].repair):
        yield Problem.NEVER_REPAIRED, place, f"{names} can never be repaired", "give it a repair time"


def _events(model: Model, items: tuple[int, ...]) -> list[tuple[str, Event]]:
    listed = (model.system.items[item] for item in items)
    return [(name, event) for name, event, _ in listed if isinstance(event, Event)]
