"""The examples against the five papers' printed figures. docs/validation.md explains the misprints."""

import math
import runpy

import numpy as np
import pytest
from helpers import EXAMPLES, close, example, top
from numpy.testing import assert_allclose

import dft

HOURS = [100, 500, 1000]
PRINTED = {"atol": 2e-6, "rtol": 0}  # The flue-gas paper's tables hold to this.


def test_plant_with_a_standby_pair_matches_table_1():
    model = example("plant_pair")
    assert_allclose(top(model, HOURS, top="Cooling").probability, [0.0028024, 0.0064155, 0.006479], **PRINTED)
    assert_allclose(
        top(model, HOURS, top="Circulation").probability, [0.0018982, 0.0044707, 0.0045245], **PRINTED
    )
    assert_allclose(top(model, HOURS, top="C").probability, [0.0062948, 0.0098375, 0.0099006], **PRINTED)
    plant = top(model, HOURS)
    assert_allclose(plant.upper, [0.023585, 0.040399, 0.040705], **PRINTED)  # The last is printed as 0,40705.
    assert_allclose(plant.lower, [0.023372, 0.039758, 0.040055], **PRINTED)


def test_plant_with_two_of_three_matches_table_2():
    model = example("plant")
    states = dft.solve(model, HOURS, top="Cooling", states=True).chains[0].probability
    assert_allclose(states[2:], [[0.011429, 0.036325, 0.038238], [0.000357, 0.003330, 0.003810]], **PRINTED)
    plant = top(model, HOURS)
    assert_allclose(plant.upper, [0.032569, 0.073638, 0.076274], **PRINTED)
    assert_allclose(plant.lower, [0.032169, 0.071868, 0.074406], **PRINTED)
    assert (plant.lower < plant.probability).all() and (plant.probability < plant.upper).all()


@pytest.mark.parametrize("name", ["plant", "plant_cutsets"])
def test_plant_has_the_papers_seven_cut_sets(name):
    sets = dft.cutsets(example(name)).tops["Plant"]
    assert ["".join(members) for members in sets.cutsets] == ["C", "E", "H", "AB", "AD", "BD", "FG"]


def test_plant_as_cut_sets_is_the_same_system_with_bounds_over_single_pumps():
    gates, sets = top(example("plant"), HOURS), top(example("plant_cutsets"), HOURS)
    close(sets.probability, gates.probability)
    # With all three pumps down, three cut sets are true where the spare gate counts once.
    close(sets.upper - gates.upper, 2 * np.array([0.000357, 0.003330, 0.003810]), rtol=2e-3)


@pytest.mark.parametrize(
    ("n", "m", "r", "reserve"), [(2, 1, 2, 0.5), (3, 2, 1, 0.5), (6, 2, 6, 1), (200, 150, 20, 0.25)]
)
def test_m_of_n_is_the_chain_of_equation_13(n, m, r, reserve):
    (chain,) = dft.compile(example("m_of_n", n=n, m=m, r=r, reserve=reserve)).chains
    generator = chain.to_scipy()
    assert (chain.states, chain.transitions) == (n + 1, 2 * n)
    close(
        generator.diagonal(1), [1e-3 * (m + (n - m - k) * reserve if k <= n - m else n - k) for k in range(n)]
    )
    close(generator.diagonal(-1), [1e-2 * min(r, k) for k in range(1, n + 1)])
    assert np.flatnonzero(chain.terminals["Down"]).tolist() == list(range(n - m + 1, n + 1))


def test_literal_chains_of_the_figures():
    assert dft.compile(example("m_of_n"), reduce=False).states == 5
    duty = dft.compile(example("short_duty"), reduce=False, stop_at="Failure")
    assert (duty.states, duty.transitions) == (6, 6)


@pytest.mark.parametrize(
    ("params", "states", "connections"),
    [
        ({"n": 1, "times": 240}, 482, None),  # Table 1
        ({"n": 2, "times": 10}, 584, None),
        *(
            ({"n": n, "crews": crews}, states, None)
            for n, row in enumerate([[4], [17, 16], [78, 78, 64], [393, 393, 393, 256]], 1)
            for crews, states in enumerate(row, 1)
        ),  # Table 3
        *(
            ({"n": n, "plain": 5 - n}, *counts)
            for n, counts in enumerate([(32, 80), (64, 176), (136, 396), (312, 924), (786, 2265)])
        ),  # Table 4
        *(({"times": times}, states, None) for times, states in enumerate([4, 17, 40, 73, 116])),  # Table 5
        *(({"n": n, "times": 0}, 2**n, None) for n in range(1, 5)),  # Table 6
    ],
)
def test_limited_restorations_have_the_papers_counts(params, states, connections):
    chain = dft.compile(example("restorations", **params), reduce=False)
    assert chain.states == states
    assert connections in (None, chain.transitions)


