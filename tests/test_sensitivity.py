"""Derivatives against mpmath's, of closed forms."""

import json
import math

import mpmath as mp
import numpy as np
import pytest
from numpy.testing import assert_allclose

import dft


def slopes(text, time, measure="probability", **options):
    result = dft.sensitivity(dft.loads(text), time, measure, **options)
    return next(iter(result.tops.values())), result


def check(found, formula, **values):
    with mp.workdps(120):
        exact = {name: mp.mpf(str(value)) for name, value in values.items()}
        for name, value in exact.items():
            step = (value or 1) * mp.mpf(10) ** -40
            above, at = formula(**exact | {name: value + step}), formula(**exact)
            derivative = (above - at) / step
            slope = found[name.replace("_", ".")]
            assert_allclose(slope.derivative, float(derivative), rtol=1e-6, atol=0, err_msg=name)
            assert_allclose(slope.elasticity, float(derivative * value / at), rtol=1e-6, atol=0, err_msg=name)


def failed(rate, time):
    return -mp.expm1(-rate * time)


def down(rate, repair, time):
    return rate / (rate + repair) * failed(rate + repair, time)


def test_an_event_that_hardly_matters_keeps_its_digits():
    text = "event A (probability = 0.3); event B (fail = 1e-22); event C (fail = 1e-9, repair = 0.5)\n"
    found, result = slopes(text + "top T = A or B and C", 100)

    def formula(A_probability, B_fail, C_fail, C_repair):
        return A_probability + (1 - A_probability) * failed(B_fail, 100) * down(C_fail, C_repair, 100)

    check(found["probability"], formula, A_probability=0.3, B_fail=1e-22, C_fail=1e-9, C_repair=0.5)
    assert not result.notes


def test_a_top_that_is_nearly_certain():
    found, _ = slopes(
        "param a = 0.5; param p = 1 - 1e-9; event A (fail = a); event B (probability = p); top T = A and B",
        100,
    )
    check(found["probability"], lambda a, p: failed(a, 100) * p, a=0.5, p="0.999999999")


@pytest.mark.parametrize("measure", ["probability", "average", "mttf", "frequency"])
def test_a_parameter_moves_those_that_follow_from_it(measure):
    text = "param a = 1e-11; param b = 3 * a; event A (fail = a); event B (fail = b); top T = A and B"
    found, _ = slopes(text, 10, measure)

    def formula(a, b):
        return {
            "probability": failed(a, 10) * failed(b, 10),
            "average": 1 - (failed(a, 10) / a + failed(b, 10) / b - failed(a + b, 10) / (a + b)) / 10,
            "mttf": 1 / a + 1 / b - 1 / (a + b),
            "frequency": a * mp.exp(-10 * a) * failed(b, 10) + b * mp.exp(-10 * b) * failed(a, 10),
        }[measure]

    check(found[measure], lambda a: formula(a, 3 * a), a=1e-11)
    check(found[measure], lambda b: formula(mp.mpf("1e-11"), b), b=3e-11)


def test_a_chain_at_1e_minus_20_and_a_count():
    text = """param lam = 1e-10; param mu = 1; param n = 2
    event U[1..n] (fail = lam, repair = mu); crew K (size = 1) for U; top T = all(U)"""
    found, result = slopes(text, "inf", "probability,mttf")
    check(
        found["probability"],
        lambda lam, mu: 2 * lam**2 / (mu**2 + 2 * lam * mu + 2 * lam**2),
        lam=1e-10,
        mu=1,
    )
    check(found["mttf"], lambda lam, mu: (3 * lam + mu) / (2 * lam**2), lam=1e-10, mu=1)
    assert result.structural == ("n",)
    assert "n" not in found["probability"]


