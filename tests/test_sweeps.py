"""One plan gives, at every point of a sweep, what the model gives when it is read with those values."""

import dataclasses
import math
import os
import pickle
import random
import re

import numpy as np
import pytest
from helpers import PLANT, close
from random_models import FAMILIES, random_model

import dft
from dft.analysis import sweep as sweeping

SEEDS = range(int(os.environ.get("DFTC_TEST_SEEDS", "1")))
NUMBER = r"(\b(?:fail|hidden|repair|probability|dormancy|coverage|load|miss|false_alarm) = (?:erlang\(\d+, |weibull\([\d.]+, )?|exponential\()([\d.e+-]+)(?![\w(.+-])"
MEASURES = ["probability,average,frequency,bounds", "unreliability,density", "causes", "mttf", "cycle"]


def flat(solution):
    found = {}
    for owner, values in (*solution.tops.items(), *solution.events.items()):
        for key, held in dataclasses.asdict(values).items():
            listed = held if isinstance(held, dict) else {"": held}
            found |= {(owner, key, name): value for name, value in listed.items() if value is not None}
    return found


@pytest.fixture
def plans(monkeypatch):
    made, plan = [], sweeping.Plan
    monkeypatch.setattr(sweeping, "Plan", lambda *given: made.append(given) or plan(*given))
    return made


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("family", [name for name in FAMILIES if name != "restarting_care"])
def test_sweep_agrees_with_reading_the_model_at_each_point(family, seed):
    """Twins often get different parameters, so they are alike only at the default values."""
    spec, _, _ = random_model(family, seed, most=60)
    rng = random.Random(seed)
    scaled = re.sub(NUMBER, lambda found: found[1] + rng.choice(["", "a * ", "b * "]) + found[2], spec.text())
    text = f"param a = 1\nparam b = 1\n{scaled}"
    values, times = {"a": [1, 0.5, 0.9], "b": [0.7, rng.choice([1, 0, 0.2])]}, [*spec.times[:3], "inf"]
    for measures in MEASURES:
        try:
            alone = [
                dft.solve(dft.loads(text, {"a": a, "b": b}), times, measures)
                for a in values["a"]
                for b in values["b"]
            ]
        except (dft.NoExactMethodError, dft.LimitError) as refusal:
            with pytest.raises(type(refusal)):
                dft.sweep(dft.loads(text), values, times, measures, jobs=1)
            continue
        swept = dft.sweep(dft.loads(text), values, times, measures, jobs=1)
        for params, ours, theirs in zip(swept.params, swept.solutions, alone, strict=True):
            found, expected = flat(ours), flat(theirs)
            cancels = any(note.code == "cancellation" for note in ours.notes)
            for key in found.keys() | expected.keys():
                if not (cancels and key[1] == "lower"):
                    pair = np.broadcast_arrays(found.get(key, 0.0), expected.get(key, 0.0))
                    np.testing.assert_allclose(
                        *pair, rtol=2e-9, atol=1e-290, err_msg=f"{key} at {params}:\n{text}"
                    )


def test_events_that_are_equal_only_at_the_default_are_not_merged():
    text = "param a = 1\nevent A (fail = a, dormancy = 0)\nevent B, C, D (fail = 1, dormancy = 0)\ntop T = spare(A, B) and spare(C, D)"
    swept = dft.sweep(dft.loads(text), {"a": [1, 2, 3]}, 1, "probability")
    pair = 1 - 2 / math.e
    others = [1 - (a * math.exp(-1) - math.exp(-a)) / (a - 1) for a in (2, 3)]
    close([s.tops["T"].probability[0] for s in swept.solutions], pair * np.array([pair, *others]))


def test_rates_share_one_plan_and_each_structure_has_its_own(plans):
    text = "param n = 2\nparam lam = 1\nevent U[1..n] (fail = lam, dormancy = 0)\ntop T = spare(U)"
    swept = dft.sweep(dft.loads(text), {"lam": "0:2:0.01", "n": [1, 2]}, 1, "unreliability", jobs=1)
    assert len(plans) == 4  # Two counts, each with a rate of 0 and with any other.
    lam = np.arange(201) / 100
    close([s.tops["T"].unreliability[0] for s in swept.solutions[::2]], -np.expm1(-lam))
    close([s.tops["T"].unreliability[0] for s in swept.solutions[1::2]], -np.expm1(-lam) - lam * np.exp(-lam))


def test_period_is_part_of_the_structure():
    text = "param T = 1\nevent A (hidden = 1, repair = instant)\ninspection I (every = 2 * T) for A\ntop Down = A"
    swept = dft.sweep(dft.loads(text), {"T": [0.5, 1, 2]}, 3, "probability")
    close([s.tops["Down"].probability[0] for s in swept.solutions], -np.expm1([0, -1, -3]))