def test_working_downtime_and_critical_failure_cover_everything():
    tops = dft.solve(example("restorations", n=3), [10, 300, math.inf], "probability").tops
    close(sum(top.probability for top in tops.values()), [1, 1, 1])
    assert tops["Critical"].probability[-1] == 1


def test_imperfect_repair_has_the_papers_matrix_with_row_7_corrected():
    (chain,) = dft.compile(example("imperfect_repair"), reduce=False).chains
    printed = [3, 2, 7.917, 2.639, 13.9666, 3.1037, 20.893, 0, 0]  # Row 7 is printed as 13.9666, like row 5.
    assert_allclose(np.sort(-chain.to_scipy().diagonal()), np.sort(printed), atol=5e-4)


def test_safety_indices_follow_equations_10_to_12(capsys):
    runpy.run_path(str(EXAMPLES / "safety_indices.py"))
    printed = dict(line.rsplit(" = ", 1) for line in capsys.readouterr().out.splitlines())
    chances = [0.8 ** (i * (i - 1) / 2) * 0.5**i * (1 - 0.8**i * 0.5) for i in range(4)]
    lives, repairs = [1 / (3 * n**1.4) for n in range(1, 5)], [1 / (2 * n**0.4) for n in range(1, 4)]
    weighted = sum(chance * (sum(lives[: i + 1]) + sum(repairs[:i])) for i, chance in enumerate(chances))
    assert printed["probability of ever failing unsafely"] == f"{sum(chances):.6f}" == "0.983616"
    assert printed["system coverage"] == f"{1 - sum(chances):.6f}"
    assert printed["the paper's equation 12"] == f"{weighted:.6f}"
    assert printed["mean time to unsafe failure"] == "inf"


def test_fixed_duty_has_nine_bursts_before_time_1():
    failure = top(example("short_duty_fixed"), 1, "unreliability")
    close(failure.unreliability, -math.expm1(-(1 + (1 - 9e-5) + 1000 * 9e-5)))


@pytest.fixture(scope="module")
def inspection():
    return runpy.run_path(str(EXAMPLES / "inspection_tables.py"))


def test_inspection_script_has_equations_8_9_and_16(inspection):
    h, e, alpha, beta = 0.05, 0.005, 0.1, 0.3
    both, only_e = math.exp(-h - e), math.exp(-e)
    p = inspection["period_probabilities"](h, e)
    close([p["p11"], p["p12"], p["p14"], p["p22"]], [both, only_e - both, e / (h + e) * (1 - both), only_e])
    close(p["p13"], h / (h + e) + e / (h + e) * both - only_e)
    first, second = 1 - (1 - alpha) * both, 1 - beta * only_e
    n = inspection["visit_counts"](h, e, alpha, beta)
    close([n[1], n[6], n[10]], [1 / first, beta * p["p12"] / first / second, p["p12"] / first / second])


@pytest.mark.parametrize(
    ("rates", "alpha", "beta", "cycle", "unavailability"),
    [
        ((0.005, 0.05), 0, 0, 18.7, 1.3e-5),
        ((0.005, 0.05), 0.1, 0.1, 6.7, 1.0e-3),
        ((0.005, 0.05), 0.5, 0.5, 1.9, 8.9e-3),
        ((0.05, 0.005), 0.01, 0.01, 15.9, 2.2e-3),
        ((0.05, 0.005), 0.05, 0.5, 10.9, 8.9e-2),
    ],
)
def test_inspection_script_follows_tables_4_and_5(inspection, rates, alpha, beta, cycle, unavailability):
    close(inspection["papers_way"](*rates, alpha, beta), [cycle, unavailability], rtol=0.1)


def test_exact_unavailability_under_a_faultless_restarting_inspection():
    """Each period starts with a new item, and ends at an evident failure or at the inspection."""
    h, e = 0.005, 0.05
    length, up = -math.expm1(-e) / e, -math.expm1(-h - e) / (h + e)
    solution = dft.solve(example("inspected"), "inf", "probability,cycle")
    close(solution.tops["Down"].probability, 1 - up / length)
    close(solution.events["Item"].cycle, length / -math.expm1(-h - e))
