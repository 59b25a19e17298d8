"""Parts whose timers have any law, against formulas, quadrature and chains of phases."""

import math
import os
from itertools import count, takewhile

import pytest
from helpers import top
from scipy import integrate, special, stats

import dft

INF = math.inf
long = pytest.mark.skipif("DFTC_TEST_SEEDS" not in os.environ, reason="takes seconds; set DFTC_TEST_SEEDS")


def near(expected, rel=2e-9):
    return pytest.approx(expected, rel=rel, abs=0)


def quad(function, low, high, points=None):
    return integrate.quad(function, low, high, epsabs=0, epsrel=1e-12, points=points, limit=400)[0]


def down_with_fixed_repair(rate, repair, time):
    """It is in its nth repair if the nth failure has come within the last `repair` of its working time."""
    repairs = takewhile(lambda n: n * repair < time, count())
    return sum(
        special.gammainc(n + 1, rate * (time - n * repair))
        - special.gammainc(n + 1, rate * max(time - (n + 1) * repair, 0))
        for n in repairs
    )


@pytest.mark.parametrize("rate", [0.2, 1e-20])
def test_fixed_repair_on_and_near_its_kinks(rate):
    times = [1e-9, 4, 8 - 1e-9, 8, 8 + 1e-9, 16, 16.001, 100]
    found = top(f"event A (fail = {rate}, repair = fixed(8))\ntop T = A", times, "probability")
    assert found.probability == near([down_with_fixed_repair(rate, 8, time) for time in times])


def test_peak_lies_on_the_end_of_the_first_repair():
    found = top("event A (fail = 0.2, repair = fixed(8))\ntop T = A", [30], "peak")
    assert found.peak == near([-math.expm1(-1.6)])


def test_fixed_repair_over_fifteen_years():
    rate, time = 1e-3, 131400
    found = top(f"event A (fail = {rate}, repair = fixed(8))\ntop T = A", [time, 1e15], "probability,average")
    share = 8 / (1 / rate + 8)
    assert found.probability == near([share, share])
    # The constant term in the Laplace transform of the time spent down.
    assert found.average[0] == near(share - share * (4 - share * 4) / time)


@pytest.mark.parametrize(
    "law, twin",
    [
        pytest.param("weibull(0.5, 100)", stats.weibull_min(0.5, scale=100), marks=long),
        ("weibull(3.7, 100)", stats.weibull_min(3.7, scale=100)),
        ("lognormal(4, 2)", stats.lognorm(2, scale=math.exp(4))),
    ],
)
def test_cold_standby_is_a_convolution(law, twin):
    times = [0.5, 150]
    found = top(f"event A, B (fail = {law}, dormancy = 0)\ntop T = spare(A, B)", times, "unreliability,mttf")

    def both_within(time):
        half = twin.cdf(time / 2)
        return 2 * quad(lambda chance: twin.cdf(time - twin.ppf(chance)), 0, half) - half**2

    assert found.unreliability == near([both_within(time) for time in times])
    assert found.mttf == near(2 * twin.mean())


@long
def test_narrow_normals_add_up():
    times = [299.95, 300, 300.02]
    text = "event A[1..3] (fail = normal(100, 0.01), dormancy = 0)\ntop T = spare(A[1], A[2], A[3])"
    expected = stats.norm(300, 0.01 * math.sqrt(3)).cdf(times)
    assert top(text, times, "unreliability").unreliability == near(expected, 1e-8)


@long
def test_uniform_times_add_up():
    text = "event A, B (fail = uniform(1, 2), dormancy = 0)\ntop T = spare(A, B)"
    found = top(text, [1.5, 2, 2.000001, 3, 3.5, 5], "unreliability,density")
    assert found.unreliability == near([0, 0, 0.5e-12, 0.5, 0.875, 1])
    assert found.density == near([0, 0, 1e-6, 1, 0.5, 0])