def test_difference_of_parameters_keeps_its_digits():
    text = "param c = 0.5\nevent A (fail = 1, coverage = c)\nevent B (probability = 1 - exp(c - 1))\ntop U = A.unsafe\ntop V = B"
    swept = dft.sweep(dft.loads(text), {"c": ["0.9", "0.999999999999", "1 - 1e-30"]}, "inf", "probability")
    gaps = np.array([0.1, 1e-12, 1e-30])
    close([s.tops["U"].probability[0] for s in swept.solutions], gaps)
    close([s.tops["V"].probability[0] for s in swept.solutions], -np.expm1(-gaps))


def test_replacement_follows_the_swept_parameter():
    model = dft.loads("param a = 1\nparam b = 1\nevent A (fail = b)\ntop T = A", {"b": "2 * a"})
    for given in (model, pickle.loads(pickle.dumps(model))):
        close(
            [s.tops["T"].mttf for s in dft.sweep(given, {"a": [1, 2, 5]}, None, "mttf").solutions],
            [0.5, 0.25, 0.1],
        )


def test_value_out_of_range_names_its_point():
    model = dft.loads("param a = 1\nevent A (fail = 2 - a)\ntop T = A")
    with pytest.raises(dft.ModelError, match=r"with a = 3.*cannot be negative"):
        dft.sweep(model, {"a": [1, 1.5, 3]}, 1)


@pytest.mark.parametrize(
    ("given", "expected"),
    [
        ("1e-4:1e-3:3e-4", [1e-4, 4e-4, 7e-4, 1e-3]),
        ("log:1e-6:1e-3:4", [1e-6, 1e-5, 1e-4, 1e-3]),
        ("LOG:8:1:4,0.5", [8, 4, 2, 1, 0.5]),
    ],
)
def test_ranges(dftc, given, expected):
    points = dftc("solve", PLANT, "-t", 1, "--sweep", f"lam={given}", "--json").json["sweep"]
    assert [point["params"]["lam"] for point in points] == expected


def test_range_may_have_units():
    model = dft.loads("unit h\nparam m = 1 h\nevent A (fail = exponential(mean = m))\ntop T = A")
    close(
        [s.tops["T"].mttf for s in dft.sweep(model, {"m": "1 day:2 day:12 h"}, None, "mttf").solutions],
        [24, 36, 48],
    )


@pytest.mark.parametrize(
    "given", ["log:0:1:5", "log:1:2", "log:1:2:1", "log:1:2:2.5", "2:1:1", "1:2:0", "1:x:1"]
)
def test_bad_range_shows_the_forms(dftc, given):
    done = dftc("solve", PLANT, "-t", 1, "--sweep", f"lam={given}")
    assert done.status == 2 and "log:start:end:count" in done.err


@pytest.mark.parametrize("rate", ["min(1, a^200)", "1 + 1 / a^200"])
def test_overflow_on_the_way_is_refused_as_when_the_value_is_set(rate):
    model = dft.loads(f"param a = 2\nevent A (fail = {rate})\ntop T = A")
    close([s.tops["T"].mttf for s in dft.sweep(model, {"a": [2, 34]}, None, "mttf").solutions], [1, 1])
    with pytest.raises(dft.ModelError, match=r"with a = 37.*too large"):  # 37^200 is 4e313.
        dft.sweep(model, {"a": [2, 37]}, 1)


def test_range_reads_the_model_once(dftc, monkeypatch):
    reads = []
    read = dft.api.exact.read
    for module in (dft.api.models, dft.api.exact):
        monkeypatch.setattr(module, "read", lambda *given: reads.append(given) or read(*given))
    text = "param lam = 1\nevent A, B (fail = lam)\ntop T = A and B"
    done = dftc("solve", "-", "--measure", "mttf", "--sweep", "lam=log:1e-4:1:5", "--json", model=text)
    close([point["tops"]["T"]["mttf"] for point in done.json["sweep"]], [15000, 1500, 150, 15, 1.5])
    assert len(reads) == 1


def test_sweep_falls_back_on_one_chain_that_is_too_large_for_a_stack():
    text = """param rate = 1e-5
    event A, B (hidden = rate, fail = 3e-7, repair = 0.05)
    common Both (beta = 0.04) for A, B
    inspection Full (every = 100, first = 25) for A
    inspection Partial (every = 200, first = 50, coverage = 0.9) for A
    renewal New (every = 600, first = 150) for B
    event S (fail = 1e-8, mttr = 20)
    top T = (A or B) and not S"""
    rates = [1e-5, 1e-3]
    swept = dft.sweep(dft.loads(text), {"rate": rates}, 200, "failures", jobs=1)
    for rate, found in zip(rates, swept.solutions, strict=True):
        alone = dft.solve(dft.loads(text, params={"rate": rate}), 200, "failures")
        close(found.tops["T"].failures, alone.tops["T"].failures)
