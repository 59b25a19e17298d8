"""Renewals, delays, ages, counts and costs in `simulate`, plain and weighted."""

import math

import numpy as np
import pytest
from scipy import stats
from scipy.integrate import quad
from test_rare_events import estimates, near

import dft

METHODS = ["plain", "rare"]
BELT = """
param T = 400
event Belt (fail = weibull(2.5, 1200), repair = instant)
renewal Service (every = T, restart = true) for Belt
cost Planned (each = 100) for Service
cost Broken (each = 1500) for Belt
top Down = Belt
"""


def is_tight(found, measure, share):
    return np.all(
        np.diff(getattr(found, f"{measure}_interval"))[..., 0] < 2 * share * getattr(found, measure)
    )


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("law", "life", "age"),
    [
        ("normal(20, 30)", stats.norm(20, 30), 0),
        ("normal(80, 10)", stats.norm(80, 10), 50),
        ("uniform(20, 100)", stats.uniform(20, 80), 15),
        ("weibull(3, 100)", stats.weibull_min(3, scale=100), 70),
        ("lognormal(4, 0.5)", stats.lognorm(0.5, scale=math.exp(4)), 30),
        ("erlang(4, 0.01)", stats.gamma(4, scale=100), 20),
    ],
)
def test_a_life_is_conditional_on_its_age(law, life, age, method):
    times = np.array([10.0, 35.0])
    text = f"event A (fail = {law}, age = {age})\ntop T = A"
    found, _ = estimates(text, times, "unreliability,frequency", runs=2000, method=method)
    near(found, "unreliability", 1 - life.sf(age + times) / life.sf(age))
    near(found, "frequency", life.pdf(age + times) / life.sf(age))


@pytest.mark.parametrize(
    ("rest", "counts"),
    [
        ("", [1, 1, 2]),
        ("renewal R for A when true", [0, 1, 1]),
        ("renewal R (every = 99, first = 0) for A", [0, 1, 1]),
    ],
)
def test_only_the_first_life_is_aged(rest, counts):
    text = f"event A (fail = fixed(10), repair = instant, age = 7)\ntop T = A\n{rest}"
    assert estimates(text, [3, 10, 13], "failures", runs=10)[0].failures.tolist() == counts


@pytest.mark.parametrize("method", METHODS)
def test_counts_and_spells_between_renewals(method):
    text = "event A, B (fail = 0.004)\nrenewal R (every = 100) for A, B\ntop T = A and B"
    found, _ = estimates(
        text, [250, math.inf], "failures,average_frequency,downtime", runs=2000, method=method
    )
    failed = stats.expon(scale=250).cdf
    count, down = 2 * failed(100) ** 2 + failed(50) ** 2, quad(lambda t: failed(t) ** 2, 0, 100)[0]
    assert (
        found.failures[0] == pytest.approx(250 * found.average_frequency[0]) and found.failures[1] == math.inf
    )
    near(found, "average_frequency", [count / 250, failed(100) ** 2 / 100])
    near(found, "mean_down", down / failed(100) ** 2)
    near(found, "mean_up", (100 - down) / failed(100) ** 2)
    assert is_tight(found, "mean_up", 0.1)


def test_failures_end_with_the_restorations():
    found, _ = estimates(
        "event A (fail = 1, repair = 5, restorations = 2)\ntop T = A", "0,inf", "failures", runs=500
    )
    assert found.failures.tolist() == [0, 3] and found.failures_interval[1, 1] < 3.1


def test_failures_that_no_run_saw_may_have_no_end():
    text = "event A, B (fail = 1e-6, repair = 1)\ntop T = A and B"
    assert estimates(text, "inf", "failures", runs=200)[0].failures_interval.tolist() == [[0, math.inf]]
    assert estimates(text, "inf", "failures", runs=200, method="rare")[0].failures.tolist() == [math.inf]


def test_a_rare_failure_between_renewals_is_forced():
    text = "event A, B (fail = weibull(2.5, 1e4))\nrenewal R (every = 100) for A, B\ntop T = A and B"
    found, _ = estimates(text, "inf", "frequency,mttf", runs=1000, method="rare")
    both = math.expm1(-(0.01**2.5)) ** 2
    near(found, "frequency", both / 100)
    near(found, "mttf", 100 / both)
    assert is_tight(found, "mttf", 0.1)


@pytest.mark.parametrize(
    ("repair", "delay", "lasts"),
    [
        ("0.5", "200", math.exp(-100)),
        ("erlang(3, 1)", "30", stats.gamma(3).sf(30)),
        ("1", "uniform(20, 30)", (math.exp(-20) - math.exp(-30)) / 10),
    ],
)
def test_a_long_outage_is_forced(repair, delay, lasts):
    text = f"event Mains (fail = 2e-6, repair = {repair})\ntop Dark = delay(Mains, {delay})"
    found, _ = estimates(text, None, "mttf", runs=4000, method="rare")
    near(found, "mttf", 5e5 / lasts)
    assert is_tight(found, "mttf", 0.3)


