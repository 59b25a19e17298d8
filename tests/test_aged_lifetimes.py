"""Ages, and the normal, uniform and mean-given lognormal times, against their definitions in many digits."""

import math

import mpmath as mp
import pytest
from helpers import close, top

import dft

DIGITS = 80


def weibull(shape, scale, shift=0):
    return lambda t: mp.exp(-((max(t - shift, 0) / mp.mpf(scale)) ** shape))


def lognormal(mu, sigma):
    return lambda t: mp.ncdf((mu - mp.log(t)) / sigma) if t else mp.mpf(1)


def lognormal_with_mean(mean, sigma):
    return lognormal(math.log(mean) - sigma**2 / 2, sigma)


def normal(mean, sd):
    return lambda t: mp.ncdf((mean - t) / sd)


def uniform(low, high):
    return lambda t: min(max((high - t) / (high - low), 0), 1)


def erlang(phases, rate):
    return lambda t: mp.gammainc(phases, rate * t, regularized=True)


# A survival function, up to a factor; ages; times, from tiny ones to the far tail.
LAWS = {
    "weibull(2.5, 10)": (weibull(2.5, 10), [1e-9, 4, 100], [1e-20, 1e-6, 0.5, 7]),
    "weibull(0.5, 10)": (weibull(0.5, 10), [1e-9, 4, 1e6], [1e-20, 1e-6, 3, 1e5]),
    "weibull(2, 10, shift = 5)": (weibull(2, 10, 5), [2, 6], [1e-9, 2, 4, 200]),
    "lognormal(1, 0.5)": (lognormal(1, 0.5), [0.01, 3, 1e5], [1e-20, 1e-6, 2, 1e6]),
    "lognormal(mean = 20, sd = 5)": (
        lognormal_with_mean(20, math.sqrt(math.log1p(1 / 16))),
        [0, 25],
        [0.5, 20, 5000],
    ),
    "lognormal(mean = 20, sd = 2e-3)": (
        lognormal_with_mean(20, math.sqrt(math.log1p(1e-8))),
        [0],
        [19.99, 20, 20.01],
    ),
    "lognormal(mean = 20, error_factor = 3)": (
        lognormal_with_mean(20, math.log(3) / 1.6448536269514727),
        [0, 25],
        [1e-3, 20, 1e8],
    ),
    "normal(10, 2)": (normal(10, 2), [0, 9, 50], [1e-20, 1e-6, 1, 10, 25]),
    "normal(1, 5)": (normal(1, 5), [0, 3], [1e-20, 0.02, 4, 150]),
    "normal(30, 1)": (normal(30, 1), [0, 15], [1e-9, 0.01, 14, 45]),
    "uniform(2, 6)": (uniform(2, 6), [0, 1, 3], [1e-20, 0.5, 2.5, 4.5, 7]),
    "erlang(3, 0.5)": (erlang(3, 0.5), [1e-9, 4, 5000], [1e-20, 1e-6, 3, 900]),
}
CASES = [(law, age) for law, (_, ages, _) in LAWS.items() for age in ages]


def expected(survival, age, times):
    """The chances of having failed and of working, and the density."""
    rows = []
    with mp.workdps(3 * DIGITS):
        step = mp.mpf(10) ** -30
        for time in times:
            now, then = (survival(mp.mpf(age) + time + more) / survival(mp.mpf(age)) for more in (0, step))
            rows.append([float(1 - now), float(now), float((now - then) / step)])
    return list(zip(*rows, strict=True))


@pytest.mark.parametrize(("law", "age"), CASES)
def test_remaining_life(law, age):
    survival, _, times = LAWS[law]
    failed, working, density = expected(survival, age, times)
    model = dft.loads(f"event A (fail = {law}, age = {age})\ntop Failed = A\ntop Working = not A")
    tops = dft.solve(model, times, "probability").tops
    close(tops["Failed"].probability, failed)
    close(tops["Working"].probability, working)
    close(top(model, times, "density", top="Failed").density, density)


