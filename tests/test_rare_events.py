"""Weighted runs, the long run and sweeps of `simulate`."""

import math
import os

import numpy as np
import pytest
from helpers import close
from plants import Servers
from random_models import random_model, slowed
from reference import reference_for
from scipy import stats
from scipy.integrate import quad
from scipy.linalg import expm

import dft
from dft.render.documents import as_json

SEEDS = range(int(os.environ.get("DFTC_TEST_SEEDS", "2")))


def estimates(text, times=None, measures=None, **options):
    result = dft.simulate(dft.loads(text), times, measures, **{"seed": 1, "jobs": 1, **options})
    return next(iter(result.tops.values())), result


def near(found, measure, exact):
    """Within twice the 95% interval, which fails once in ten thousand."""
    value = np.asarray(getattr(found, measure))
    low, high = np.moveaxis(getattr(found, f"{measure}_interval"), -1, 0)
    slack = 1e-9 * np.asarray(exact)
    assert np.all(2 * low - value <= exact + slack) and np.all(exact - slack <= 2 * high - value), (
        measure,
        value,
        exact,
    )


def test_reaches_one_in_ten_to_the_fourteenth_by_itself():
    plant = Servers(units=20, down=6, fitters=2, fail=1e-5, repair=0.1)
    found, result = estimates(plant.text, 1000, "unreliability,mttf", precision=0.05)
    assert "rare" in result.method and found.effective_sample_size > 300
    assert found.unreliability[0] < 1e-14 and np.ptp(found.mttf_interval) <= 0.1 * found.mttf
    near(found, "mttf", plant.mttf)
    close(found.unreliability, 975 / plant.mttf, 0.1)  # The first failures take some repair times to pile up.


def test_every_measure_at_early_and_late_times():
    plant = Servers(units=8, down=3, fitters=1, fail=1e-4, repair=0.2)
    times = [2, 50, 3000, math.inf]
    measures = ["probability", "average", "frequency", "unreliability"]
    found, _ = estimates(plant.text, times, measures, method="rare", runs=2000)
    for measure in measures:
        near(found, measure, [plant.values(time)[measure] for time in times])
        assert np.all(np.diff(getattr(found, f"{measure}_interval")).ravel() < 0.6 * getattr(found, measure))


def pair_fails(life, repair):
    """The chance that a new unit fails while the other is repaired."""
    return quad(
        lambda t: life.cdf(t) * repair.pdf(t), 0, repair.isf(1e-14), epsrel=1e-10, epsabs=0, limit=200
    )[0]


@pytest.mark.parametrize(
    ("fail", "life"),
    [
        ("weibull(2, 1e5)", stats.weibull_min(2, scale=1e5)),
        ("lognormal(4, 0.6)", stats.lognorm(0.6, scale=math.e**4)),
    ],
)
def test_cold_pair_with_other_lifetimes(fail, life):
    text = f"event P[1..2] (fail = {fail}, repair = lognormal(1, 0.5), dormancy = 0)\ntop T = spare(P)"
    found, _ = estimates(text, None, "mttf", method="rare", runs=1000)
    near(found, "mttf", life.mean() * (1 + 1 / pair_fails(life, stats.lognorm(0.5, scale=math.e))))


def test_fixed_repair_in_the_long_run():
    text = "event A (fail = weibull(1.3, 1e5), repair = fixed(5))\nevent B (fail = 1e-5, repair = fixed(20))\ntop T = A and B"
    cycles = 1e5 * math.gamma(1 + 1 / 1.3) + 5, 1e5 + 20
    found, _ = estimates(text, math.inf, "probability,frequency", method="rare", runs=300)
    near(found, "probability", 5 * 20 / math.prod(cycles))
    near(found, "frequency", (5 + 20) / math.prod(cycles))


def test_static_tree_of_rare_coins():
    text = (
        "event A[1..5] (probability = 1e-4)\nevent B[1..2] (probability = 3e-6)\ntop T = 3 of (A) or all(B)"
    )
    found, _ = estimates(text, 0, "probability", precision=0.05)
    near(found, "probability", stats.binom.sf(2, 5, 1e-4) + 9e-12)


