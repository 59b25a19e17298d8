"""Work on several processes and on a Dask cluster."""

import json
import os
import signal
import socket
import subprocess
import sys
import textwrap
import time

import pytest
from helpers import example

import dft
from dft import progress, workers


def curve(**options):
    found = dft.simulate(
        example("plant"), [100, 1000], "unreliability,average", runs=400_000, seed=7, **options
    ).tops["Plant"]
    return [*found.unreliability, *found.average, *found.average_interval.ravel()]


def rare(**options):
    model = dft.loads("event A, B (fail = 1e-6, repair = 1)\ntop T = A and B")
    found = dft.simulate(model, 100, method="rare", runs=9_000, seed=7, **options).tops["T"]
    return [*found.unreliability, *found.unreliability_interval.ravel()]


def sweep(**options):
    points = dft.sweep(example("m_of_n"), {"n": "2:5", "r": [1, 2]}, 100, "probability", **options)
    return [
        (params, solution.tops["Down"].probability[0])
        for params, solution in zip(points.params, points.solutions, strict=True)
    ]


def test_same_result_for_any_number_of_jobs(monkeypatch):
    monkeypatch.setattr(workers, "_WORTH_STARTING", 0)
    assert curve(jobs=1) == curve(jobs=2)
    assert sweep(jobs=1) == sweep(jobs=3)


def python(script, folder):
    (folder / "script.py").write_text(textwrap.dedent(script))
    return [sys.executable, folder / "script.py"]


def test_inside_a_multiprocessing_pool_the_work_is_done_in_place(tmp_path):
    script = """
        import multiprocessing
        from dft import workers

        def sizes(_):
            workers._WORTH_STARTING = -1
            return list(workers.in_order(abs, range(-5, 0), 5, 2, None))

        if __name__ == "__main__":
            with multiprocessing.get_context("spawn").Pool(1) as pool:
                print(pool.apply(sizes, [0]))
    """
    done = subprocess.run(python(script, tmp_path), capture_output=True, text=True, timeout=120)
    assert done.stdout == "[5, 4, 3, 2, 1]\n", done.stderr


def test_killed_worker_is_a_limit_and_not_our_bug(monkeypatch):
    monkeypatch.setattr(workers, "_WORTH_STARTING", -1)
    parent = os.getpid()

    def die_in_a_worker(_):
        if os.getpid() != parent:
            os.kill(os.getpid(), signal.SIGTERM)

    with pytest.raises(dft.LimitError, match="fewer --jobs"):
        list(workers.in_order(die_in_a_worker, range(5), 5, 2, None))


def test_workers_end_when_their_parent_is_killed(tmp_path, start):
    script = """
        import os, time
        from dft import workers

        def work(task):
            if task:
                os.write(1, b"working\\n")
                time.sleep(120)

        workers._WORTH_STARTING = -1
        list(workers.in_order(work, range(3), 3, 2, None))
    """
    parent = start(python(script, tmp_path), stdout=subprocess.PIPE, stderr=subprocess.DEVNULL)
    assert [parent.stdout.readline().strip() for _ in range(2)] == [b"working"] * 2
    children = pytest.importorskip("psutil").Process(parent.pid).children()
    parent.kill()
    try:
        assert not parent.communicate(timeout=30)[0]  # The pipe ends only when no worker holds it.
    except subprocess.TimeoutExpired:
        for child in children:
            child.kill()
        raise


