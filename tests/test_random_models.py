"""Every measure of random models agrees with the literal reference, with each reduction on and off."""

import os

import numpy as np
import pytest
from numpy.testing import assert_allclose
from random_models import END, FAMILIES, random_model

import dft

SEEDS = range(int(os.environ.get("DFTC_TEST_SEEDS", "20")))
TIMES = np.array([0.4, 1.0, END])
SETTINGS = [
    {},
    {"reduce": False},
    *({"without": name} for name in ("split", "rewrite", "symmetry", "forget", "reuse", "integrate")),
]
MEASURES = ["probability", "average", "frequency", "unreliability", "density", "causes"]


def compare(spec, model, reference, settings):
    expected = {top: reference.measures(top, TIMES) for top in spec.tops}
    # Where clocks tick together, no one of them is the cause.
    clocks = {name for _, kind in reference.ticks if len(kind) > 1 for name, _ in kind}
    for setting in settings:
        solution = dft.solve(model, TIMES, MEASURES + ["mttf"] * (not reference.ticks), **setting)
        for top, values in expected.items():
            found = solution.tops[top]
            pairs = [
                (name, getattr(found, name), value) for name, value in values.items() if name != "causes"
            ]
            pairs += [
                (c, found.causes.get(c, 0), value) for c, value in values["causes"].items() if c not in clocks
            ]
            pairs.append(("the sum of the causes", sum(found.causes.values()), values["unreliability"]))
            for name, ours, theirs in pairs:
                # The reference's matrix exponential is accurate only in absolute terms.
                assert_allclose(
                    ours, theirs, rtol=1e-9, atol=1e-13, err_msg=f"{name} of {top}, {setting}:\n{spec.text()}"
                )


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("family", FAMILIES)
def test_agrees_with_reference(family, seed):
    compare(*random_model(family, seed), SETTINGS)