SEVERAL_PATHS = """
event A[1..3] (fail = 4e-5, repair = 0.5)
event B (fail = 1e-8, repair = 1e-3); event C (fail = 1e-6, repair = 1)
event N[1..2] (fail = 3e-8)
event Q (fail = 1e-6, repair = 1); event R (fail = 0, repair = 1)
trigger R (probability = 5e-7) when Q
event L (fail = 1e-8, repair = 0.1); event M[1..2] (fail = 1e-8, repair = 1)
link M (load = 1e5) when L
top T = all(A) or (B and C) or all(N) or R or all(M)
"""


def test_intervals_cover_as_often_as_they_claim():
    """Five paths of different kinds, none of which is negligible. Each is a small chain, or two events."""

    def failed_by(rates, time=300):
        rates = np.array(rates, dtype=float)
        return expm((rates - np.diag(rates.sum(axis=1))) * time)[0, -1]

    paths = [
        failed_by([[0, 12e-5, 0, 0], [0.5, 0, 8e-5, 0], [0, 1, 0, 4e-5], [0] * 4]),
        failed_by([[0, 1e-8, 1e-6, 0], [1e-3, 0, 0, 1e-6], [1, 0, 0, 1e-8], [0] * 4]),
        math.expm1(-3e-8 * 300) ** 2,
        300 * 1e-6 * 5e-7,
        failed_by([[0, 1e-8, 0, 0], [0.1, 0, 2e-3, 0], [0.1, 1, 0, 1e-3], [0] * 4]),
    ]
    assert min(paths) > 0.05 * sum(paths)
    model = dft.loads(SEVERAL_PATHS)
    ends = np.array(
        [
            dft.simulate(model, 300, method="rare", runs=600, seed=seed).tops["T"].unreliability_interval[0]
            for seed in range(40)
        ]
    )
    assert np.mean((ends[:, 0] <= sum(paths)) & (sum(paths) <= ends[:, 1])) >= 0.85
    assert np.median(ends[:, 1] / ends[:, 0]) < 1.8


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("family", ["core", "repair", "time", "gates", "shared", "everything"])
@pytest.mark.parametrize(("method", "factor"), [("rare", 0.02), ("plain", 1)])
def test_random_models(method, factor, family, seed):
    spec = slowed(random_model(family, seed, most=150)[0], factor)
    top = spec.tops[0]
    expected = reference_for(spec, 1000).measures(top, ["1", "2.5"])
    measures = ["unreliability", "probability", "average", "frequency"] if method == "rare" else ["frequency"]
    found, result = estimates(spec.text(), [1, 2.5], measures, top=top, method=method, runs=1500)
    if any(note.code == "doubtful_interval" for note in result.notes):
        pytest.skip("it says that it is doubtful")
    for measure in measures:
        near(found, measure, expected[measure])


def test_a_path_through_false_alarms():
    text = """event A, B, C (repair = 0.1); event E, F (fail = 1e-6, repair = 1)
              inspection I (every = 100, false_alarm = 1e-3) for A, B, C
              top T = all(A, B, C) or (E and F)"""
    found, _ = estimates(text, 1000, precision=0.1)
    near(found, "unreliability", 10 * 1e-9 + 2e-12 * 999)


def test_a_part_in_series_that_is_never_repaired():
    text = "event Tank (fail = 1e-12)\nevent A, B (fail = 1e-6, repair = 1)\ntop T = Tank or (A and B)"
    found, _ = estimates(text, None, "mttf", precision=0.1)
    near(found, "mttf", 1 / 3e-12)


def test_a_long_run_that_no_run_reaches_is_refused():
    text = "event A, B (fail = 1e-3, repair = 1)\nevent Latch\ntrigger Latch when A and B\ntop T = Latch or A"
    with pytest.raises(dft.NoExactMethodError, match="out of reach"):
        estimates(text, math.inf, "probability", precision=0.1)


