"""The shortcuts that sampling takes give what the plain ways give."""

import json
import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import ndtri

import dft
from dft.doubt import normal, shares


@pytest.fixture(params=["compiled", "as Python"])
def either_way(request, monkeypatch):
    """Python checks the indices."""
    if request.param == "as Python":
        for module in (normal, shares):
            monkeypatch.setattr(module, "compiled", lambda function: function)


def test_normal_quantile_follows_scipy(either_way):
    edges = np.arange(1, 4096) / 4096
    tails = 2.0 ** -np.arange(1, 32)
    wanted = np.concatenate([edges, np.nextafter(edges, 0), np.nextafter(edges, 1), tails, 1 - tails])
    assert_allclose(normal.normal_quantile(wanted), ndtri(wanted), rtol=0, atol=1e-12)


def test_sums_in_bins_are_those_of_their_samples(either_way):
    random = np.random.default_rng(0)
    uniform, values, outputs = random.random((2, 500)), random.random((2, 500)), random.random((500, 3))
    found = shares.Bins(500).sums(uniform, [shares.Scattered(row, 0.25, 2.0) for row in values], outputs)
    edges = [0, 1 / 6, 1 / 2, 5 / 6, 1]
    for sums, row, x in zip(found, uniform, (values - 0.25) / 2, strict=True):
        weights = [np.ones(500), x, x * x, *outputs.T, *(x * outputs.T)]
        assert_allclose(sums, [np.histogram(row, edges, weights=each)[0] for each in weights], rtol=1e-10)


def python(script, folder):
    done = subprocess.run(
        [sys.executable, "-c", script], cwd=folder, capture_output=True, text=True, timeout=120
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_command_draws_the_same_samples_as_the_library(tmp_path):
    model = "event A, B (probability = 0.01, error_factor = 3)\ntop T = A and B"
    (tmp_path / "model.dft").write_text(model)
    script = """
from dft.cli.main import run
assert run("uncertainty model.dft -t 1 --samples 12000 --seed 1 --json".split()) == 0
from scipy.stats import norm
assert norm.cdf(0) == 0.5
"""
    found = json.loads(python(script, tmp_path))["tops"]["T"]["probability"]
    expected = dft.uncertainty(dft.loads(model), 1, samples=12000, seed=1).tops["T"]["probability"]
    assert (found["mean"], found["sd"]) == (list(expected.mean), list(expected.sd))


@pytest.mark.parametrize(("part", "is_alone"), [("", True), ("from large import FIRST", False)])
def test_package_is_whole_after_one_module_was_imported_alone(tmp_path, part, is_alone):
    (tmp_path / "large").mkdir()
    (tmp_path / "large/__init__.py").write_text("from large.rest import FIRST\nfrom large.part import SECOND")
    (tmp_path / "large/rest.py").write_text("FIRST = 1")
    (tmp_path / "large/part.py").write_text(f"{part}\nSECOND = 2")
    script = """
import sys
from dft.cli.quick_imports import import_alone
import_alone("large.part")
from large import part
print("large.rest" not in sys.modules)
from large import FIRST, SECOND
print(FIRST, SECOND, part.SECOND)
"""
    assert python(script, tmp_path).split() == [str(is_alone), "1", "2", "2"]
