"""Events that stand alone, and whose curve has a formula."""

from __future__ import annotations

import math
from abc import abstractmethod
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from dft.analysis.curves.base import Curve, Scales
from dft.analysis.curves.lifetimes import corners, distribution, log_distribution, starts_at
from dft.arrays import Bools, Floats
from dft.boolean.scaled import Scaled
from dft.compiler.explore.space import Mark, Wanted
from dft.compiler.machine.gates import Gates
from dft.compiler.machine.layout import Layout
from dft.compiler.reduce.part import Part
from dft.exact import TINY, logarithm
from dft.markov.instants import Instants
from dft.markov.longrun import IMPOSSIBLE, Passage
from dft.model.behaviour import INSTANT, Erlang, Event, Fixed, Law, plain_rate
from dft.model.system import DYNAMIC, Inspection, Node, Op
from dft.model.terms import Amount, Share, Term, as_amount
from dft.model.values import Values

Formula = Callable[[Values], Curve]
_FALSE_TRUE = np.array([[False], [True]])
_LOG_ERROR = 3e-14
_THE_EVENT = [Node(Op.LEAF, item=0)]


def closed_form(part: Part, wanted: Wanted) -> Formula | str:
    """The formula, or why there is none.

    Sound for one event that nothing acts on and no gate remembers, if it has two states or fails once.
    An event that is repaired counts as failing once only where the part stops at that very failure.
    An inspection may only find failures, which the part must then be unable to tell.
    """
    system = part.system
    if len(system.items) != 1:
        return "its events must be followed together"
    event = system.items[0].behaviour
    if not isinstance(event, Event):
        return "it is no basic event"
    if wanted.repairs or any(node.op in DYNAMIC for node in system.nodes):
        return "its history matters"
    stage = event.stages[0]
    plain = [system.nodes[node] for node in part.watched] == _THE_EVENT
    once = not event.repairable or (part.stops and plain)
    if not all(once and isinstance(tie, Inspection) and not tie.false_alarm for tie, _ in system.ties):
        return "something acts on it"
    cause = (0 if wanted.causes else -1) if wanted.flows else None
    fail, hidden, repair = map(plain_rate, (stage.fail, event.hidden, stage.repair))
    if plain and once and fail is not None and hidden is not None:
        return partial(TwoStates, event.probability, fail + hidden if hidden else fail, 0.0, cause)
    two_states = plain and not event.counts_repairs and stage.coverage == 1 and hidden == 0
    if two_states and fail is not None and repair:
        return partial(TwoStates, event.probability, fail, repair, cause)
    laws = [law for law in (stage.fail, event.hidden) if law]
    states = {node.state for node in system.nodes}
    if once and not all(isinstance(law, Erlang) for law in laws) and (states == {""} or not event.hidden):
        return partial(OneFailure, part, event, laws, cause)
    if not once and not all(
        isinstance(law, Erlang) for law in (*laws, stage.repair) if law and law != INSTANT
    ):
        return "it is repaired, and not all of its times are exponential"
    return "it has more than two states"


class _Formula(Curve):
    """Its numbers are floats, or where they vary, columns with a row for each point."""

    method = "closed form"

    def __init__(self, probability: Share, others: list[Amount], values: Values) -> None:
        self.probability = probability
        self.values = values
        self.starts_failed = values.column(as_amount(probability))
        self.starts_working = values.column(as_amount(1 - probability))
        if any(isinstance(number, Term) for number in (probability, *others)):
            self.points = values.count

    @abstractmethod
    def logs(self, instants: Instants) -> Floats:
        """The logarithm of each outcome's probability, which does not underflow."""

    def possible(self, instants: Instants) -> Bools:
        return self.logs(instants)[:, : len(instants)] > -np.inf

    def enclosure(self, instants: Instants) -> tuple[Scaled, Scaled]:
        weights = Scaled.of_logs(self.logs(instants))
        return weights, weights

    def rounded_otherwise(self, instants: Instants, random: np.random.Generator) -> Scaled:
        logs = self.logs(instants)
        return Scaled.of_logs(logs * (1 + _LOG_ERROR * random.uniform(-1, 1, logs.shape)))

    def _start_logs(self) -> tuple[Floats | float, Floats | float]:
        if isinstance(self.probability, Term):
            return np.log(self.starts_working), np.log(self.starts_failed)
        return logarithm(1 - self.probability), logarithm(self.probability)

    def _rows(self, rows: Sequence[Floats | float], count: int) -> Floats:
        found = np.empty((len(rows), self.points, count))
        for target, row in zip(found, rows, strict=True):
            target[:] = row
        return found.reshape(len(rows), -1)


