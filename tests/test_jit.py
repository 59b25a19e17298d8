"""Numba's cache on disk can be in any state."""

import errno
import importlib.util
import sys
from unittest.mock import Mock

import numpy as np
import pytest

from dft.jit import compiled

LOOP = "def count(array):\n    array[0] += 1\n    if array[0] > 9:\n        raise EOFError\n"


@pytest.fixture
def load(tmp_path, monkeypatch):
    """Each call gives the loop as a new process would meet it."""
    monkeypatch.setattr("numba.config.CACHE_DIR", str(tmp_path))
    (tmp_path / "loop.py").write_text(LOOP)

    def call():
        spec = importlib.util.spec_from_file_location("loop", tmp_path / "loop.py")
        module = importlib.util.module_from_spec(spec)
        monkeypatch.setitem(sys.modules, "loop", module)
        spec.loader.exec_module(module)
        return compiled(module.count)

    return call


@pytest.mark.parametrize("ending", ["nbi", "nbc"])
@pytest.mark.parametrize("damage", [b"", b"\0" * 99], ids=["empty", "zeros"])
def test_damaged_cache_is_passed_over_and_then_mended(load, tmp_path, ending, damage):
    array = np.zeros(1)
    load()(array)
    (file,) = tmp_path.rglob(f"*.{ending}")
    file.write_bytes(damage)
    load()(array)
    load()(array)
    assert array[0] == 3 and file.read_bytes() != damage


def test_full_disk_does_not_stop_the_work(load, monkeypatch):
    monkeypatch.setattr("os.replace", Mock(side_effect=OSError(errno.ENOSPC, "No space left on device")))
    array = np.zeros(1)
    load()(array)
    assert array[0] == 1


def test_loop_that_raises_is_not_run_again(load):
    array = np.full(1, 9.0)
    with pytest.raises(EOFError):
        load()(array)
    assert array[0] == 10
