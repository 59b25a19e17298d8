import io
import json
import os
import subprocess
import sys
from typing import NamedTuple

# The tests run side by side, so each keeps to one thread. This must come before NumPy is imported.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# Hundreds of commands are started, and each would take twice as long if it had to compile the package anew.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)

import pytest
from hypothesis import settings

from dft.cli.main import run

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=150)
settings.load_profile("seeded")


class Done(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def json(self):
        assert self.status == 0, self.err
        return json.loads(self.out, parse_constant=pytest.fail)


@pytest.fixture
def dftc(capsys, monkeypatch, tmp_path):
    """Run the command in an empty folder. `model` is its standard input."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("DFTC_DEBUG", "1")

    def call(*arguments, model=""):
        data = model if isinstance(model, bytes) else model.encode()
        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(data)))
        status = run([str(argument) for argument in arguments])
        return Done(status, *capsys.readouterr())

    return call


@pytest.fixture
def start():
    """`subprocess.Popen`, for a process that must be gone after the test, however that ends."""
    started = []

    def call(command, **options):
        started.append(subprocess.Popen(command, **options))
        return started[-1]

    yield call
    for process in started:
        process.kill()
        process.wait(timeout=60)
        for stream in filter(None, (process.stdin, process.stdout, process.stderr)):
            stream.close()
