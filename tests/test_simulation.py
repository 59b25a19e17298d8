import math

import numpy as np
import pytest
from helpers import close, example, top
from random_models import END, random_model

import dft

TIMES = np.array([1.0, END])


def covers(interval, exact):
    return (interval[..., 0] <= exact + 1e-12) & (exact <= interval[..., 1] + 1e-12)


def test_intervals_cover_about_as_often_as_they_claim():
    hits = {}
    for seed in range(150):
        spec, model, reference = random_model(
            ("core", "repair", "time", "gates", "everything")[seed % 5], seed, most=60
        )
        name = spec.tops[0]
        exact = reference.measures(name, TIMES)
        measures = ["unreliability", "probability", "average", "density", "causes"]
        measures += ["mttf"] * bool(exact.get("mttf", math.inf) < 20 and len(spec.tops) == 1)
        found = dft.simulate(model, TIMES, measures, runs=1000, seed=seed).tops[name]
        pairs = {m: (getattr(found, f"{m}_interval")[-1], exact[m][-1]) for m in measures[:3]}
        pairs["density"] = found.density_interval[-1], np.diff(exact["unreliability"])[0] / (END - 1)
        if "mttf" in measures:
            pairs["mttf"] = found.mttf_interval, exact["mttf"]
        if causes := [cause for cause in exact["causes"] if cause in spec.events and cause in found.causes]:
            pairs["causes"] = found.causes_interval[causes[0]][-1], exact["causes"][causes[0]][-1]
        for measure, (interval, value) in pairs.items():
            if 1e-3 < value < 0.999 or measure == "mttf":
                hits.setdefault(measure, []).append(covers(interval, value))
            else:
                assert covers(interval, value) or value > 1e-5, spec.text()
    for measure, covered in hits.items():  # Within three standard deviations of 95%.
        assert np.mean(covered) > 0.95 - 3 * math.sqrt(0.95 * 0.05 / len(covered)), measure
    assert 0.93 < np.mean([hit for covered in hits.values() for hit in covered]) < 0.985


def test_no_failure_seen_is_not_certainty():
    found = dft.simulate(
        dft.loads("event A (fail = 1e-12)\ntop T = A"), 1, "unreliability,average", runs=1000, seed=1
    ).tops["T"]
    assert found.unreliability[0] == 0 == found.unreliability_interval[0, 0]
    close(found.unreliability_interval[0, 1], 1 - 0.025 ** (1 / 1000))
    assert found.average_interval[0, 1] >= found.unreliability_interval[0, 1]


@pytest.mark.parametrize(
    ("text", "measure", "exact"),
    [
        # Load speeds up the clock and keeps the wear done: the survivor needs half of what it had left.
        (
            "event A (fail = fixed(1))\nevent B (fail = fixed(3))\nlink B (load = 2) when A\ntop T = B",
            "mttf",
            2,
        ),
        ("event A, B (fail = weibull(2, 1), dormancy = 0)\ntop T = spare(A, B)", "mttf", 2 * math.gamma(1.5)),
        ("event A (fail = 1)\nevent B (fail = fixed(1))\nsequence A, B\ntop T = B", "mttf", 1 + 1 / math.e),
        (
            "event A (fail = 1, repair = lognormal(0, 0.5), restorations = 2)\ntop T = A.exhausted",
            "mttf",
            3 + 2 * math.exp(0.125),
        ),
        ("event A (fail = fixed(1), repair = instant, restorations = 3)\ntop T = A.exhausted", "mttf", 4),
        ("event A (fail = 1)\nevent B (fail = 3)\nmutex A, B\ntop T = A", "ever", 0.25),
        # It ages without limit, and each failure is unsafe one time in twenty.
        (
            "event A (fail = 1 + repairs, repair = instant, coverage = 0.95)\ntop T = A.unsafe",
            "mttf",
            -math.log(0.05) / 0.95,
        ),
    ],
)
def test_what_only_simulation_can_do(text, measure, exact):
    found = dft.simulate(dft.loads(text), measures="mttf", runs=20_000, seed=3).tops["T"]
    low, high = getattr(found, f"{measure}_interval")
    assert abs(getattr(found, measure) - exact) <= max(high - low, 1e-9) < 0.06 * exact


def test_restarting_inspection_agrees_with_its_exact_long_run():
    model = example("inspected", lam_h=0.2, lam_e=0.3, alpha=0.1, beta=0.3)
    close(
        dft.simulate(model, 300, "average", runs=1500, seed=1).tops["Down"].average,
        top(model, "inf").probability,
        rtol=0.02,
    )


def test_precision_stops_it():
    result = dft.simulate(example("plant"), 1000, precision=0.003, seed=1)
    ((low, high),) = result.tops["Plant"].unreliability_interval
    assert (high - low) / 2 <= 0.003 * result.tops["Plant"].unreliability[0]
    assert result.runs < 600_000 and not result.notes
    assert "not reached" in dft.simulate(example("plant"), 1000, precision=0.003, runs=100, seed=1).notes[0]


@pytest.mark.parametrize(
    ("text", "arguments", "status", "words"),
    [
        (
            "event A (fail = fixed(0), repair = instant)\ntop T = A",
            ["-t", 1, "--measure", "average"],
            1,
            "zero time",
        ),
        (
            "event A (fail = 1, repair = 1)\ntop T = A and not A",
            ["--measure", "mttf", "--max-steps", 1000],
            3,
            "cannot end",
        ),
        ("event A (fail = 1e9, repair = 1e9)\ntop T = A", ["-t", 1e6, "--measure", "average"], 3, "steps"),
        (
            "event A (fail = 3 - repairs, repair = 1, coverage = 1.5 - 0.5 * 0^repairs)\ntop T = A",
            ["-t", 99, "--measure", "average"],
            1,
            "after 1 repair",
        ),
    ],
)
def test_runs_that_cannot_end_get_an_error(dftc, text, arguments, status, words):
    done = dftc("simulate", "-", "--seed", 1, *arguments, model=text)
    assert done.status == status and words in done.err
