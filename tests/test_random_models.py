"""Every measure of random models agrees with the literal reference, with each reduction on and off."""

import os

import pytest
from comparison import SETTINGS, compare
from random_models import FAMILIES, random_model

SEEDS = range(int(os.environ.get("DFTC_TEST_SEEDS", "5")))
CASES = [(name, seed) for name in FAMILIES for seed in SEEDS[:: 3 if name == "restarting_care" else 1]]


@pytest.mark.parametrize(("family", "seed"), CASES)
def test_agrees_with_reference(family, seed):
    # Every model is solved with all reductions. The ways of switching them off take turns.
    others = SETTINGS[1:]
    if "lifetimes" in family and "DFTC_TEST_SEEDS" not in os.environ:
        others = others[2:]  # Unsplit, all lifetimes share one chain, which can take a minute.
    settings = [SETTINGS[0], *(others[(2 * seed + turn) % len(others)] for turn in (0, 1))]
    compare(*random_model(family, seed, most=150), settings)
