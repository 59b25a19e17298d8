"""Parts that a renewal starts anew: against mathematics, and against the chain of the same part."""

import math
import os
import random

import numpy as np
import pytest
from scipy.integrate import quad

import dft
from dft.analysis.anew import plan

SEEDS = range(int(os.environ.get("DFTC_TEST_SEEDS", 3)))
MEASURES = (
    "probability",
    "average",
    "frequency",
    "failures",
    "unreliability",
    "density",
    "causes",
    "mttf",
    "cost",
)


@pytest.fixture(autouse=True)
def however_small(monkeypatch):
    monkeypatch.setattr(plan, "SMALL_CHAIN", 0)


def close(expected, rel=1e-9):
    return pytest.approx(expected, rel=rel, abs=0, nan_ok=True)


def is_anew(solution):
    return any("between renewals" in method.method for method in solution.methods)


def integral(function, low, high):
    return quad(function, low, high, epsabs=0, epsrel=1e-12, limit=200)[0]


def random_model(seed):
    dice = random.Random(seed)
    rarity = dice.choice([1, 1, 1e-5])
    lines = []
    signs = []
    for name in "ABCD":
        rate = dice.choice([0.1, 0.3, 0.7]) * rarity
        wears = dice.random() < 0.3
        given = [f"fail = erlang(2, {rate}), worn = 1" if wears else f"fail = {rate}"]
        extras = [
            "repair = 2",
            "probability = 0.1",
            "age = 2",
            "dormancy = 0.2",
            f"hidden = {rate}, repair = 3",
        ]
        given += dice.sample(extras, dice.choice([0, 1]))
        lines.append(f"event {name} ({', '.join(given)})")
        signs.append(f"{name}.worn" if wears else name)
    tops = [
        "2 of (A, B, C) or D",
        "(A and B) or (C and D)",
        "spare(A, B) and spare(C, D)",
        "spare(A, C) or (spare(B, C) and D)",
        "spare(A, C or D) and spare(B, C or D)",
        "spare(spare(A, B), spare(C, D))",
        "pand(A, B) or por(C, D)",
        "(A xor B) and not C or D",
    ]
    lines.append(f"top T = {dice.choice(tops)}")
    ties = [
        "trigger B when A",
        "trigger B (probability = 0.5) when not A",
        "link C (load = 3) when A",
        "crew K (size = 1) for A, B, C",
        "sequence A, D",
        "inspection I (every = 0.5, first = 0.3) for A, B, C, D",
        "inspection I (every = 1, false_alarm = 0.1) for A, B, C, D",
        "inspection I (every = 0.75) for A, B",
        "inspection I (every = exponential(2)) for A, B",
        "renewal Q (every = 1) for A",
        "renewal Q for A, B when A and B",
        "gate Late = delay(A, exponential(2))\ntrigger D when Late",
    ]
    lines += dice.sample(ties, dice.choice([0, 0, 1, 2]))
    every = dice.choice(["2", "2, first = 0.7", "2, first = 0", "exponential(0.5)", "erlang(3, 2)"])
    when = dice.choice(["", "", f" when {' or '.join(signs)}", f" when {' or '.join(signs)}", " when A or B"])
    lines.append(f"renewal R (every = {every}) for A, B, C, D{when}")
    lines += ["cost Visits (each = 3) for R", "cost Lost (rate = 5) when T"]
    return "\n".join(lines)


@pytest.mark.parametrize("seed", SEEDS)
def test_one_period_agrees_with_the_chain(seed):
    for attempt in range(50):
        text = random_model(100 * seed + attempt)
        try:
            model = dft.loads(text)
            break
        except dft.ModelError:
            continue
    print(text)
    times = [0, 0.01, 0.7, 2, 5.3, 41, math.inf]
    ours = dft.solve(model, times, MEASURES)
    chain = dft.solve(model, times, MEASURES, without="anew")
    assert not is_anew(chain)
    for key in (*MEASURES[:-1], "ever", "conditional_mttf"):
        found, expected = (getattr(solution.tops["T"], key) for solution in (ours, chain))
        for cause in {*found, *expected} if key == "causes" else ():
            assert found.get(cause, np.zeros(len(times))) == close(expected.get(cause, np.zeros(len(times))))
        assert key == "causes" or found == close(expected), key
    for name, expected in chain.costs.items():
        assert ours.costs[name] == close(expected), name


def test_a_worn_belt_is_new_after_each_service():
    model = dft.loads(
        "event B (fail = weibull(2.5, 1200), age = 300)\nrenewal R (every = 400, first = 100) for B\ntop T = B"
    )

    def wear(t):
        return (t / 1200) ** 2.5

    solution = dft.solve(model, [50, 1000, 4e12 + 150, math.inf], ["probability", "unreliability", "mttf"])
    top = solution.tops["T"]
    first = wear(400) - wear(300)
    mean = integral(lambda t: -math.expm1(-wear(t)), 0, 400) / 400
    assert top.probability == close([*-np.expm1([wear(300) - wear(350), -wear(100), -wear(50)]), mean])
    assert top.unreliability[1] == close(-math.expm1(-first - 2 * wear(400) - wear(100)))
    opening = integral(lambda t: math.exp(wear(300) - wear(t)), 300, 400)
    assert top.mttf == close(opening + math.exp(-first) * 400 * (1 - mean) / -math.expm1(-wear(400)))


