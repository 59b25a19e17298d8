"""Work on several processes and on a Dask cluster."""

import subprocess
import sys
import threading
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


def test_cluster_result_does_not_change_when_a_worker_is_ended_midway(tmp_path):
    distributed = pytest.importorskip("distributed")
    address_file = tmp_path / "scheduler.json"

    def start(*arguments):
        local = [
            "--host",
            "127.0.0.1",
            "--no-dashboard",
            "--dashboard-address",
            "127.0.0.1:0",
            "--scheduler-file",
            address_file,
        ]
        return subprocess.Popen(
            [sys.executable, "-m", "dask", *arguments, *local], cwd=tmp_path, stderr=subprocess.DEVNULL
        )

    processes = [
        start("scheduler", "--port", "0"),
        *(start("worker", "--nthreads", "1", "--no-nanny") for _ in range(2)),
    ]
    ended = threading.Event()

    def end_a_worker(task, done, total):
        if task == "simulating" and not ended.is_set():
            processes[1].kill()
            ended.set()

    try:
        for _ in range(600):
            if not address_file.exists():
                time.sleep(0.1)
        with distributed.Client(scheduler_file=str(address_file), set_as_default=False) as client:
            client.wait_for_workers(2, timeout=60)
            address = client.scheduler.address
        with progress.listening(end_a_worker):
            assert curve(scheduler=address) == curve(jobs=1)
        assert ended.is_set() and processes[1].wait(10) != 0
        assert sweep(scheduler=address) == sweep(jobs=1)
    finally:
        for process in processes:
            process.kill()
            process.wait()
