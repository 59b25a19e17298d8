"""Spreads against the laws' own moments and quantiles."""

import json
import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import dft

SIGMA = math.log(3) / stats.norm.ppf(0.95)
LOGNORMAL = stats.lognorm(SIGMA, scale=1e-3 * math.exp(-(SIGMA**2) / 2))


def sampled(text, time=0, measure=None, samples=8192, seed=1, **options):
    return dft.uncertainty(dft.loads(text), time, measure, samples=samples, seed=seed, jobs=1, **options)


@pytest.mark.parametrize(
    ("law", "expected"),
    [
        ("lognormal(mean = 1e-3, error_factor = 3)", LOGNORMAL),
        ("lognormal(median = 1e-3, error_factor = 3)", stats.lognorm(SIGMA, scale=1e-3)),
        (f"lognormal(mean = 1e-3, sd = {LOGNORMAL.std()})", LOGNORMAL),
        ("lognormal(-7, 0.5)", stats.lognorm(0.5, scale=math.exp(-7))),
        ("uniform(0.1, 0.3)", stats.uniform(0.1, 0.2)),
        ("loguniform(1e-5, 1e-2)", stats.loguniform(1e-5, 1e-2)),
        ("triangular(0.1, 0.2, 0.6)", stats.triang(0.2, 0.1, 0.5)),
        ("normal(0.3, 0.01)", stats.norm(0.3, 0.01)),
        ("gamma(3, 1e-3)", stats.gamma(3, scale=1e-3)),
        ("beta(2, 50)", stats.beta(2, 50)),
    ],
)
def test_each_law(law, expected):
    spread = sampled(f"param p ~ {law}; event A (probability = p); top T = A").tops["T"]["probability"]
    assert_allclose(spread.point, expected.mean(), rtol=1e-12)
    assert_allclose(spread.mean, expected.mean(), rtol=2e-3)
    assert_allclose(spread.sd, expected.std(), rtol=2e-2)
    for level, value in spread.quantiles.items():
        assert_allclose(value, expected.ppf(float(level)), rtol=1e-2)
    assert_allclose(spread.variance_shares["p"], 1, atol=0.01)


def test_a_parameter_is_one_draw_but_copies_and_error_factors_are_apart():
    result = sampled("""
        param p ~ lognormal(mean = 1e-3, error_factor = 3)
        block Own { param q ~ lognormal(mean = 1e-3, error_factor = 3); event X (probability = q); top T = X }
        use Copy[1..2] = Own()
        event A, B (probability = p); event C[1..2] (probability = 1e-3, error_factor = 3)
        top Shared = A and B; top Copies = all(Copy); top Factors = all(C)""")
    means = {top: found["probability"].mean for top, found in result.tops.items()}
    assert_allclose(means["Shared"], LOGNORMAL.moment(2), rtol=0.03)
    assert_allclose([means["Copies"], means["Factors"]], 1e-6, rtol=0.01)
    # Of a product of two like draws with the squared variation v, each has the share 1 / (2 + v).
    shares = result.tops["Factors"]["probability"].variance_shares
    assert_allclose([shares["C[1]"], shares["C[2]"]], 1 / (1 + math.exp(SIGMA**2)), atol=0.05)
    assert shares["p"] < 0.01


def test_events_with_their_own_draws_are_not_merged_in_a_chain():
    text = "event A, B (fail = 1e-3, dormancy = 0, error_factor = 3); top T = spare(A, B)"
    spread = sampled(text, measure="mttf").tops["T"]["mttf"]
    inverse = stats.lognorm(SIGMA, scale=1e3 * math.exp(SIGMA**2 / 2))
    assert_allclose(spread.mean, 2 * inverse.mean(), rtol=2e-3)
    assert_allclose(spread.sd, math.sqrt(2) * inverse.std(), rtol=0.02)


def test_members_of_a_group_share_their_draw():
    text = "event A, B (probability = 1e-3, error_factor = 3); common G (beta = 1) for A, B; top T = A and B"
    spread = sampled(text).tops["T"]["probability"]
    assert list(spread.variance_shares) == ["G"]
    assert_allclose(spread.sd, LOGNORMAL.std(), rtol=0.02)


def test_the_interval_of_the_mean_covers():
    model = dft.loads(
        "param p ~ lognormal(mean = 1e-3, error_factor = 3); event A, B (probability = p); top T = A and B"
    )
    ends = [
        dft.uncertainty(model, 0, samples=512, seed=seed).tops["T"]["probability"].mean_interval[0]
        for seed in range(60)
    ]
    assert sum(low <= LOGNORMAL.moment(2) <= high for low, high in ends) >= 54