@pytest.mark.parametrize(
    "text",
    [
        "mode Out (off = exponential(0.01), on = exponential(1))\ntop T = delay(Out, 10) or X",
        "event A (fail = 1e-3, repair = 1)\ntop T = delay(A, 10) and X",
        "event A, B (fail = 1e-3, repair = weibull(2, 1))\ntop T = delay(A or B, 5) or X",
        "event A (fail = uniform(100, 200))\nrenewal R (every = exponential(0.1)) for A\ntop T = A or X",
    ],
)
def test_what_forcing_cannot_reach_is_left_to_plain_runs(text):
    found, result = estimates(f"event X (fail = 1e-9)\n{text}", 300, runs=200, method="rare")
    assert "plain" in result.method and any("plain runs answer" in note for note in result.notes)
    assert found.unreliability_interval[0, 1] > 1e-2


def test_the_cost_of_replacing_by_age():
    _, result = estimates(BELT, "400,inf", "cost", runs=500, before=True)
    life = stats.weibull_min(2.5, scale=1200)
    assert result.costs["Planned"][0] == 0
    exact = (100 * life.sf(400) + 1500 * life.cdf(400)) / quad(life.sf, 0, 400)[0]
    low, high = result.total_cost_interval[1]
    assert abs(result.total_cost[1] - exact) < high - low < 0.05 * exact


def test_the_total_has_the_scatter_of_whole_runs():
    text = "event A (fail = 1, repair = 1)\ntop T = A\ncost Up (rate = 3) when not A\ncost Down (rate = 3) when A"
    _, result = estimates(text, 2, "cost", runs=4000)
    assert result.total_cost == pytest.approx(3)
    assert np.ptp(result.total_cost_interval) < np.ptp(result.costs_interval["Up"]) / 5


def test_a_cost_that_no_run_paid_widens_the_total():
    text = "event A (fail = 1, repair = 1)\nevent B (fail = 1e-6)\ntop T = A\ncost Small (each = 1) for A\n"
    _, result = estimates(text + "cost Ruin (each = 1e7) for B", 10, "cost", runs=1000)
    assert result.total_cost[0] < 1 and result.total_cost_interval[0, 1] > 10


def test_a_sweep_of_costs():
    swept = dft.simulate_sweep(
        dft.loads(BELT), {"T": [100, 400, 1600]}, 3200, "cost", runs=500, seed=1, jobs=1
    )
    assert np.argmin([point.total_cost[0] for point in swept.solutions]) == 1


@pytest.mark.parametrize("method", METHODS)
def test_before_a_tick(method):
    text = "event A (probability = 0.25)\nrenewal R (every = 10, first = 0) for A\ntop T = A"
    near(estimates(text, 0, "probability", runs=500, method=method, before=True)[0], "probability", 0.25)
    found, result = estimates(text, 0, "probability", runs=500, method=method)
    assert found.probability[0] == 0 and any("--before" in note for note in result.notes)


@pytest.mark.parametrize(
    ("text", "times", "measure", "words"),
    [
        ("event A (fail = 1, repair = 1)\ntop T = delay(A, 1)", 5, "frequency", "average_frequency"),
        ("event A (fail = 1)\ntop T = A", 5, "cost", "no cost"),
        (
            "event A, B (fail = weibull(3, 1e4), repair = 1)\ntop T = A and B\n"
            "renewal R (every = 100, restart = true) for A\nrenewal S (every = 100) for B",
            "inf",
            "probability",
            "only rare failures shift 'R'",
        ),
    ],
)
def test_refusals(text, times, measure, words):
    with pytest.raises(dft.DftError, match=words):
        estimates(text, times, measure, runs=100)


@pytest.mark.parametrize("measure", ["probability", "failures"])
def test_a_loop_through_a_delay_and_a_renewal_is_an_error(measure, monkeypatch):
    for module in ("runs", "branching"):
        monkeypatch.setattr(f"dft.simulation.{module}.CHECKPOINT", 64)
    with pytest.raises(dft.DftError, match="loops in zero time"):
        estimates(
            "event A (fail = fixed(0))\nrenewal R for A when delay(A, 0)\ntop T = A", 5, measure, runs=10
        )


@pytest.mark.parametrize("tie", ["renewal", "inspection"])
def test_too_many_ticks_are_refused_at_once(tie):
    model = dft.loads(f"event A (hidden = 1, repair = 1); {tie} R (every = 1e-300) for A; top T = A")
    with pytest.raises(dft.LimitError, match="'R' is due more than"):
        dft.simulate(model, 1, jobs=1)


def test_counts_that_no_run_saw_meet_no_requirement():
    """One run in 500,000 has A, and then holds 87 failures: the true rate is 2e-8."""
    model = dft.loads("""
        event A (probability = 2e-6); event B (fail = 0.01, repair = 1)
        top T (below = 1e-6, measure = average_frequency, at = 8760) = A and B; cost C (each = 1) for T
    """)
    found = dft.simulate(model, 8760, "average_frequency,cost", runs=1000, seed=1, jobs=1)
    assert found.tops["T"].requirement == "undecided"
    assert sum(note.code == "doubtful_interval" for note in found.notes) == 2
