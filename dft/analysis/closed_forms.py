"""Events that stand alone, and whose curve has a formula."""

import math
from abc import abstractmethod
from fractions import Fraction

import numpy as np

from dft.analysis.curves import Curve, Scales
from dft.analysis.lifetimes import corners, distribution, log_distribution, starts_at
from dft.arrays import Bools, Floats
from dft.boolean.scaled import Scaled
from dft.compiler.explore.space import Mark, Wanted
from dft.compiler.machine.gates import Gates
from dft.compiler.machine.layout import Layout
from dft.compiler.reduce.part import Part
from dft.exact import TINY, logarithm, rounded
from dft.markov.instants import Instants
from dft.markov.longrun import IMPOSSIBLE, Passage
from dft.model.behaviour import Erlang, Event, Fixed, Law, plain_rate
from dft.model.system import DYNAMIC, Node, Op

_FALSE_TRUE = np.array([[False], [True]])


def closed_form(part: Part, wanted: Wanted) -> Curve | None:
    """Sound for one event that nothing acts on and no gate remembers, if it has two states or fails once.

    An event that is repaired counts as failing once only where the part stops at that very failure.
    An inspection may only find failures, which the part must then be unable to tell.
    """
    system = part.system
    if len(system.items) != 1 or wanted.repairs or any(node.op in DYNAMIC for node in system.nodes):
        return None
    event = system.items[0].behaviour
    if not isinstance(event, Event) or system.links or system.triggers or system.restrictions:
        return None
    stage = event.stages[0]
    plain = [system.nodes[node] for node in part.watched] == [Node(Op.LEAF, item=0)]
    once = not event.repairable or (part.stops and plain)
    if system.inspections and (not once or any(check.false_alarm for check in system.inspections)):
        return None
    cause = (0 if wanted.causes else -1) if wanted.flows else None
    fail, hidden, repair = map(plain_rate, (stage.fail, event.hidden, stage.repair))
    if plain and once and fail is not None and hidden is not None:
        return _TwoStates(event.probability, fail + hidden, 0.0, cause)
    two_states = plain and not event.counts_repairs and stage.coverage == 1 and hidden == 0
    if two_states and fail is not None and repair:
        return _TwoStates(event.probability, fail, repair, cause)
    laws = [law for law in (stage.fail, event.hidden) if law]
    states = {node.state for node in system.nodes}
    if once and not all(isinstance(law, Erlang) for law in laws) and (states == {""} or not event.hidden):
        return _OneFailure(part, event, laws, cause)
    return None


class _Formula(Curve):
    method = "closed form"

    def __init__(self, probability: Fraction) -> None:
        self.starts_failed, self.starts_working = rounded(probability), rounded(1 - probability)
        self.log_failed, self.log_working = logarithm(probability), logarithm(1 - probability)

    @abstractmethod
    def logs(self, instants: Instants) -> Floats:
        """The logarithm of each outcome's probability, which does not underflow."""

    def possible(self, instants: Instants) -> Bools:
        return self.logs(instants) > -np.inf

    def enclosure(self, instants: Instants) -> tuple[Scaled, Scaled]:
        weights = Scaled.of_logs(self.logs(instants))
        return weights, weights