@long
def test_shifted_pole_after_an_aged_fixed_life():
    text = """
        event A (fail = fixed(10), age = 3)
        event B (fail = weibull(0.5, 40, shift = 0.1), dormancy = 0)
        top T = spare(A, B)
    """
    found = top(text, [7.1, 7.100001, 47.1], "unreliability")
    assert found.unreliability == near([0, -math.expm1(-math.sqrt(1e-6 / 40)), -math.expm1(-1)])


def test_renewal_function_of_a_uniform_life():
    found = top("event A (fail = uniform(0, 1), repair = instant)\ntop T = A", [0.5, 1.5], "failures")
    assert found.failures == near([math.exp(0.5) - 1, math.exp(1.5) - 1 - 0.5 * math.exp(0.5)])


def test_age_replacement():
    text = """
        event Belt (fail = weibull(2.5, 1200), repair = instant)
        renewal Service (every = 400, restart = true) for Belt
        top T = Belt
    """
    found = top(text, [1000, INF], "unreliability,mttf,average_frequency")
    life = stats.weibull_min(2.5, scale=1200)
    assert found.unreliability[0] == near(1 - life.sf(400) ** 2 * life.sf(200))
    assert found.mttf == near(quad(life.sf, 0, 400) / life.cdf(400))
    assert found.average_frequency[1] == near(life.cdf(400) / quad(life.sf, 0, 400))


@pytest.mark.parametrize("bridged", [3, 50])
def test_delay_with_a_rare_end(bridged):
    text = f"event Mains (fail = 2e-4, repair = 0.5)\ntop T = delay(Mains, {bridged})"
    found = top(text, [bridged, bridged + 1e-6, INF], "unreliability,frequency,mttf")
    lasts = math.exp(-0.5 * bridged)
    assert found.unreliability[:2] == near([0, 2e-10 * lasts])
    assert found.frequency[2] == near(lasts / 5002)
    assert found.mttf == near((5000 + 2 * (1 - lasts)) / lasts)


@pytest.mark.parametrize("rate", [1e-2, 1e-12])
def test_one_fitter_for_equal_pumps(rate):
    text = f"""
        event Pump[1..2] (fail = {rate}, repair = uniform(0, 10))
        crew Fitter (size = 1) for Pump
        top T = all(Pump)
    """
    second_fails = quad(lambda time: -math.expm1(-rate * time) / 10, 0, 10)
    assert top(text, None, "mttf").mttf == near(1 / rate + 1 / (2 * rate * second_fails))


def test_a_failure_waits_for_its_turn():
    text = "event A (fail = 0.05)\nevent B (fail = weibull(2, 10))\nsequence A, B\ntop T = B"
    assert top(text, [12], "probability").probability == near([math.expm1(-0.6) * math.expm1(-1.44)])


PHASED = {
    "one fitter": """
        event P[1..3] (fail = 0.02, repair = LAW)
        crew Fitter (size = 1) for P
        top T = 2 of (P)
    """,
    "fail with hidden": """
        event A (fail = LAW, hidden = LAW, repair = 0.3, coverage = 0.9)
        top T = A.hidden
    """,
    "priority": """
        event A, B (fail = LAW)
        event C (fail = 0.01)
        top T = pand(A, C, B)
    """,
    "mode": """
        mode Night (off = LAW, on = exponential(0.1))
        event A (fail = 0.01, repair = 0.2)
        link A (load = 5) when Night
        top T = A
    """,
}


@pytest.mark.parametrize(
    "name", ["one fitter", "fail with hidden", "mode", pytest.param("priority", marks=long)]
)
def test_a_timer_agrees_with_its_phases(name):
    """A Weibull time of shape 1 is exponential, and a shift of 1e-12 keeps it a timer."""
    measures = "probability", "frequency", "unreliability", "mttf"
    timed, phased = (
        top(PHASED[name].replace("LAW", law), [0.01, 30, INF], ",".join(measures))
        for law in ("weibull(1.000000000001, 10)", "exponential(0.1)")
    )
    for key in (*measures, "conditional_mttf"):
        assert getattr(timed, key) == near(getattr(phased, key))


