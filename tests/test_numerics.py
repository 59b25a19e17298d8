"""Relative accuracy where it is hard: rare events, stiff rates, and large chains."""

import math
from fractions import Fraction

import mpmath
import numpy as np
import pytest
from helpers import close, example, top

import dft
from dft.markov import iteration
from dft.markov.elimination import occupancy
from dft.markov.sparse import Sparse

mpmath.mp.dps = 120


def birth_and_death(births, deaths):
    size = len(births) + 1
    generator = mpmath.zeros(size)
    for k, (birth, death) in enumerate(zip(births, deaths, strict=True)):
        generator[k, k + 1], generator[k + 1, k] = birth, death
        generator[k, k] -= birth
        generator[k + 1, k + 1] -= death
    return generator


@pytest.mark.parametrize("reduce", [True, False])
@pytest.mark.parametrize(("lam", "mu"), [(1e-9, 1e3), (1e-12, 1.0), (1e3, 1e-9), (1e-3, 1e-2)])
def test_stiff_standby_against_120_digits(lam, mu, reduce):
    times = [1e-6, 1e-2, 10.0, 1e5, 1e9, 1e13]
    found = top(
        example("m_of_n", n=4, m=2, r=1, lam=lam, mu=mu, reserve=0),
        times,
        "probability,unreliability,frequency,density",
        reduce=reduce,
    )
    births = [2 * lam, 2 * lam, 2 * lam, lam]
    for at, time in enumerate(times):
        mass = mpmath.expm(birth_and_death(births, [mu] * 4) * time)[0, :]
        stopped = mpmath.expm(birth_and_death(births[:3], [mu, mu, 0]) * time)[0, :]
        close(found.probability[at], float(mass[3] + mass[4]))
        close(found.frequency[at], float(mass[2] * 2 * lam))
        close(found.unreliability[at], float(stopped[3]))
        if stopped[2] > 1e-90:
            close(found.density[at], float(stopped[2] * 2 * lam))


@pytest.mark.parametrize("n", [30, 200, 1200])
def test_long_run_and_mean_time_of_long_chains_against_exact_fractions(n):
    lam, mu, spares = Fraction(1, 10**6), Fraction(1, 10), 8
    births = [lam * min(n - spares, n - k) for k in range(n)]
    weights = [Fraction(1)]
    for birth in births[:40]:
        weights.append(weights[-1] * birth / mu)
    mean = sum(sum(weights[: k + 1]) / (weights[k] * births[k]) for k in range(spares + 1))
    found = top(
        example("m_of_n", n=n, m=n - spares, r=1, lam=1e-6, mu=0.1, reserve=0), "inf", "probability,mttf"
    )
    close(found.probability, float(sum(weights[spares + 1 :]) / sum(weights)))
    close(found.mttf, float(mean))


def test_far_end_of_a_long_chain_keeps_its_digits():
    """Erlang's distribution, at 1e-158 and in its upper tail."""
    found = top("event A (fail = erlang(100, 1))\ntop T = A", [1, 30, 100, 400], "probability,density")
    close(found.probability, [float(mpmath.gammainc(100, 0, t, regularized=True)) for t in (1, 30, 100, 400)])
    close(
        found.density,
        [float(mpmath.mpf(t) ** 99 * mpmath.exp(-t) / mpmath.factorial(99)) for t in (1, 30, 100, 400)],
    )


def test_near_certain_events_keep_their_complement():
    close(top("event A, B (fail = 1)\ntop T = not (A or B)", 30, "probability").probability, math.exp(-60))


def test_a_rare_rise_beside_a_likely_event_is_not_lost_to_cancellation():
    text = (
        "event A, B (fail = 1e-15)\nevent C, D (probability = 0.5)\ntop T = 2 of (A, B, C) and (C or A or D)"
    )
    q, rate = -math.expm1(-1e-15), 1e-15 * math.exp(-1e-15)
    close(top(text, 1, "frequency").frequency, 2 * rate * (0.5 * (1 - q) + 0.5 * q))
    pair = dft.loads(
        "event A, B (probability = 1e-15)\nevent C (probability = 0.5)\ntop T = (C or A) and (C or B)"
    )
    close(dft.importance(pair).tops["T"]["A"].birnbaum, 0.5e-15)


def test_mean_time_by_integral_spans_twelve_orders():
    text = "event A (fail = 1e6)\nevent B (fail = 1e-6, probability = 0.999999999999)\ntop T = A and B"
    alive = 1e-12
    close(top(text, measures="mttf").mttf, 1e-6 + alive * (1e6 - 1 / (1e6 + 1e-6)))


def test_several_closed_classes():
    text = """
    chain V (start = s, down = {a2, b2}) {
        s -> a1 (fail = 1), s -> b1 (fail = 3),
        a1 -> a2 (fail = 1), a2 -> a1 (repair = 4), b1 -> b2 (fail = 2), b2 -> b1 (repair = 1),
    }
    top T = V"""
    close(top(text, "inf").probability, 1 / 4 * 1 / 5 + 3 / 4 * 2 / 3)


def test_large_stiff_chain_is_followed_until_it_settles():
    """4,096 and more states with rates twelve orders apart: too large to square, too stiff to step through."""
    text = "event E[1..13] (fail = index * 1e-12, repair = 1 + index / 10)\ntop T = all(E)"
    expected = math.prod(k * 1e-12 / (k * 1e-12 + 1 + k / 10) for k in range(1, 14))
    close(top(text, [1e12, math.inf], "probability", reduce=False).probability, [expected, expected])


def test_large_stiff_first_passage_matches_its_lumped_chain():
    text = "event E[1..14] (fail = 1e-4, repair = 1)\ntop T = 7 of (E)"
    births = [(14 - k) * mpmath.mpf("1e-4") for k in range(7)]
    expected = mpmath.expm(birth_and_death(births, [1, 2, 3, 4, 5, 6, 0]) * 1e11)[0, 7]
    close(top(text, 1e11, "unreliability", without="symmetry").unreliability, float(expected))


def test_iteration_agrees_with_elimination():
    random = np.random.default_rng(1)
    rates = random.uniform(0.1, 10, (60, 60)) * (random.random((60, 60)) < 0.2) * (1 - np.eye(60))
    inside, exits, start = Sparse.from_dense(rates), random.uniform(1e-6, 1e-3, 60), np.eye(60)[0]
    expected = np.linalg.solve((np.diag(rates.sum(axis=1) + exits) - rates).T, start)
    close(iteration.iterate(inside, exits, start), expected)
    close(occupancy(inside, exits).solve(start), expected)


def test_iteration_that_has_not_converged_is_an_error(monkeypatch):
    monkeypatch.setattr(iteration, "_WORK_LIMIT", 1e7)
    rates = np.kron(np.eye(2), [[0, 1], [1, 0]]) + 1e-13 * np.kron([[0, 1], [1, 0]], np.eye(2))
    with pytest.raises(dft.LimitError, match="did not converge"):
        iteration.iterate(Sparse.from_dense(rates), np.array([1e-14, 0, 0, 0]), np.eye(4)[0])


def test_mean_time_past_the_range_of_floats_is_not_called_infinite():
    with pytest.raises(dft.LimitError, match="1e308"):
        top(example("m_of_n", n=40, m=1, r=1, lam=1e-9, mu=1e3), measures="mttf")