def test_draws_past_the_edge_are_put_on_it_and_counted():
    result = sampled(
        "param p ~ uniform(0.4, 1.4); param r ~ normal(1, 1); event A (probability = p)\nevent B (fail = r); top T = A; top U = B",
        1,
        "probability,mttf",
    )
    assert_allclose(result.tops["T"]["probability"].mean, 0.6 * 0.7 + 0.4, rtol=1e-3)
    assert result.tops["T"]["probability"].quantiles["0.95"] == 1
    assert result.tops["U"]["probability"].quantiles["0.05"] == 0
    assert result.tops["U"]["mttf"].quantiles["0.95"] == result.tops["U"]["mttf"].mean == math.inf
    (note,) = (note for note in result.notes if note.code == "on_edge")
    counts = [int(piece.split()[0].replace(",", "")) for piece in note.message.split(": ")[1].split(", ")]
    assert_allclose(counts, 8192 * np.array([0.4, stats.norm.cdf(-1)]), rtol=0.01)


def test_an_uncertain_period_a_factor_about_one_and_a_cost():
    text = """unit h; param T ~ uniform(100 h, 300 h); param k ~ uniform(0.5, 1.5); param price ~ gamma(2, 50)
    event A (hidden = 1e-9, repair = instant); link A (load = k) when true
    inspection I (every = T) for A; top D = A; cost Tests (each = price) for I"""
    result = sampled(text, "inf", "probability,cost", samples=32)
    low, high = result.tops["D"]["probability"].mean_interval[0]
    assert low < 1e-7 < high < 2 * low
    low, high = result.total_cost.mean_interval[0]
    assert low < 100 * math.log(3) / 200 < high


def test_a_law_may_depend_on_another_draw():
    text = "param m ~ uniform(0.1, 0.3); param p ~ uniform(0, 2 * m); event A (probability = p); top T = A"
    spread = sampled(text).tops["T"]["probability"]
    variance = 4 / 3 * (0.04 + 0.04 / 12) - 0.04
    assert_allclose(spread.sd**2, variance, rtol=0.01)
    assert_allclose(
        [spread.variance_shares[name][0] for name in "mp"],
        np.array([0.04 / 12, 0.04 / 3]) / variance,
        atol=0.02,
    )


def test_the_same_seed_gives_the_same_result_in_other_processes(monkeypatch):
    monkeypatch.setattr("dft.workers._WORTH_STARTING", 0)
    model = dft.loads("event A[1..3] (fail = 1e-3, repair = 0.1, error_factor = 3); top T = 2 of (A)")
    here, apart = (
        dft.uncertainty(model, 100, samples=64, seed=3, jobs=jobs).tops["T"]["probability"] for jobs in (1, 2)
    )
    assert np.array_equal(here.samples, apart.samples)
    assert here.variance_shares == apart.variance_shares


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("param p = 0.1; event A (probability = p)", "nothing in this model is uncertain"),
        ("event A (probability = 0.1, error_factor = 0.5)", "must be at least 1"),
        ("param p ~ uniform(0.3, 0.1); event A (probability = p)", "cannot be below 'low'"),
        ("param p ~ lognormal(1e-4, 3); event A (fail = p)", "look like a mean and an error factor"),
        ("param n ~ uniform(1, 3); event A (fail = erlang(n, 1))", "cannot be uncertain"),
        ("param x ~ normal(1, 1); event A (fail = sqrt(x))", "a draw makes the model invalid: with x = -"),
        ("event A (fail = weibull(2, 10), error_factor = 3)", "has another law"),
        (
            "param c ~ uniform(0.5, 0.9); event A (hidden = 1e-3, mttr = 1)\n"
            "inspection I (every = 9, coverage = c) for A; inspection J (every = 18, coverage = 0.8) for A",
            "coverages change their order",
        ),
    ],
)
def test_bad_input(text, words):
    with pytest.raises(dft.DftError, match=words):
        sampled(f"{text}; top T = A", 10, samples=256)


def test_without_an_exact_answer_it_gives_the_way():
    text = """param s ~ uniform(900, 1100); event A, B, C (fail = weibull(2, s), repair = lognormal(1, 1))
    crew K (size = 2) for A, B, C; top T = A and B and C"""
    with pytest.raises(
        dft.NoExactMethodError, match=r"(?s)needs an exact answer.*simulate.*--sweep s=910,1e\+03,1.09e\+03"
    ):
        sampled(text, 100)