def test_values_at_the_end_of_their_range_and_a_test_interval():
    text = """param beta = 0; param c = 1; param T = 1000; param lam = 1e-5
    event A, B (hidden = lam, repair = instant); common G (beta = beta) for A, B
    inspection I (every = T, coverage = c) for A, B; top Down = A and B"""
    found, _ = slopes(text, 2300)

    def formula(beta, c, T, lam):
        exposed = c * (2300 - 2 * T) + (1 - c) * 2300
        shared = failed(beta * lam, exposed)
        return shared + (1 - shared) * failed((1 - beta) * lam, exposed) ** 2

    check(found["probability"], formula, beta=0, c=1, T=1000, lam=1e-5)


def test_a_jump_has_no_derivative_and_a_kink_says_so():
    text = (
        "param T = 100; event A (hidden = 1e-3, repair = instant); inspection I (every = T) for A; top D = A"
    )
    found, result = slopes(text, 300, "probability,average")
    assert math.isnan(found["probability"]["T"].derivative[0])
    # Just below, a fourth period begins; just above, the third is cut short.
    assert_allclose(found["average"]["T"].derivative, (3 * -math.expm1(-0.1) / 300 + 0) / 2, rtol=1e-6)
    assert {note.code for note in result.notes} >= {"left_out", "jumps"}


def test_costs_causes_and_a_weibull():
    text = """param s = 500; param k = 2; param price = 40; param lam = 1e-3
    event A (fail = weibull(k, s)); event B (fail = lam); top T = A
    cost Parts (each = price) for B"""
    result = dft.sensitivity(dft.loads(text), 100, "causes,cost")
    check(result.causes["T"]["A"], lambda s, k: failed(1, (100 / s) ** k), s=500, k=2)
    check(result.total_cost, lambda price, lam: price * failed(lam, 100) / 100, price=40, lam=1e-3)
    assert result.causes["T"]["A"]["lam"].derivative == 0


def test_own_numbers_of_equal_events_in_one_crew():
    text = "event U[1..8] (fail = 1e-3, repair = 0.1); crew K (size = 1) for U; top T = 2 of (U)"
    own, _ = slopes(text, "inf", limits=dft.Limits(states=100))

    def formula(U_fail):
        terms = [mp.ff(8, k) * (U_fail / mp.mpf("0.1")) ** k for k in range(9)]
        return sum(terms[2:]) / sum(terms)

    together = sum(own["probability"][f"U[{i}].fail"].derivative for i in range(1, 9))
    assert_allclose(together, float(mp.diff(formula, mp.mpf("1e-3"))), rtol=1e-6)


def test_command(dftc, tmp_path):
    model = tmp_path / "m.dft"
    model.write_text("param lam = 1e-3; event A (fail = lam); top T = A")
    done = dftc(
        "sensitivity",
        model,
        "-t",
        "100",
        "--measure",
        "probability,mttf",
        "--json",
        "--plot",
        tmp_path / "p.svg",
    )
    top = json.loads(done.out)["tops"]["T"]
    assert_allclose(top["probability"]["lam"]["derivative"], [100 * np.exp(-0.1)], rtol=1e-9)
    assert_allclose(top["mttf"]["lam"]["elasticity"], -1, rtol=1e-9)
    assert "elasticity" in (tmp_path / "p.svg").read_text()
    assert dftc("sensitivity", model, "-t", "100", "--csv").out.startswith(
        "top,measure,parameter,t,derivative"
    )


def test_a_jump_from_zero_has_no_derivative():
    found, result = slopes(
        "param c = 0; event A (fail = c); event B (fail = 1e-3, repair = 1); top T = A or B", math.inf
    )
    assert np.isnan(found["probability"]["c"].derivative).all()
    assert any("has no derivative by c" in note.message for note in result.notes)


def test_what_the_slopes_leave_out_is_said():
    text = "param P = 730; event A (hidden = 1e-5, mttr = 24); inspection I (every = P) for A; top T = A"
    said = [[note.message for note in slopes(text, time, "average")[1].notes] for time in (8760, math.inf)]
    assert [any("may move scheduled times" in message for message in own) for own in said] == [True, False]
    assert "no parameter stands for the numbers of A" in said[0]
