import sys
from pathlib import Path

from numpy.testing import assert_allclose

import dft

ROOT = Path(__file__).resolve().parent.parent
EXAMPLES = ROOT / "examples"
PLANT = EXAMPLES / "plant.dft"
COMMAND = [sys.executable, "-m", "dft"]


def example(name, **params):
    return dft.load(EXAMPLES / f"{name}.dft", params)


def top(text, times=None, measures=None, **options):
    """The results for the first top of a model, or of its text."""
    model = dft.loads(text) if isinstance(text, str) else text
    return next(iter(dft.solve(model, times, measures, **options).tops.values()))


def close(found, expected, rtol=1e-9):
    """By relative error alone: any absolute slack would accept 0 for a rare failure."""
    assert_allclose(found, expected, rtol=rtol, atol=0)
