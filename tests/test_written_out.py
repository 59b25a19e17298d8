"""Blocks, arrays and includes mean what they would written out, and a sweep what each of its points would."""

import math
import os
import random
from itertools import product

import numpy as np
import pytest
from helpers import close
from random_blocks import random_plant

import dft

SEEDS = range(int(os.environ.get("DFTC_TEST_SEEDS", "4")))
TIMES = [0.7, 2]
MEASURES = "probability,unreliability,causes"


def assert_alike(ours, theirs, text):
    assert list(ours.tops) == list(theirs.tops), text
    for name, found in ours.tops.items():
        expected = theirs.tops[name]
        pairs = [(found.probability, expected.probability), (found.unreliability, expected.unreliability)]
        pairs += [
            (found.causes.get(c, 0), expected.causes.get(c, 0)) for c in {*found.causes, *expected.causes}
        ]
        for pair in pairs:
            np.testing.assert_allclose(*np.broadcast_arrays(*pair), rtol=1e-9, err_msg=f"{name} of\n{text}")


@pytest.mark.parametrize("seed", SEEDS)
def test_blocks_agree_with_the_model_written_out(seed, tmp_path):
    plant = random_plant(seed)
    text = plant.written_out()
    compact = dft.load(plant.save(tmp_path, random.Random(seed)))
    flat = dft.loads(text)
    assert compact.params == flat.params
    assert_alike(dft.solve(compact, TIMES, MEASURES), dft.solve(flat, TIMES, MEASURES), text)


@pytest.mark.parametrize("seed", SEEDS[::4])
def test_sweep_over_blocks_agrees_with_each_point_written_out(seed, tmp_path):
    plant = random_plant(seed, most_events=6)
    text = plant.written_out()
    values = {"lam": [0.3], "share": [0.4, 1], "Line[2].own": [0, 0.6]}
    swept = dft.sweep(dft.load(plant.save(tmp_path, random.Random(seed))), values, TIMES, MEASURES, jobs=1)
    for params, found in zip(swept.params, swept.solutions, strict=True):
        assert_alike(found, dft.solve(dft.loads(text, params), TIMES, MEASURES), f"{params}\n{text}")


@pytest.mark.parametrize("first", ["Left", "Right"])
@pytest.mark.parametrize("failure", ["gate Main = Pump or Bus", "gate Main = Pump\ntrigger Pump when Bus"])
def test_the_copy_that_is_written_first_gets_the_shared_spare(first, failure):
    second = "Right" if first == "Left" else "Left"
    text = f"""top L = Left; top R = Right
               use {first} = Train()
               block Train {{ event Pump; {failure}; top Down = spare(Main, Store) }}
               use {second} = Train()
               event Bus (fail = 1); event Store"""
    tops = dft.solve(dft.loads(text), 1, "probability").tops
    close([tops[first[0]].probability[0], tops[second[0]].probability[0]], [0, -math.expm1(-1)])


TESTED = """param a = 0.3; param b = 0.6
            event V[1..2] (hidden = 0.5, fail = 0.1, repair = 2)
            inspection Stroke (every = 0.5, coverage = a) for V[1]
            inspection Proof (every = 1.5, coverage = b) for V
            top T = all(V)
"""
PUMPS = """param a = 0.3; param b = 0.6
           event P[1..3] (fail = 0.5, probability = 0.1, repair = 2, dormancy = 0.5)
           top T = spare(P, need = 2)
"""
SWEPT = {
    "coverages that cross": TESTED,
    "beta and coverage": TESTED.replace("coverage = a", "coverage = 0.6") + "common C (beta = a) for V",
    "mgl": PUMPS + "common C (mgl = {a, b}, on = fail) for P",
    "alpha": PUMPS + "common C (alpha = {1 - a, a * (1 - b), a * b}, on = fail) for P",
    "two groups": PUMPS + "common C (beta = a, on = fail) for P; common D (beta = b, on = probability) for P",
    "arguments": """param a = 0.3; param b = 0.6
                    block Pair (share) { event P[1..2] (fail = 1, dormancy = 0); common C (beta = share) for P
                                         top Down = spare(P) }
                    use X = Pair(a); use Y = Pair(b); top T = pand(X, Y)""",
}


@pytest.mark.parametrize("case", SWEPT)
def test_sweep_through_the_ends_of_a_share(case):
    values = {"a": [0.2, 0.8, 0, 0.6, 1], "b": [0.6] if len(SEEDS) < 20 else [0.5, 0.6, 1, 0, 0.1]}
    swept = dft.sweep(dft.loads(SWEPT[case]), values, TIMES, MEASURES, jobs=1)
    for (a, b), found in zip(product(*values.values()), swept.solutions, strict=True):
        afresh = dft.solve(dft.loads(SWEPT[case], {"a": a, "b": b}), TIMES, MEASURES)
        assert_alike(found, afresh, f"a = {a}, b = {b}")
