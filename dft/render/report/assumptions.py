"""What the figures take for granted. Each sentence is printed only for a model of which it is true."""

from collections.abc import Iterator, Sequence

from dft.model.behaviour import Event, Fixed, Role, UserChain, plain_rate
from dft.model.model import Model
from dft.model.system import DYNAMIC, NEGATING, NONE, Link, Op, Trigger
from dft.model.terms import plain


def assumptions(model: Model, is_timeless: bool) -> Iterator[str]:
    system = model.as_written.system
    behaviours = (item.behaviour for item in system.items)
    events = [one for one in behaviours if isinstance(one, Event) and one.role is Role.COMPONENT]
    yield "The figures are those of the model. Failures that it does not hold, systematic ones included, are not counted."
    yield "Basic events are independent, but for the dependencies that the model states."
    if model.format == "openpsa":  # Its groups may have become plain events.
        yield "Common causes count only where the model states them, as a group or as an event of their own."
    elif not _has_groups(model):
        yield "The model has no common-cause group. Common causes count only where they are events of their own."
    if is_timeless:
        yield "Nothing that is reported changes with time."
    else:
        yield from _on_failures(model, events)
        yield from _on_repairs(model, [event for event in events if event.repairable])
        yield from _on_tests(model, events)
        yield from _on_renewals(model)
    gates = _gates_under_tops(model)
    if gates & DYNAMIC:
        yield "Spare and priority gates act at once and never fail themselves."
    if gates & NEGATING:
        yield "The logic has negations, so a further failure may end a top event."
    if model.draws:
        yield "Uncertain parameters stand at their means, but under “Uncertainty”."
    if model.unit:
        yield "A year is 8,760 hours, and a month 730."


def _on_failures(model: Model, events: Sequence[Event]) -> Iterator[str]:
    system = model.as_written.system
    ties = [tie for tie, _ in system.ties]
    start = "At time 0 each component works and is new, unless it is given a probability or an age"
    yield start + (", or a trigger fails it." if any(isinstance(tie, Trigger) for tie in ties) else ".")
    if any(isinstance(item.behaviour, UserChain) for item in system.items):
        yield (
            "A component given as a Markov chain starts in its stated state, and fails and is repaired along its "
            "own transitions. What is said here of starts and repairs holds for the other components."
        )
    if any(plain_rate(law) for event in events for law in (event.stages[0].fail, event.hidden)):
        changes = {
            "while the component is a dormant spare": any(item.module != NONE for item in system.items),
            "while a load factor applies": any(isinstance(tie, Link) and tie.load != 1 for tie in ties),
            "where the model changes it after a repair": any(map(_ages, events)),
        }
        exceptions = " or ".join(words for words, holds in changes.items() if holds)
        yield f"A failure given by a single rate has that rate at every age{exceptions and f', except {exceptions}'}."


def _on_repairs(model: Model, events: Sequence[Event]) -> Iterator[str]:
    if not events:
        return
    system = model.as_written.system
    if any(plain_rate(event.stages[0].repair) for event in events):
        yield "A repair given by a single rate or an MTTR takes an exponential time."
    has_coverage = bool(model.unsplit and model.unsplit.coverage)
    if has_coverage:
        yield (
            "Where a test has a coverage below 1, a repair mends only what was found. Hidden failures beyond that "
            "coverage stay until a more thorough test finds them or the component is renewed, or else for ever."
        )
    if _has_groups(model):
        yield (
            "A common failure is repaired as one, with no crew, and apart from its members' own failures: "
            "mending one does not mend the other."
        )
    if any(map(_ages, events)):
        yield "Where the model makes a component's numbers depend on its repairs, a repair does not leave it as new."
    is_qualified = has_coverage or _has_groups(model) or any(map(_ages, events))
    yield f"{'Otherwise a' if is_qualified else 'A'} repair leaves its component as new."
    if any(event.restorations is not None for event in events):
        yield "Once a component has had all the repairs that it is allowed, its next failure is not repaired."
    if any(plain(stage.coverage) != 1 for event in events for stage in event.stages):
        yield "A failure outside an event's own coverage is unsafe, and is not repaired."
    yield "Where a failure is repaired, that begins as soon as it is known" + (
        " and, for a component that has a crew, one of the crew is free."
        if system.crews
        else "; none waits for a crew."
    )
    if any(isinstance(tie, Link) and tie.repair != 1 for tie, _ in system.ties):
        yield "While a repair factor applies, it changes the speed of the repair; a factor of 0 halts it."


def _on_tests(model: Model, events: Sequence[Event]) -> Iterator[str]:
    tests = model.as_written.system.inspections
    if any(event.hidden for event in events):
        yield (
            "A hidden failure stays until a test that covers it finds it and it is repaired, or until a renewal "
            "or a repair for another reason ends it."
        )
    if tests:
        yield "Tests take no time, and do not act on a failure that is already under repair."
    if any(not isinstance(test.every, Fixed) for test in tests):
        yield "A test whose interval is a distribution comes at random times."
    if any(test.restart for test in tests):
        yield "A test that restarts counts its interval from the last repair, and not by the calendar."
    if any(test.miss for test in tests):
        yield "Whether a test misses a failure is independent of earlier tests, so a later one may find it."
    if any(test.false_alarm for test in tests):
        yield "A false alarm takes a working component out of service as if it had failed, unless its repair is instant."
    if tests and model.before_ticks:
        yield "At the very time of a test, a figure is the one just before it, as in Open-PSA."


def _on_renewals(model: Model) -> Iterator[str]:
    system = model.as_written.system
    if system.renewals:
        yield "A renewal takes no time, and leaves the events that it lists as new. A probability at time 0 is not drawn again."
        if _has_groups(model):
            yield "Renewing any member of a common-cause group also ends the common failures that it shares with others."
    if not all(map(system.is_unconditional, system.renewals)):
        yield "A renewal with a condition is carried out only when that holds."


def _has_groups(model: Model) -> bool:
    return bool(model.unsplit and model.unsplit.groups)


def _ages(event: Event) -> bool:
    return bool(event.endless_ageing) or len(set(event.stages)) > 1


def _gates_under_tops(model: Model) -> set[Op]:
    written = model.as_written
    return {written.system.nodes[index].op for index in written.system.below(written.terminals.values())}