@pytest.mark.parametrize(
    ("attributes", "mean"),
    [
        ("fail = weibull(2, 10), age = 7", 5 * math.sqrt(math.pi) * math.erfc(0.7) * math.exp(0.49)),
        ("fail = weibull(2, 10), age = 200", 5 * math.sqrt(math.pi) * math.erfc(20) * math.exp(400)),
        ("fail = weibull(0.5, 10), age = 40", 60),
        ("fail = lognormal(mean = 20, sd = 50)", 20),
        ("fail = lognormal(mean = 20, error_factor = 10)", 20),
        ("fail = lognormal(0, 1), age = 1", math.exp(0.5) * math.erfc(-math.sqrt(0.5)) - 1),
        ("fail = normal(10, 2), age = 10", 2 * math.sqrt(2 / math.pi)),
        ("fail = normal(1, 1)", 1 + math.sqrt(2 / math.pi / math.e) / math.erfc(-math.sqrt(0.5))),
        ("fail = normal(1e6, 1)", 1e6),
        ("fail = uniform(2, 6), age = 1", 3),
        ("fail = uniform(2, 6), age = 5", 0.5),
        ("fail = fixed(5), age = 2", 3),
        ("fail = erlang(2, 1), age = 3", 1.25),
        ("hidden = erlang(2, 1), age = 3", 1.25),
        ("hidden = uniform(2, 6), age = 5", 0.5),
    ],
)
def test_mean_remaining_life(attributes, mean):
    close(top(f"event A ({attributes})\ntop T = A", measures="mttf").mttf, mean)


def test_aged_fixed_life_ends_on_the_very_instant():
    found = top(
        "event A (fail = fixed(0.3), age = 0.1)\ntop T = A", [0.199999, 0.2, 1], "probability,average"
    )
    close(found.probability, [0, 1, 1])
    close(found.average, [0, 0, 0.8])


@pytest.mark.parametrize("reduce", [True, False])
def test_age_holds_for_both_clocks_and_beside_a_coin(reduce):
    text = (
        "event A (fail = erlang(3, 0.5), hidden = erlang(2, 1), probability = 0.25, age = 4)\ntop T = not A"
    )
    seen, hidden = (expected(law, 4, [1.5])[1][0] for law in (erlang(3, 0.5), erlang(2, 1)))
    close(top(text, 1.5, "probability", reduce=reduce).probability, 0.75 * seen * hidden)


@pytest.mark.parametrize(
    ("attributes", "survival_and_age"),
    [
        ("weibull(x, 10), age = 4", lambda x: (weibull(x, 10), 4)),
        ("weibull(2, 10), age = x", lambda x: (weibull(2, 10), x)),
        ("erlang(3, x), age = 2", lambda x: (erlang(3, x), 2)),
        ("normal(x, 2), age = 1", lambda x: (normal(x, 2), 1)),
        ("normal(3, x)", lambda x: (normal(3, x), 0)),
        ("uniform(x, 6), age = 1", lambda x: (uniform(x, 6), 1)),
        (
            "lognormal(mean = x, sd = 2), age = 1",
            lambda x: (lognormal_with_mean(x, math.sqrt(math.log1p(4 / x**2))), 1),
        ),
        (
            "lognormal(mean = 3, error_factor = 1 + x)",
            lambda x: (lognormal_with_mean(3, math.log1p(x) / 1.6448536269514727), 0),
        ),
    ],
)
def test_sweep(attributes, survival_and_age):
    points = [0.5, 2, 5]
    times = [0.1, 3]
    model = dft.loads(f"param x = 1\nevent A (fail = {attributes})\ntop T = A")
    swept = dft.sweep(model, {"x": points}, times, "probability", jobs=1)
    for x, solution in zip(points, swept.solutions, strict=True):
        close(solution.tops["T"].probability, expected(*survival_and_age(x), times)[0])


def test_sweep_to_an_age_that_cannot_be_reached_is_refused():
    model = dft.loads("param x = 10\nevent A (fail = weibull(2, x), age = 5)\ntop T = A")
    with pytest.raises(dft.ModelError, match="cannot reach"):
        dft.sweep(model, {"x": [10, 0.01]}, 1, "probability", jobs=1)
