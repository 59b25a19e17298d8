"""Split events and overlapping modules, where test_random_models.py does not reach."""

import math
import os

import numpy as np
import pytest
from helpers import close
from random_models import END, random_model, slowed
from reference import Event, Group, Inspection, Spec, reference_for

import dft

SEEDS = range(int(os.environ.get("DFTC_TEST_SEEDS", "5")))


@pytest.mark.parametrize(
    ("method", "factors", "staggered", "shares"),
    [
        ("beta", (0.2,), False, (0.8, 0, 0.2)),
        ("mgl", (0.2, 0.25), False, (0.8, 0.075, 0.05)),
        ("alpha", (0.8, 0.15, 0.05), True, (0.8, 0.075, 0.05)),
        ("alpha", (0.8, 0.15, 0.05), False, (0.64, 0.12, 0.12)),
    ],
)
def test_the_reference_splits_a_group_of_three(method, factors, staggered, shares):
    spec = Spec(
        events=dict.fromkeys("ABC", Event(1)),
        gates={"One": ("vote", ["A"], 1), "Any": ("or", list("ABC"), 0)},
        tops=["One", "Any"],
        groups=[Group(list("ABC"), method, factors, staggered=staggered)],
    )
    reference = reference_for(spec)
    close(reference.measures("One", [1])["mttf"], 1)
    causes = reference.measures("Any", ["inf"])["causes"]
    found = [causes.get(piece, [0])[0] for piece in ("B", "C0(A, C)", "C0")]
    close(found, np.divide(shares, np.dot(shares, (3, 3, 1))))


def test_the_reference_nests_coverages():
    spec = Spec(
        events={"A": Event(hidden=1, repair="instant")},
        gates={"T": ("vote", ["A"], 1)},
        tops=["T"],
        inspections=[Inspection(["A"], 1, True, coverage=0.6), Inspection(["A"], 2, True, coverage=0.9)],
    )
    exposure = 0.6 * 0.5 + 0.3 * 1.5 + 0.1 * 3.5
    close(reference_for(spec).measures("T", [3.5])["probability"], -math.expm1(-exposure))


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize(("method", "factor"), [("rare", 0.02), ("plain", 1)])
def test_simulation_agrees_with_reference(method, factor, seed):
    """Within twice the 95% interval, which fails once in ten thousand."""
    spec = slowed(random_model("pieces", seed, most=80)[0], factor)
    top = spec.tops[0]
    expected = reference_for(spec, 1000).measures(top, [END])
    measures = ["unreliability", "probability", "average"]
    model = dft.loads(spec.text())
    result = dft.simulate(model, END, measures, top=top, method=method, runs=1500, seed=1, jobs=1)
    if any(note.code == "doubtful_interval" for note in result.notes):
        pytest.skip("it says that it is doubtful")
    for measure in measures:
        (value,) = getattr(result.tops[top], measure)
        ((low, high),) = getattr(result.tops[top], f"{measure}_interval")
        (exact,) = expected[measure]
        assert 2 * low - value <= exact * (1 + 1e-9), f"{measure} of\n{spec.text()}"
        assert 2 * high - value >= exact * (1 - 1e-9), f"{measure} of\n{spec.text()}"