def test_restarting_inspection_at_finite_times():
    text = """
        event A (hidden = 0.1, repair = fixed(1))
        inspection I (every = 5, first = 2, restart = true) for A
        top T = A
    """
    early = -math.expm1(-0.2)
    later = early * -math.expm1(-0.4) + (1 - early) * -math.expm1(-0.5)
    assert top(text, [2.5], "probability").probability == near([1 - math.exp(-0.25)])
    assert top(text, [7], "probability").probability == near([later])


def test_fixed_cycle_has_a_mean_and_counts_its_failures():
    found = top(
        "event A (fail = fixed(3), repair = fixed(1))\ntop T = A", [3, 4, 11, INF], "probability,failures"
    )
    assert found.probability == near([1, 0, 1, 0.25])
    assert found.failures == near([1, 1, 3, INF])


def test_two_closed_classes_and_a_conditional_mean():
    text = "event A (fail = uniform(0, 2))\nevent B (fail = uniform(0, 4))\ntop T = pand(B, A)"
    found = top(text, [INF], "probability,mttf")
    assert (found.probability[0], found.conditional_mttf) == near((0.25, 4 / 3))


def test_causes_of_a_race_with_a_delay():
    text = "event A (fail = 0.1)\nevent B (fail = 0.2)\ntop T = delay(A, 2) or B"
    causes = top(text, [INF], "causes").causes
    assert causes["B"] == near([1 - math.exp(-0.4) / 3])


@pytest.mark.parametrize(
    "text",
    [
        "event A (fail = weibull(0.8, 1), repair = 1)\ntop T = A",
        "event A, B (fail = weibull(0.5, 1), dormancy = 0)\ntop T = spare(A, B)",
    ],
)
def test_rate_at_a_pole_is_refused(text):
    with pytest.raises(dft.LimitError, match="hazard is infinite"):
        top(text, [0], "frequency")


def test_sweep_of_a_law_and_a_speed():
    text = """
        param scale = 10
        param load = 2
        event A, B (fail = weibull(2, scale), dormancy = 0)
        link B (load = load) when A
        top T = spare(A, B)
    """
    swept = dft.sweep(dft.loads(text), {"scale": [10, 30], "load": [2, 5]}, None, "mttf", jobs=1)
    expected = [scale * math.gamma(1.5) * (1 + 1 / load) for scale in (10, 30) for load in (2, 5)]
    assert [solution.tops["T"].mttf for solution in swept.solutions] == near(expected)


def test_an_estimated_error_gives_no_interval_of_zero_width():
    model = dft.loads("event A (fail = 0.01, repair = uniform(0, 10))\ntop T = A")
    solution = dft.solve(model, [INF], "probability", tolerance=0.01)
    low, high = solution.tops["T"].probability_bracket[0]
    assert low < 5 / 105 < high
    assert "approximation" in [note.code for note in solution.notes]
    assert "error about" in solution.methods[0].method


def test_a_chain_with_a_timer_is_not_exported_as_rates():
    (chain,) = dft.compile(dft.loads("event A (fail = 0.01, repair = fixed(8))\ntop T = A")).chains
    with pytest.raises(dft.NoExactMethodError, match="A repaired"):
        chain.export("drn")


@pytest.mark.parametrize(
    "text, why",
    [
        ("event A, B (fail = weibull(2, 9), dormancy = 0.5)\ntop T = spare(A, B)", "change its speed"),
        (
            "event A (fail = weibull(2, 9))\nevent B (fail = 1)\nlink A (load = 0) when B\ntop T = A",
            "be paused",
        ),
        (
            "event A, B (fail = 1, repair = fixed(2))\nlink A (load = 2) when B\ntop T = A",
            "can begin while",
        ),
        ("event A, B (fail = fixed(3), repair = fixed(1))\ntop T = A and B", "both cycle"),
    ],
)
def test_what_is_left_goes_to_simulate(text, why):
    with pytest.raises(dft.NoExactMethodError, match=f"{why}.*simulate"):
        top(text, [INF], "probability")