class _TwoStates(_Formula):
    patterns = _FALSE_TRUE

    def __init__(self, probability: Fraction, fail: float, repair: float, cause: int | None) -> None:
        super().__init__(probability)
        self.fail, self.repair = fail, repair
        if cause is not None:
            self.marks = (Mark("flow", cause, 0, 1), Mark("flow", cause, 1, 0))

    def at(self, instants: Instants) -> Floats:
        rows = np.empty((2 + len(self.marks), len(instants)))
        total = self.fail + self.repair
        if not total:
            rows[0], rows[1] = self.starts_working, self.starts_failed
        elif instants.settled:
            rows[0], rows[1] = self.repair / total, self.fail / total
        else:
            exponent = np.minimum(instants.times, 1e3 / total) * -total
            kept, mixed = np.exp(exponent), -np.expm1(exponent)
            rows[0] = self.starts_working * kept + self.repair / total * mixed
            rows[1] = self.starts_failed * kept + self.fail / total * mixed
        if self.marks:
            rows[2], rows[3] = self.fail * rows[0], self.repair * rows[1]
        return rows

    def logs(self, instants: Instants) -> Floats:
        start, total = np.array([[self.log_working], [self.log_failed]]), self.fail + self.repair
        if not total:
            return np.repeat(start, len(instants), axis=1)
        with np.errstate(divide="ignore", over="ignore"):
            limit = np.log([[self.repair], [self.fail]]) - math.log(total)
            if instants.settled:
                return np.repeat(limit, len(instants), axis=1)
            kept = np.maximum(-total * instants.times, -1e200)
            mixed = np.where(kept < -TINY, np.log(-np.expm1(kept)), np.log(instants.times) + math.log(total))
        return np.asarray(np.logaddexp(start + kept, limit + mixed))

    def unsettled(self, times: Floats) -> Floats:
        if self.fail and self.repair:
            return np.ones(len(times))
        total = self.fail + self.repair
        return np.exp(np.minimum(times, 1e3 / total) * -total) if total else np.zeros(len(times))

    @property
    def scales(self) -> Scales:
        return Scales(self.fail + self.repair)

    def passage(self, target: Bools) -> Passage:
        if self.fail or not self.starts_working:
            return Passage.certain(self.starts_working / (self.fail or 1))
        return Passage(self.starts_failed, 0.0, is_certain=False) if self.starts_failed else IMPOSSIBLE


class _OneFailure(_Formula):
    """It works until the first of its clocks runs out, and then stays as it is."""

    def __init__(self, part: Part, event: Event, laws: list[Law], cause: int | None) -> None:
        super().__init__(event.probability)
        layout = Layout(part.system, part.watched)
        ends, self.shares = (np.array(column) for column in zip(*layout.components[0].strike[0], strict=True))
        state = layout.blank(1 + len(ends))
        state[0, 1:] = ends
        self.patterns = Gates(layout).settle(state)[list(part.watched)].T > 0
        stops_at_once = part.stops and self.patterns[0, 0]  # As `not A` does.
        self.laws = [] if stops_at_once else laws
        self.deadline = min((law.duration for law in self.laws if isinstance(law, Fixed)), default=None)
        self.has_jumps = self.deadline is not None
        if cause is not None:
            self.marks = tuple(Mark("flow", cause, 0, 1 + end) for end in range(len(ends)))

    def at(self, instants: Instants) -> Floats:
        alive = np.full(len(instants), self.starts_working)
        failed = np.full(len(instants), self.starts_failed)
        density = np.zeros(len(instants))
        for law in self.laws:
            below, above, slope = distribution(law, instants)
            with np.errstate(invalid="ignore"):  # A density may be infinite.
                density = np.where(above > 0, density * above, 0.0) + np.where(alive > 0, alive * slope, 0.0)
            failed = failed + alive * below
            alive = alive * above
        flows = [share * density for share in self.shares] if self.marks else []
        return np.array([alive, *(share * failed for share in self.shares), *flows])

    def jumps(self, instants: Instants) -> Floats:
        due = np.array([time == self.deadline for time in instants.exactly()]) & (not instants.settled)
        return np.outer(self.shares, self.at(instants.just_before())[0] * due)

    def logs(self, instants: Instants) -> Floats:
        alive, failed = np.full(len(instants), self.log_working), np.full(len(instants), self.log_failed)
        for law in self.laws:
            below, above = log_distribution(law, instants)
            failed = np.logaddexp(failed, alive + below)
            alive = alive + above
        return np.array([alive, *(math.log(share) + failed for share in self.shares)])

    def unsettled(self, times: Floats) -> Floats:
        return self.at(Instants.from_zero(times))[0] if self.laws else np.zeros(len(times))

    @property
    def scales(self) -> Scales:
        found = sorted({corner for law in self.laws for corner in corners(law) if 0 < corner < 1e300})
        gaps = [float(corner - starts_at(law)) for law in self.laws for corner in corners(law)]
        return Scales(1 / min((gap for gap in gaps if gap > 1e-300), default=math.inf), tuple(found))