def test_a_way_to_fail_that_hardly_any_run_took_is_named():
    """It needs a repair to last twelve times its mean, and is twenty times as likely as the other."""
    text = """event A (fail = 1e-3, repair = 1); event B (fail = fixed(112)); event E, F (fail = 1e-6, repair = 1)
              mode M (off = fixed(100), on = fixed(1000))
              top T = pand(A, M, B) or (E and F)"""
    _, result = estimates(text, 150, precision=0.05)
    assert any(note.code == "doubtful_interval" and "A, B, M" in note for note in result.notes)


def test_an_average_has_nothing_of_the_tick_at_its_end():
    text = "mode M (off = fixed(1), on = fixed(1))\nevent A (fail = 1e-3)\ntop T = M and A"
    found, _ = estimates(text, 1, "average", method="rare", runs=200)
    assert found.average[0] == 0


def test_causes_and_density():
    text = "event A (fail = 1e-6, repair = 1)\nevent B (fail = 1e-6, repair = 0.25)\ntop T = A and B"
    found, _ = estimates(text, [500, 1000], "causes,density", precision=0.05)
    close(found.causes["A"], [4e-12 * 496, 4e-12 * 996], 0.1)
    close(found.causes["B"], [1e-12 * 499, 1e-12 * 999], 0.2)
    near(found, "density", [(4e-12 * 496 + 1e-12 * 499) / 500, 5e-12])


def test_plain_runs_stay_plain():
    text = "event A, B (fail = 1e-6, repair = 1)\ntop T = A and B"
    for options in ({"runs": 1000}, {"runs": 1000, "precision": 0.05}):
        found, result = estimates(text, 100, **options)
        assert result.method == "plain Monte Carlo" and found.unreliability[0] == 0
        assert found.effective_sample_size is None


def test_too_few_weighted_runs_are_doubtful():
    _, result = estimates(SEVERAL_PATHS, 300, method="rare", runs=20)
    assert any(note.code == "doubtful_interval" for note in result.notes)


def test_a_hazard_is_not_taken_to_hold_where_a_coin_decides():
    text = "event Coin (probability = 0.5)\nevent A (fail = 1)\ntop T = Coin and A"
    found, result = estimates(text, None, "mttf", method="rare", runs=1000)
    assert found.mttf == math.inf and any("'Coin'" in note for note in result.notes)


def test_any_number_of_jobs_gives_the_same(monkeypatch):
    monkeypatch.setattr("dft.workers._WORTH_STARTING", 0.0)
    model = dft.loads(SEVERAL_PATHS)
    one, two = (dft.simulate(model, 300, method="rare", runs=9_000, seed=5, jobs=jobs) for jobs in (1, 2))
    assert as_json(one) == as_json(two)


def test_plain_long_run_and_frequency():
    text = "event A (fail = weibull(2, 10), repair = fixed(3))\ntop T = A"
    found, result = estimates(text, [2, math.inf], "probability,frequency", runs=4000)
    cycle = 10 * math.gamma(1.5) + 3
    near(found, "probability", [-math.expm1(-0.04), 3 / cycle])
    near(found, "frequency", [0.04 * math.exp(-0.04), 1 / cycle])
    assert any(note.code == "approximation" for note in result.notes)


def test_a_sweep_has_common_random_numbers(dftc):
    text = "param x = 1\nevent A (fail = weibull(2, 2 / x), repair = 3)\nevent B (fail = x, repair = 2)\ntop T = A and B"
    sweep = "--sweep", "x=1:1.004:0.001"
    points = dftc("simulate", "-", "-t", 4, *sweep, "--runs", 5000, "--json", model=text).json["sweep"]
    values = [point["tops"]["T"]["unreliability"][0] for point in points]
    assert [point["params"]["x"] for point in points] == [1, 1.001, 1.002, 1.003, 1.004]
    assert np.abs(np.diff(values)).max() < 0.004  # Independent points would differ by about 0.01.
    table = dftc("simulate", "-", "-t", 4, *sweep, "--runs", 10, "--csv", model=text).out.splitlines()
    assert table[0].startswith("x,top,t,unreliability") and len(table) == 6


def test_progress_tells_the_precision_reached():
    tasks = []
    with dft.progress.listening(lambda task, done, total: tasks.append(task)):
        estimates("event A (fail = 1)\ntop T = A", 1, precision=0.01)
    assert "±0." in tasks[-1]