def test_command(dftc, tmp_path):
    model = tmp_path / "m.dft"
    model.write_text("param lam ~ loguniform(1e-4, 1e-2); event A (fail = lam); top T = A")
    options = ["-t", "0,10", "--samples", "4096", "--seed", "1"]
    top = json.loads(dftc("uncertainty", model, *options, "--measure", "causes,mttf", "--json").out)["tops"][
        "T"
    ]
    assert_allclose(top["mttf"]["quantiles"]["0.5"], 1000, rtol=0.01)
    assert_allclose(top["causes"]["A"]["quantiles"]["0.5"], [0, -math.expm1(-0.01)], rtol=0.01)
    assert "Shares of the variance" in dftc("uncertainty", model, *options, "--plot", "p.svg").out
    assert "5% to 95%" in (tmp_path / "p.svg").read_text()


@pytest.mark.parametrize(
    ("text", "measure", "output", "expected"),
    [
        ("param c ~ normal(0.01, 0.01); event A (fail = c)", "probability", "probability", stats.norm.cdf(1)),
        ("param c ~ normal(0.01, 0.01); event A (fail = c)", "mttf", "ever", stats.norm.cdf(1)),
        ("param p ~ uniform(0, 2); event A (fail = max(0, 1.5 - p))", "unreliability", "unreliability", 0.75),
        (
            "param k ~ uniform(-1, 3); event A (fail = 1); link A (load = k) when true",
            "probability",
            "probability",
            0.75,
        ),
        (
            "param c ~ uniform(0.7, 1.1); event A (fail = 1, repair = 3, coverage = c)",
            "probability",
            "probability",
            0.75 + 0.25 * 0.25,
        ),
    ],
)
def test_the_long_run_is_solved_on_the_edge_and_not_beside_it(text, measure, output, expected):
    found = sampled(f"{text}; top T = A", math.inf if measure != "mttf" else None, measure, samples=1024)
    assert_allclose(found.tops["T"][output].mean, expected, rtol=5e-3)


def test_an_error_factor_on_a_certain_event():
    found = sampled("event A (probability = 1, error_factor = 3); top T = A")
    law = stats.lognorm(SIGMA, scale=math.exp(-(SIGMA**2) / 2))
    spread = found.tops["T"]["probability"]
    assert spread.point == 1
    assert_allclose(spread.mean, law.expect(lambda x: x, ub=1) + law.sf(1), rtol=1e-3)
    assert any("put on the edge" in note.message for note in found.notes)


def test_a_mean_on_the_edge():
    found = sampled("param p ~ normal(0, 0.1); event A (probability = p); top T = A", samples=128)
    assert_allclose(found.tops["T"]["probability"].mean, 0.1 / math.sqrt(2 * math.pi), rtol=0.15)
    assert any("put on the edge" in note.message for note in found.notes)


@pytest.mark.parametrize("seed", range(4))
def test_a_heavy_tail_is_told_even_if_no_sample_is_far_out(seed):
    text = """
        param p ~ lognormal(mean = 1e-4, error_factor = 10)
        event A, B (probability = p); event C (probability = 1e-3, error_factor = 10); top T = A and B and C
    """
    assert any(
        "rest on a few samples" in note.message for note in sampled(text, seed=seed, samples=10_000).notes
    )


def test_just_before_a_tick():
    text = "param r ~ uniform(1, 2); event A (hidden = r, repair = instant); inspection I (every = 1) for A; top T = A"
    found = sampled(text, 1, samples=256, before=True).tops["T"]["probability"]
    assert_allclose(found.mean, 1 - (math.exp(-1) - math.exp(-2)), rtol=5e-3)


def test_events_that_do_not_matter_get_no_share_of_the_variance():
    text = """event A (probability = 1e-3, error_factor = 3)
    event B[1..300] (probability = 1e-12, error_factor = 3)
    top T = A or any(B)"""
    shares = dict(sampled(text, samples=10_000).tops["T"]["probability"].variance_shares)
    assert shares.pop("A")[0] > 0.98 and max(shares.values())[0] < 0.005 and sum(shares.values())[0] < 0.02


def test_mean_near_one_keeps_its_digits_beside_another_top():
    text = "event F (probability = 1e-11, error_factor = 3)\ntop Ok = not F\ntop Bad = F"
    found = sampled(text, samples=200_000).tops["Ok"]["probability"]
    assert_allclose([1 - found.mean[0], found.sd[0]], [1e-11, 1e-8 * LOGNORMAL.std()], rtol=0.01)
    assert found.mean_interval[0][0] <= 1 - 1e-11 <= found.mean_interval[0][1]
