"""Lifetimes that are known to have lasted until some age. A normal one has lasted until 0."""

import math

import numpy as np

from dft.arrays import Floats
from dft.model.behaviour import Erlang, Law, Lognormal, Normal, Weibull
from dft.model.values import Values

_SMALL_GAIN = (
    0.01  # A difference of hazards below this share has lost digits, and the rate hardly varies over it.
)
_LOG_ROOT = math.log(2 * math.pi) / 2


def hazard_since(law: Law, age: float, times: Floats, values: Values) -> tuple[Floats, Floats]:
    """The hazard gathered in each time since the age, and its rate then."""
    start = _logs(law, np.array([age]), values)[1]
    _, above, density = _logs(law, age + times, values)
    gained = np.where(times > 0, start - above, 0.0)
    if (is_small := gained < -_SMALL_GAIN * start).any():
        gained = np.where(is_small, np.exp(_log_integral(law, age, times, values)), gained)
    return gained, np.exp(density - above)


def logs_since(law: Law, age: float, times: Floats, values: Values) -> tuple[Floats, Floats]:
    """The logarithms of the chances of having run out since the age, and of not having."""
    hazard = hazard_since(law, age, times, values)[0]
    before = _logs(law, np.array([age]), values)[0]
    by_then = _logs(law, age + times, values)[0]
    early = np.where(
        by_then - before > _SMALL_GAIN,
        by_then + np.log(-np.expm1(before - by_then)),
        _log_integral(law, age, times, values),
    )
    return np.where(hazard > 1e-250, np.log(-np.expm1(-hazard)), early), -np.minimum(hazard, 1e200)


def _log_integral(law: Law, age: float, times: Floats, values: Values) -> Floats:
    """Of the hazard's rate, by Gauss's rule."""
    total = np.array(-np.inf)
    for point, weight in zip(*np.polynomial.legendre.leggauss(10), strict=True):
        _, above, density = _logs(law, age + times * (point + 1) / 2, values)
        total = np.logaddexp(total, density - above + math.log(weight / 2))
    return np.asarray(total + np.log(times))


def _logs(law: Law, times: Floats, values: Values) -> tuple[Floats, Floats, Floats]:
    """Of the distribution function, its complement and the density. A normal's are not yet conditioned."""
    from scipy.special import gammainc, gammaln, log_ndtr, logsumexp

    match law:
        case Weibull():
            shape = values.column(law.shape)
            log_hazard = shape * (np.log(times) - np.log(values.column(law.scale)))
            hazard = np.exp(np.minimum(log_hazard, 450))
            below = np.where(log_hazard < -40, log_hazard, np.log(-np.expm1(-hazard)))
            return below, -hazard, np.log(shape / times) + log_hazard - hazard
        case Lognormal():
            sigma = values.column(law.sigma)
            z = (np.log(times) - values.column(law.mu)) / sigma
            return log_ndtr(z), log_ndtr(-z), -z * z / 2 - np.log(times * sigma) - _LOG_ROOT
        case Normal():
            sd = values.column(law.sd)
            z = np.clip((times - values.column(law.mean)) / sd, -1e100, 1e100)
            return log_ndtr(z), log_ndtr(-z), -z * z / 2 - np.log(sd) - _LOG_ROOT
        case Erlang():
            rate = values.column(law.rate)
            x = np.minimum(rate * times, 1e200)
            terms = np.arange(law.phases) * np.log(x)[..., None] - gammaln(np.arange(law.phases) + 1)
            failed = gammainc(law.phases, x)
            above = np.where(failed < 0.5, np.log1p(-failed), logsumexp(terms, axis=-1) - x)
            below = np.where(failed > 1e-290, np.log(failed), terms[..., -1] + np.log(x / law.phases) - x)
            return below, above, np.log(rate) + terms[..., -1] - x
    raise AssertionError("what is left of any other law is a law of the same kind")
