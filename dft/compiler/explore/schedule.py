"""Decides which of a system's timers the exact methods can follow."""

from dataclasses import dataclass

from dft.compiler.machine.clocks import PlacedTimer
from dft.compiler.machine.layout import Layout
from dft.errors import NoExactMethodError
from dft.exact import Beat
from dft.markov.timetable import Timetable
from dft.model.beats import repair_ends
from dft.model.behaviour import INSTANT, Erlang, Event, Mode, Role, role_of
from dft.model.system import Service, System

SIMULATE = "use dftc simulate"


@dataclass(frozen=True)
class Schedule:
    kinds: tuple[frozenset[int], ...] = ()  # For each kind of tick, the timers that run out.
    beats: tuple[Beat, ...] = ()
    timetable: Timetable | None = None
    restarting: Service | None = None
    unsupported: tuple[int, ...] = ()  # Timers that keep no calendar and are no restarting period.
    obstacle: NoExactMethodError | None = None

    @property
    def has_epochs(self) -> bool:
        """Whether `Epochs` may follow its timers. Otherwise the unsupported ones must never run."""
        return bool(self.restarting or self.unsupported) and not self.timetable


def why_endless(system: System) -> NoExactMethodError | None:
    for item in system.items:
        if isinstance(item.behaviour, Event) and item.behaviour.endless_ageing:
            return NoExactMethodError(
                f"'{item.name}' ages with every repair and has no limit on restorations, so it has no "
                f"finite chain",
                f"give it restorations = N, or {SIMULATE}",
            )
    return None


def schedule_of(layout: Layout, timers: list[PlacedTimer]) -> Schedule:
    system = layout.system
    beats: dict[int, list[Beat]] = {}
    restarting: dict[int, Service] = {}
    for index, placed in enumerate(timers):
        if placed.timer.ticks:
            service = system.services[placed.component - len(system.items)]
            if service.beat and service.restart:
                restarting[index] = service
            elif service.beat:
                beats[index] = [service.beat]
        elif placed.timer.attribute == "repair":
            if ends := repair_ends(system, placed.component):
                beats[index] = ends
        else:
            mode = system.items[placed.component].behaviour
            if isinstance(mode, Mode) and placed.timer.attribute in mode.beats:
                beats[index] = [mode.beats[placed.timer.attribute]]
    unsupported = tuple(
        index for index in range(len(timers)) if index not in beats and index not in restarting
    )
    if restarting:
        service = next(iter(restarting.values()))
        if beats:
            other = layout.names[timers[min(beats)].component]
            obstacle = NoExactMethodError(
                f"the restarting period of '{service.name}' and the fixed times of '{other}' act on "
                f"one module, for which there is no exact method",
                f"{SIMULATE}",
            )
            return Schedule(obstacle=obstacle)
        return Schedule(restarting=service, unsupported=unsupported)
    if not beats:
        return Schedule(unsupported=unsupported)
    timer_of, listed = zip(*((timer, beat) for timer, own in beats.items() for beat in own), strict=True)
    timetable = Timetable.of(listed)
    kinds = tuple(frozenset(timer_of[beat] for beat in kind) for kind in timetable.kinds)
    return Schedule(kinds, listed, timetable, unsupported=unsupported)


def time_in_words(layout: Layout, placed: PlacedTimer) -> str:
    law = next(iter(placed.timer.laws.values()))
    name = "instant" if law == INSTANT else type(law).__name__.lower()
    name = "exponential" if isinstance(law, Erlang) and law.phases == 1 else name
    items = layout.system.items
    if placed.component < len(items) and role_of(items[placed.component].behaviour) is Role.DELAY:
        return f"the {name} time of '{layout.names[placed.component]}'"
    return f"the {name} time in '{placed.timer.attribute}' of '{layout.names[placed.component]}'"


def no_method_for(layout: Layout, placed: PlacedTimer, beside: str) -> NoExactMethodError:
    what = time_in_words(layout, placed)
    return NoExactMethodError(f"there is no exact method for {what}, {beside}", SIMULATE)