class Cluster:
    """A scheduler on this machine, and the workers that a test adds."""

    def __init__(self, start, folder):
        self._start = start
        self._folder = folder
        self.scheduler = self._dask("scheduler", "--port", "0", env=self._with_dft(None))
        file = folder / "scheduler.json"
        for _ in range(1200):
            if file.exists() and file.read_text().rstrip().endswith("}"):
                break
            time.sleep(0.1)
        self.address = json.loads(file.read_text())["address"]

    def _dask(self, *arguments, env):
        local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        command = [sys.executable, "-m", "dask", *arguments, *local, "--scheduler-file", "scheduler.json"]
        return self._start(command, cwd=self._folder, stderr=subprocess.DEVNULL, env=env)

    def _with_dft(self, version):
        """An environment in which `dft` has another version, or with None is somebody else's package."""
        if version == dft.__version__:
            return os.environ
        package = self._folder / f"other-{version}" / "dft"
        package.mkdir(parents=True, exist_ok=True)
        (package / "__init__.py").touch()
        if version:
            (package / "version.py").write_text(f"__version__ = {version!r}")
        path = [str(package.parent), *filter(None, [os.environ.get("PYTHONPATH")])]
        return os.environ | {"PYTHONPATH": os.pathsep.join(path)}

    def add_worker(self, version=dft.__version__):
        return self._dask("worker", "--nthreads", "1", "--no-nanny", env=self._with_dft(version))

    def wait_for(self, count):
        from distributed import Client

        with Client(self.address, set_as_default=False, timeout=60) as client:
            client.wait_for_workers(count, timeout=120)

    def sizes(self):
        return workers.in_order(abs, range(-50, 0), 50, None, self.address)


@pytest.fixture
def cluster(start, tmp_path):
    pytest.importorskip("distributed")
    return Cluster(start, tmp_path)


def test_cluster_result_does_not_change_when_a_worker_is_ended_midway(cluster):
    doomed, _ = cluster.add_worker(), cluster.add_worker()
    cluster.wait_for(2)

    def end_a_worker(task, done, total):
        if task.startswith("simulating"):
            doomed.kill()

    with progress.listening(end_a_worker):
        found = curve(scheduler=cluster.address)
    assert doomed.wait(timeout=60) != 0 and found == curve(jobs=1)
    assert sweep(scheduler=cluster.address) == sweep(jobs=1)
    assert rare(scheduler=cluster.address) == rare(jobs=1)
    with pytest.raises(dft.ModelError, match="with n = "):
        dft.sweep(example("m_of_n"), {"n": [0.5]}, 100, scheduler=cluster.address)


def test_no_scheduler_answers(monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr("dft.cluster._PATIENCE", 1)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        with pytest.raises(dft.UsageError, match="no Dask scheduler answers"):
            sweep(scheduler=f"tcp://127.0.0.1:{deaf.getsockname()[1]}")


def test_cluster_with_no_worker_at_the_start_or_later(cluster, monkeypatch):
    monkeypatch.setattr("dft.cluster._PATIENCE", 3)
    monkeypatch.setattr("dft.cluster._PATIENCE_AFTER_LOSS", 1)
    heard = []
    with (
        progress.listening(lambda task, *_: heard.append(task)),
        pytest.raises(dft.UsageError, match="has no workers"),
    ):
        next(cluster.sizes())
    assert "Dask worker" in heard[0]
    worker = cluster.add_worker()
    cluster.wait_for(1)
    results = cluster.sizes()
    assert next(results) == 50
    worker.kill()
    with pytest.raises(dft.UsageError, match="no worker is left"):
        list(results)


@pytest.mark.parametrize(("version", "words"), [(None, "cannot import dftc"), ("0.0.1", "has dftc 0.0.1")])
def test_worker_without_our_version_is_refused_even_if_it_joins_late(cluster, version, words):
    good = cluster.add_worker()
    cluster.wait_for(1)
    results = cluster.sizes()
    assert next(results) == 50
    cluster.add_worker(version)
    cluster.wait_for(2)
    good.kill()
    with pytest.raises(dft.UsageError, match=words):
        list(results)
    with pytest.raises(dft.UsageError, match=words):
        next(cluster.sizes())


def test_scheduler_that_goes_away(cluster, monkeypatch):
    cluster.add_worker()
    cluster.wait_for(1)
    monkeypatch.setattr("dft.cluster._PATIENCE", 3)
    results = cluster.sizes()
    assert next(results) == 50
    cluster.scheduler.kill()
    with pytest.raises(dft.UsageError, match="failed before the work was done"):
        list(results)
