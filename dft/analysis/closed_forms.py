"""Events that stand alone, and whose curve has a formula."""

import math

import numpy as np

from dft.analysis.curves import Curve, Scales
from dft.arrays import Bools, Floats
from dft.compiler.gates import Gates
from dft.compiler.layout import Layout
from dft.compiler.space import Mark, Part, Wanted
from dft.markov.instants import Instants
from dft.markov.longrun import Passage
from dft.model.behaviour import Erlang, Event, Fixed, Law, Lognormal, Weibull, plain_rate
from dft.model.system import DYNAMIC, Node, Op

_FALSE_TRUE = np.array([[False], [True]])


def closed_form(part: Part, wanted: Wanted) -> Curve | None:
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
    cause = 0 if wanted.causes else -1
    fail, hidden, repair = map(plain_rate, (stage.fail, event.hidden, stage.repair))
    if plain and once and fail is not None and hidden is not None:
        return _TwoStates(event.probability, fail + hidden, 0.0, cause if wanted.flows else None)
    if (
        plain
        and not event.counts_repairs
        and stage.coverage == 1
        and hidden == 0
        and fail is not None
        and repair
    ):
        return _TwoStates(event.probability, fail, repair, cause if wanted.flows else None)
    laws = [law for law in (stage.fail, event.hidden) if law]
    states = {node.state for node in system.nodes}
    if once and not all(isinstance(law, Erlang) for law in laws) and (states == {""} or not event.hidden):
        return _OneFailure(part, event, laws, cause if wanted.flows else None)
    return None


class _TwoStates(Curve):
    patterns = _FALSE_TRUE
    method = "closed form"

    def __init__(self, probability: float, fail: float, repair: float, cause: int | None) -> None:
        self.probability, self.fail, self.repair = probability, fail, repair
        if cause is not None:
            self.marks = (Mark("flow", cause, 0, 1), Mark("flow", cause, 1, 0))

    def at(self, instants: Instants) -> Floats:
        rows = np.empty((2 + len(self.marks), len(instants.times)))
        total = self.fail + self.repair
        if not total:
            rows[0], rows[1] = 1 - self.probability, self.probability
        elif instants.settled:
            rows[0], rows[1] = self.repair / total, self.fail / total
        else:
            exponent = np.minimum(instants.times, 1e3 / total) * -total
            kept, mixed = np.exp(exponent), -np.expm1(exponent)
            rows[0] = (1 - self.probability) * kept + self.repair / total * mixed
            rows[1] = self.probability * kept + self.fail / total * mixed
        if self.marks:
            rows[2], rows[3] = self.fail * rows[0], self.repair * rows[1]
        return rows

    @property
    def scales(self) -> Scales:
        total = self.fail + self.repair
        return Scales(total, 1 / total if total else 0.0)

    def passage(self, target: Bools) -> Passage:
        if self.fail or self.probability == 1:
            return Passage(1.0, 0.0, (1 - self.probability) / (self.fail or 1))
        return Passage(self.probability, 1 - self.probability, 0.0 if self.probability else math.nan)


class _OneFailure(Curve):
    """It works until the first of its clocks runs out, and then stays as it is."""

    method = "closed form"

    def __init__(self, part: Part, event: Event, laws: list[Law], cause: int | None) -> None:
        layout = Layout(part.system, part.watched)
        ends, self.shares = (np.array(column) for column in zip(*layout.components[0].strike[0], strict=True))
        state = layout.blank(1 + len(ends))
        state[0, 1:] = ends
        self.patterns = Gates(layout).settle(state)[list(part.watched)].T > 0
        self.probability, self.laws = event.probability, laws
        self.has_jumps = any(isinstance(law, Fixed) for law in laws)
        if cause is not None:
            self.marks = tuple(Mark("flow", cause, 0, 1 + end) for end in range(len(ends)))

    def at(self, instants: Instants) -> Floats:
        count = len(instants.times)
        alive, failed, density = (
            np.full(count, 1 - self.probability),
            np.full(count, self.probability),
            np.zeros(count),
        )
        for law in self.laws:
            with np.errstate(all="ignore"):
                below, above, slope = (
                    (1.0, 0.0, 0.0) if instants.settled else _distribution(law, instants.times)
                )
                density = np.where(above > 0, density * above, 0.0) + np.where(alive > 0, alive * slope, 0.0)
            failed, alive = failed + alive * below, alive * above
        rows = [alive, *(share * failed for share in self.shares)]
        return np.array(rows + [share * density for share in self.shares] * bool(self.marks))

    @property
    def scales(self) -> Scales:
        corners = sorted(corner for law in self.laws for corner in _corners(law) if 0 < corner < 1e300)
        return Scales(1 / corners[0], corners[-1] / 100, tuple(corners)) if corners else Scales()


def _distribution(law: Law, times: Floats) -> tuple[Floats, Floats, Floats]:
    """The chance of having run out, that of not having, and the density."""
    if isinstance(law, Fixed):
        passed = (times >= law.duration).astype(np.float64)
        return passed, 1 - passed, np.zeros(len(times))
    if isinstance(law, Weibull):
        age = np.maximum(times - law.shift, 0.0) / law.scale
        above = np.exp(-(age**law.shape))
        slope = np.where(
            (times >= law.shift) & (above > 0), law.shape / law.scale * age ** (law.shape - 1) * above, 0.0
        )
        return -np.expm1(-(age**law.shape)), above, slope
    from scipy import special

    if isinstance(law, Lognormal):
        z = (np.log(times) - law.mu) / law.sigma
        slope = np.where(times > 0, np.exp(-z * z / 2) / (times * law.sigma * math.sqrt(2 * math.pi)), 0.0)
        return special.ndtr(z), special.ndtr(-z), slope
    x = law.rate * times
    slope = law.rate * np.exp(special.xlogy(law.phases - 1, x) - x - math.lgamma(law.phases))
    return special.gammainc(law.phases, x), special.gammaincc(law.phases, x), slope


def _corners(law: Law) -> list[float]:
    """Quantiles, so that a narrow peak cannot hide between an integral's points."""
    if isinstance(law, Fixed):
        return [law.duration]
    if isinstance(law, Weibull):
        hazards = (1e-12, 1e-6, 1e-3, 0.1, 1, 5, 30, 700)
        return [
            law.shift,
            *(law.shift + law.scale * math.exp(min(math.log(h) / law.shape, 690)) for h in hazards),
        ]
    if isinstance(law, Lognormal):
        return [math.exp(min(law.mu + z * law.sigma, 690)) for z in (-12, -6, -3, 0, 3, 6, 12, 38)]
    return [1 / law.rate, (2 * law.phases + 700) / law.rate]