def test_renewals_of_the_copies_of_a_block_cover_a_vote_together():
    model = dft.loads(
        "block Channel {\nevent E (fail = weibull(2, 1e7))\nrenewal R (every = 100) for E\ntop Lost = E\n}\n"
        "use X = Channel\nuse Y = Channel\nuse Z = Channel\nevent Rare (fail = 1e-22)\ntop T = 2 of (X, Y, Z) or Rare"
    )
    one = -math.expm1(-1e-10)
    each = 3 * one**2 - 2 * one**3
    top = dft.solve(model, [1e9], ["unreliability", "causes", "mttf"]).tops["T"]
    assert top.unreliability == close([-math.expm1(-1e7 * each - 1e-13)])
    assert top.causes["Rare"] == close([1e-13])
    assert top.mttf == close(1 / (each / 100 + 1e-22))


@pytest.mark.parametrize("shape", [0.5, 2.5])
def test_a_weibull_event_under_exponential_renewals(shape):
    model = dft.loads(
        f"event B (fail = weibull({shape}, 30))\nrenewal R (every = exponential(0.25)) for B\ntop T = B"
    )

    def failed(t):
        return -math.expm1(-((t / 30) ** shape))

    def probability(t):  # Looking back, the last tick is exponential too.
        return math.exp(-t / 4) * failed(t) + integral(lambda s: math.exp(-s / 4) / 4 * failed(s), 0, t)

    top = dft.solve(model, [1e-3, 7, math.inf], ["probability", "frequency", "mttf"]).tops["T"]
    lost = probability(400)
    assert top.probability == close([probability(1e-3), probability(7), lost])
    assert top.frequency[-1] == close(lost / 4)
    assert top.mttf == close(4 * (1 - lost) / lost)


@pytest.mark.parametrize(
    "rest",
    [
        "renewal R (every = 2) for A",
        "renewal R (every = 2) for A, B when A",
        "renewal R (every = 2) for A, B when A or B",  # B may be in its second phase.
        "renewal R (every = 2) for A, B\ninspection I (every = 3) for A",
        "renewal R (every = 2) for A, B\ninspection I (every = 1, first = 9) for A",
        "renewal R (every = 2) for A, B\ninspection I (every = erlang(2, 1)) for A",
        "renewal R (every = erlang(2, 1)) for A, B\ninspection I (every = 1) for A",
        "renewal R (every = 2) for A, B\ntrigger B (probability = 0.1) when not A",
    ],
)
def test_it_declines_where_a_tick_leaves_something_old(rest):
    model = dft.loads(
        f"event A (hidden = 0.1, repair = 1)\nevent B (fail = erlang(2, 1))\ntop T = A and B\n{rest}"
    )
    assert not is_anew(dft.solve(model, [5], "unreliability"))


def test_a_small_chain_is_preferred_and_a_sweep_agrees_with_it(monkeypatch):
    text = (
        "param r = 1\nevent A, B (fail = 0.1 * r)\nrenewal R (every = erlang(2, r)) for A, B\ntop T = A and B"
    )
    assert is_anew(dft.solve(dft.loads(text), [5], "unreliability"))
    swept = dft.sweep(dft.loads(text), {"r": [1, 2]}, [5], "unreliability")
    monkeypatch.undo()
    chain = dft.solve(dft.loads(text, {"r": 2}), [5], "unreliability")
    assert not is_anew(chain)
    assert swept.solutions[1].tops["T"].unreliability == close(chain.tops["T"].unreliability)


def test_failures_of_no_length_at_fixed_instants_count():
    """B fails at 2 and 4 in each period."""
    text = """
        event A (fail = weibull(2, 3)); event B (fail = fixed(2), repair = instant)
        renewal R (every = 5) for A, B; cost Broken (each = 1) for B
        top T = B; top Both = A and B
    """
    found = dft.solve(dft.loads(text), [3, 10, math.inf], "failures,average_frequency,cost")
    assert is_anew(found)
    assert found.tops["T"].failures == close([1, 4, math.inf])
    assert found.tops["T"].average_frequency == close([1 / 3, 0.4, 0.4])
    assert found.total_cost == close([1 / 3, 0.4, 0.4])
    assert found.tops["Both"].failures[0] == close(-math.expm1(-4 / 9))


def test_a_delay_that_is_renewed_as_it_ends_counts():
    text = """
        event B (probability = 0.1, fail = 0.01); gate D = delay(B, 1)
        renewal Q for B when D; renewal R (every = 5) for B; top T = D
    """
    assert dft.solve(dft.loads(text), 2, "failures").tops["T"].failures == close(
        [0.1 - 0.9 * math.expm1(-0.01)]
    )
