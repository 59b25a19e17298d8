"""The distribution functions of the lifetimes. Where a law's numbers vary, they have a row for each point."""

import math
from fractions import Fraction
from typing import assert_never

import numpy as np

from dft.analysis.curves.survivors import hazard_since, logs_since
from dft.arrays import Floats
from dft.exact import RELIABLE, ZERO
from dft.markov.instants import Instants
from dft.model.behaviour import Erlang, Fixed, Law, Lognormal, Normal, Uniform, Weibull, remaining
from dft.model.values import Values


def distribution(
    law: Law, instants: Instants, values: Values, age: Fraction = ZERO
) -> tuple[Floats, Floats, Floats]:
    """The chance of having run out, that of not having, and the density; counted from an age that it has reached."""
    law, age = remaining(law, age)
    nothing = np.zeros(len(instants))
    times = instants.times
    if instants.settled:
        return nothing + 1, nothing, nothing
    with np.errstate(all="ignore"):
        if age or isinstance(law, Normal):
            hazard, slope = hazard_since(law, float(age), times, values)
            above = np.exp(-hazard)
            return -np.expm1(-hazard), above, np.where(above > 0, slope * above, 0.0)
        match law:
            case Uniform():
                width = float(law.high - law.low)
                since = instants.since(law.low)
                until = -instants.since(law.high)
                inside = (since > 0) & (until >= 0) if instants.before else (since >= 0) & (until > 0)
                return np.clip(since / width, 0, 1), np.clip(until / width, 0, 1), inside / width
            case Fixed():
                since = instants.since(law.duration)
                passed = (since > 0 if instants.before else since >= 0).astype(np.float64)
                return passed, 1 - passed, nothing
            case Weibull():
                shape = values.column(law.shape)
                scale = values.column(law.scale)
                since = instants.since(law.shift)
                worn = np.maximum(since, 0.0) / scale
                above = np.exp(-(worn**shape))
                slope = shape / scale * worn ** (shape - 1) * above
                return -np.expm1(-(worn**shape)), above, np.where((since >= 0) & (above > 0), slope, 0.0)
            case Lognormal():
                from scipy.special import ndtr

                mu = values.column(law.mu)
                sigma = values.column(law.sigma)
                z = (np.log(times) - mu) / sigma
                slope = np.exp(-z * z / 2) / (times * sigma * math.sqrt(2 * math.pi))
                return ndtr(z), ndtr(-z), np.where(times > 0, slope, 0.0)
            case Erlang():
                from scipy.special import gammainc, gammaincc, xlogy

                rate = values.column(law.rate)
                x = np.minimum(rate * times, 1e300)
                slope = rate * np.exp(xlogy(law.phases - 1, x) - x - math.lgamma(law.phases))
                return gammainc(law.phases, x), gammaincc(law.phases, x), slope
            case _:
                assert_never(law)


def log_distribution(
    law: Law, instants: Instants, values: Values, age: Fraction = ZERO
) -> tuple[Floats, Floats]:
    """The logarithms of the first two, which are minus infinity only for what is impossible."""
    law, age = remaining(law, age)
    with np.errstate(all="ignore"):
        below, above = (np.log(chance) for chance in distribution(law, instants, values, age)[:2])
        if instants.settled:
            return below, above
        if age or isinstance(law, Normal):
            return logs_since(law, float(age), instants.times, values)
        match law:
            case Fixed() | Uniform():
                return below, above
            case Weibull():
                log_age = np.log(np.maximum(instants.since(law.shift), 0.0)) - np.log(
                    values.column(law.scale)
                )
                log_hazard = values.column(law.shape) * log_age
                return np.where(log_hazard < -40, log_hazard, below), -np.exp(np.minimum(log_hazard, 450))
            case Lognormal():
                from scipy.special import log_ndtr

                z = (np.log(instants.times) - values.column(law.mu)) / values.column(law.sigma)
                return log_ndtr(z), log_ndtr(-z)
            case Erlang():
                from scipy.special import gammaln, hyp1f1, logsumexp

                rate = values.column(law.rate)
                done = np.arange(law.phases)
                x = rate * instants.times
                log_x = np.log(rate) + np.log(instants.times)
                early = law.phases * log_x - x - math.lgamma(law.phases + 1)
                early += np.log(hyp1f1(1, law.phases + 1, np.minimum(x, law.phases)))
                late = logsumexp(done * log_x[..., None] - gammaln(done + 1), axis=-1) - np.minimum(x, 1e200)
                floor = math.log(RELIABLE)
                return np.where(below < floor, early, below), np.where(above < floor, late, above)
            case _:
                assert_never(law)


def starts_at(law: Law, age: Fraction = ZERO) -> Fraction:
    law = remaining(law, age)[0]
    return law.shift if isinstance(law, Weibull) else ZERO


def corners(law: Law, values: Values, age: Fraction = ZERO) -> list[Fraction]:
    """Where it starts or jumps, and quantiles, so that a narrow peak cannot hide between an integral's points."""
    law, age = remaining(law, age)
    if age:
        with np.errstate(all="ignore"):
            rate = float(np.ravel(hazard_since(law, float(age), np.zeros(1), values)[1])[0])
        soon = [Fraction(hazard / rate) for hazard in (1, 30, 700)] if rate > 1e-290 else []
        later = [corner - age for corner in corners(law, values) if corner > age]
        return [ZERO, age, *(corner for corner in soon if not later or corner < max(later)), *later]
    match law:
        case Fixed():
            return [law.duration]
        case Uniform():
            return [law.low, law.high]
        case Normal():
            mean = values.of(law.mean)[0]
            sd = values.of(law.sd)[0]
            logs = [math.log(mean + z * sd) for z in (-38, -12, -6, -3, 0, 3, 6, 12, 38) if mean + z * sd > 0]
        case Weibull():
            shape = values.of(law.shape)[0]
            scale = values.of(law.scale)[0]
            hazards = (1e-24, 1e-12, 1e-6, 1e-3, 0.1, 1, 5, 30, 700)
            logs = [math.log(scale) + math.log(hazard) / shape for hazard in hazards]
        case Lognormal():
            mu = values.of(law.mu)[0]
            sigma = values.of(law.sigma)[0]
            logs = [mu + z * sigma for z in (-38, -12, -6, -3, 0, 3, 6, 12, 38)]
        case Erlang():
            spread = math.sqrt(law.phases)
            counts = (1, law.phases - 8 * spread, law.phases, law.phases + 8 * spread, 2 * law.phases + 700)
            logs = [math.log(count / values.of(law.rate)[0]) for count in counts if count > 0]
        case _:
            assert_never(law)
    start = starts_at(law)
    return [start, *(start + Fraction(math.exp(min(log, 690))) for log in logs if log > -600)]