class TwoStates(_Formula):
    patterns = _FALSE_TRUE

    def __init__(
        self, probability: Share, fail: Amount, repair: Amount, cause: int | None, values: Values
    ) -> None:
        super().__init__(probability, [fail, repair], values)
        self.fails = bool(fail)
        self.is_repaired = bool(repair)
        self.fail = values.column(fail)
        self.repair = values.column(repair)
        self.total = self.fail + self.repair
        if cause is not None:
            self.marks = (Mark("flow", cause, 0, 1), Mark("flow", cause, 1, 0))

    def at(self, instants: Instants) -> Floats:
        if self.fails and not (self.is_repaired or self.probability or self.marks or instants.settled):
            return self._only_failing(instants.times)
        working = self.starts_working
        failed = self.starts_failed
        if (self.fails or self.is_repaired) and instants.settled:
            working = self.repair / self.total
            failed = self.fail / self.total
        elif self.fails or self.is_repaired:
            exponent = np.minimum(instants.times, 1e3 / self.total) * -self.total
            kept = np.exp(exponent)
            mixed = np.expm1(exponent)
            working = working * kept - self.repair / self.total * mixed
            failed = failed * kept - self.fail / self.total * mixed
        flows = [self.fail * working, self.repair * failed] if self.marks else []
        return self._rows([working, failed, *flows], len(instants))

    def _only_failing(self, times: Floats) -> Floats:
        """The commonest event, worked out in place: a sweep of a large tree spends most of its time here."""
        rows = np.empty((2, self.points, len(times)))
        working, failed = rows
        with np.errstate(over="ignore"):
            np.multiply(times, -self.fail, out=failed)
        np.maximum(failed, -1e3, out=failed)
        np.exp(failed, out=working)
        np.expm1(failed, out=failed)
        np.subtract(0.0, failed, out=failed)
        return rows.reshape(2, -1)

    def logs(self, instants: Instants) -> Floats:
        starts = self._start_logs()
        if not self.fails and not self.is_repaired:
            return self._rows(starts, len(instants))
        with np.errstate(divide="ignore", over="ignore"):
            limits = [np.log(rate) - np.log(self.total) for rate in (self.repair, self.fail)]
            if instants.settled:
                return self._rows(limits, len(instants))
            kept = np.maximum(-self.total * instants.times, -1e200)
            mixed = np.where(
                kept < -TINY, np.log(-np.expm1(kept)), np.log(instants.times) + np.log(self.total)
            )
        logs = [
            np.logaddexp(start + kept, limit + mixed) for start, limit in zip(starts, limits, strict=True)
        ]
        return self._rows(logs, len(instants))

    def unsettled(self, times: Floats) -> Floats:
        if self.fails == self.is_repaired:
            return np.full(len(times), float(self.fails))
        slowest = float(np.min(self.total))
        return np.exp(np.minimum(times, 1e3 / slowest) * -slowest)

    @property
    def scales(self) -> Scales:
        return Scales(float(np.max(self.total)))

    def passage(self, target: Bools) -> Passage:
        if self.fails:
            return Passage.certain(np.ravel(self.starts_working / self.fail))
        if self.probability == 1:
            return Passage.certain(0.0)
        return (
            Passage(np.ravel(self.starts_failed), 0.0, is_certain=False) if self.probability else IMPOSSIBLE
        )


class OneFailure(_Formula):
    """It works until the first of its clocks runs out, and then stays as it is."""

    def __init__(self, part: Part, event: Event, laws: list[Law], cause: int | None, values: Values) -> None:
        layout = Layout(part.system, part.watched)
        ends, shares = zip(*layout.components[0].strike[0], strict=True)
        self._law_terms = [
            number for law in laws for number in vars(law).values() if isinstance(number, Term)
        ]
        super().__init__(event.probability, [*shares, *self._law_terms], values)
        self.shares = [values.column(share) for share in shares]
        state = layout.blank(1 + len(ends))
        state[0, 1:] = ends
        self.patterns = Gates(layout).settle(state)[list(part.watched)].T > 0
        stops_at_once = part.stops and self.patterns[0, 0]  # As `not A` does.
        self.laws = [] if stops_at_once else laws
        self.age = event.age
        self.deadline = min(
            (law.duration - self.age for law in self.laws if isinstance(law, Fixed)), default=None
        )
        self.has_jumps = self.deadline is not None
        if cause is not None:
            self.marks = tuple(Mark("flow", cause, 0, 1 + end) for end in range(len(ends)))

    def at(self, instants: Instants) -> Floats:
        alive, failed, density = self._lifetime(instants)
        flows = [share * density for share in self.shares] if self.marks else []
        return self._rows([alive, *(share * failed for share in self.shares), *flows], len(instants))

    def jumps(self, instants: Instants) -> Floats:
        due = np.array([time == self.deadline and not instants.settled for time in instants.exactly()])
        alive = self._lifetime(instants.just_before())[0]
        return self._rows([share * alive * due for share in self.shares], len(instants))

    def logs(self, instants: Instants) -> Floats:
        alive, failed = self._start_logs()
        for law in self.laws:
            below, above = log_distribution(law, instants, self.values, self.age)
            failed = np.logaddexp(failed, alive + below)
            alive = alive + above
        return self._rows([alive, *(np.log(share) + failed for share in self.shares)], len(instants))

    def unsettled(self, times: Floats) -> Floats:
        if not self.laws:
            return np.zeros(len(times))
        return np.asarray(np.atleast_2d(self._lifetime(Instants.from_zero(times))[0]).max(axis=0))

    @property
    def scales(self) -> Scales:
        if self._law_terms:  # Each point has corners of its own.
            self.values.require_one()
        each = [
            (starts_at(law, self.age), corner)
            for law in self.laws
            for corner in corners(law, self.values, self.age)
        ]
        gaps = [float(corner - start) for start, corner in each]
        found = sorted({corner for _, corner in each if 0 < corner < 1e300})
        return Scales(1 / min((gap for gap in gaps if gap > 1e-300), default=math.inf), tuple(found))

    def _lifetime(self, instants: Instants) -> tuple[Floats, Floats, Floats]:
        """The chance that it works, the chance that it has failed, and the density."""
        density = np.zeros(len(instants))
        alive = density + self.starts_working
        failed = density + self.starts_failed
        for law in self.laws:
            below, above, slope = distribution(law, instants, self.values, self.age)
            with np.errstate(invalid="ignore"):  # A density may be infinite.
                density = np.where(above > 0, density * above, 0.0) + np.where(alive > 0, alive * slope, 0.0)
            failed = failed + alive * below
            alive = alive * above
        return alive, failed, density
