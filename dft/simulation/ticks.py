"""What happens at fixed times, as far as an answer has to tell of it."""

from collections.abc import Iterator

from dft import limits
from dft.arrays import Floats
from dft.compiler.machine.layout import Layout
from dft.errors import LimitError
from dft.exact import exact
from dft.model.behaviour import Fixed, Mode
from dft.model.system import NEGATING, System
from dft.notes import Code, Note
from dft.simulation.sketch import renewals_of


def check_ticks(system: System, times: Floats) -> None:
    """A run takes a step for each tick up to the last of the finite times."""
    latest = float(times.max(initial=0.0))
    periods = [(one.name, one.beat.period) for one in system.services if one.beat]
    for name, behaviour, _ in system.items:
        if isinstance(behaviour, Mode):
            periods += [(name, beat.period) for beat in behaviour.beats.values()]
    for name, period in periods:
        if period and exact(latest) > limits.SIMULATED_TICKS * period:
            message = f"'{name}' is due more than {limits.SIMULATED_TICKS:,} times by t = {latest:g}"
            raise LimitError(message, "check its period, or use dftc solve")


def notes_on_ticks(system: System, times: Floats) -> Iterator[Note]:
    """For the first of the finite times that falls on a tick. A restarting period keeps its own until a failure."""
    for service in system.services:
        if (beat := service.beat) is None or not beat.period:
            continue
        for time in times.tolist():
            if exact(time) >= beat.first and (exact(time) - beat.first) % beat.period == 0:
                message = f"'{service.name}' is due at t = {time:g}, where a value may jump"
                yield Note(Code.JUMPS, message, "--before takes the value just before it")
                return


def why_no_frequency(layout: Layout) -> str:
    """A fixed time that began by chance ends at some rate, but has no hazard that a run could tell."""
    system = layout.system
    for item in sorted(system.renewed):
        laws = (
            law for timer in layout.components[item].timers if timer.failure for law in timer.laws.values()
        )
        drifts = any(not renewal.keeps_calendar for renewal in renewals_of(system, item))
        if drifts and any(isinstance(law, Fixed) for law in laws):
            return f"'{layout.names[item]}' takes a fixed time from a random start"
    read = system.below([*layout.watched, *(trigger.condition for trigger in system.triggers)])
    if any(system.nodes[index].op in NEGATING for index in read):
        for renewal in system.renewals:
            if renewal.restart and renewal.beat:
                return f"'{renewal.name}' takes a fixed time from a random start"
    return ""
