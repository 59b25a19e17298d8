"""The hazard of a time that is not exponential, given its age. `parameters` has the law's fields in its rows."""

import math
from typing import assert_never

import numpy as np

from dft.arrays import Floats
from dft.model.behaviour import Erlang, Fixed, Law, Lognormal, Normal, Uniform, Weibull
from dft.model.terms import plain

Ageing = Weibull | Lognormal | Normal | Uniform  # The failures that can be made to come early.
_CERTAIN = 700.0  # A hazard that nothing survives.
_BRIEF = 1e-6  # Of a deviation.


def parameters_of(law: Law, columns: int = 1) -> Floats:
    fields = [float(field) for field in vars(law).values()]
    return np.repeat(np.pad(fields, (0, 3 - len(fields)))[:, None], columns, axis=1)


def gathered(kind: Ageing, parameters: Floats, age: Floats, more: Floats) -> Floats:
    """The integral of the hazard from the age on."""
    first, second, shift = parameters
    with np.errstate(all="ignore"):
        match kind:
            case Weibull():
                worn = age - shift
                from_new = (np.maximum(worn + more, 0.0) / second) ** first
                from_worn = (worn / second) ** first * np.expm1(first * np.log1p(more / worn))
                hazard = np.where(
                    worn > more, from_worn, from_new - (np.maximum(worn, 0.0) / second) ** first
                )
            case Lognormal():
                hazard = _lognormal(first, second, age + more) - _lognormal(first, second, age)
            case Normal():
                # Over a short span the difference would cancel.
                brief = more * _normal_rate(first, second, age + more / 2)
                whole = _normal(first, second, age + more) - _normal(first, second, age)
                hazard = np.where(more < _BRIEF * second, brief, whole)
            case Uniform():
                worn = np.maximum(more - np.maximum(first - age, 0.0), 0.0)
                left = second - np.maximum(age, first)
                hazard = np.where(worn < left, -np.log1p(-worn / left), _CERTAIN)
            case _:
                assert_never(kind)
    return np.where(more > 0, np.clip(np.nan_to_num(hazard, nan=_CERTAIN), 0.0, _CERTAIN), 0.0)


def time_to_gather(kind: Ageing, parameters: Floats, age: Floats, hazard: Floats) -> Floats:
    """The inverse of `gathered`."""
    from scipy.special import ndtri_exp

    first, second, shift = parameters
    with np.errstate(all="ignore"):
        match kind:
            case Weibull():
                worn = age - shift
                so_far = (np.maximum(worn, 0.0) / second) ** first
                from_worn = worn * np.expm1(np.log1p(hazard / so_far) / first)
                more = np.where(so_far > hazard, from_worn, second * (so_far + hazard) ** (1 / first) - worn)
            case Lognormal():
                more = np.exp(first - second * ndtri_exp(-_lognormal(first, second, age) - hazard)) - age
            case Normal():
                brief = hazard / _normal_rate(first, second, age)
                whole = first - second * ndtri_exp(-_normal(first, second, age) - hazard) - age
                more = np.where(brief < _BRIEF * second, brief, whole)
            case Uniform():
                more = np.maximum(first - age, 0.0) - (second - np.maximum(age, first)) * np.expm1(-hazard)
            case _:
                assert_never(kind)
    return np.asarray(np.maximum(np.nan_to_num(more), 0.0))


def rate_at(kind: Law, parameters: Floats, age: Floats) -> Floats:
    from scipy.special import gammaincc, gammaln, xlogy

    first, second, shift = parameters
    with np.errstate(all="ignore"):
        match kind:
            case Fixed():
                return np.zeros(len(age))
            case Weibull():
                return np.where(age >= shift, first / second * ((age - shift) / second) ** (first - 1), 0.0)
            case Lognormal():
                exponent = _lognormal(first, second, age) - ((np.log(age) - first) / second) ** 2 / 2
                return np.where(age > 0, np.exp(exponent) / (age * second * math.sqrt(2 * math.pi)), 0.0)
            case Normal():
                return _normal_rate(first, second, age)
            case Uniform():
                return np.where((age >= first) & (age < second), 1 / (second - age), 0.0)
            case Erlang():
                density = second * np.exp(xlogy(first - 1, second * age) - second * age - gammaln(first))
                return np.asarray(density / gammaincc(first, second * age))
            case _:
                assert_never(kind)


def mean_of(law: Law) -> float:
    return _moment(law, 1)


def mean_in_progress(law: Law) -> float:
    """The mean of the one that is under way at a random time. It is far longer if the law has a heavy tail."""
    return _moment(law, 2) / mean if (mean := _moment(law, 1)) else 0.0


def rate_within(law: Law, horizon: float, age: float = 0.0) -> float:
    """That of an exponential time which runs out about as often within the horizon."""
    usual = 1 / max(mean_of(law), 1e-300)
    if not isinstance(law, Ageing) or not horizon:
        return usual
    hazard = float(gathered(law, parameters_of(law), np.array([age]), np.array([horizon]))[0])
    return hazard / horizon if hazard < 1 else max(usual, 1 / horizon)


def hazard_by(law: Law, time: float) -> float:
    """Minus the logarithm of the chance that it lasts longer."""
    from scipy.special import gammaincc

    if isinstance(law, Fixed):
        return _CERTAIN if law.duration <= time else 0.0
    if isinstance(law, Erlang):
        return -math.log(max(float(gammaincc(law.phases, plain(law.rate) * time)), math.exp(-_CERTAIN)))
    return float(gathered(law, parameters_of(law), np.zeros(1), np.array([time]))[0])


def time_left(law: Ageing, age: float, hazard: float) -> float:
    return float(time_to_gather(law, parameters_of(law), np.array([age]), np.array([hazard]))[0])


def _moment(law: Law, order: int) -> float:
    """The first or the second."""
    match law:
        case Fixed():
            return min(float(law.duration), 1e150) ** order
        case Erlang():
            return math.perm(law.phases + order - 1, order) / plain(law.rate) ** order
        case Weibull():
            logs = [k * math.log(plain(law.scale)) + math.lgamma(1 + k / plain(law.shape)) for k in (1, 2)]
            mean, square = (math.exp(min(log, 345 * k)) for k, log in enumerate(logs, 1))
            shift = float(law.shift)
            return shift + mean if order == 1 else shift * shift + 2 * shift * mean + square
        case Lognormal():
            return math.exp(min(order * plain(law.mu) + (order * plain(law.sigma)) ** 2 / 2, 345 * order))
        case Normal():
            mu, sd = plain(law.mean), plain(law.sd)
            mean = mu + sd * sd * float(rate_at(law, parameters_of(law), np.zeros(1))[0])
            return mean if order == 1 else sd * sd + mu * mean
        case Uniform():
            low, high = float(law.low), float(law.high)
            return (low + high) / 2 if order == 1 else (low * low + low * high + high * high) / 3
        case _:
            assert_never(law)


def _normal(mean: Floats, sd: Floats, age: Floats) -> Floats:
    from scipy.special import log_ndtr

    return np.asarray(-log_ndtr((mean - age) / sd))


def _normal_rate(mean: Floats, sd: Floats, age: Floats) -> Floats:
    from scipy.special import erfcx

    return np.asarray(math.sqrt(2 / math.pi) / sd / erfcx((age - mean) / sd / math.sqrt(2)))


def _lognormal(mu: Floats, sigma: Floats, age: Floats) -> Floats:
    from scipy.special import log_ndtr

    return np.asarray(-log_ndtr((mu - np.log(age)) / sigma))
