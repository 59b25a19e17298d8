"""Times dftc on the bundled examples and on generated models, and at ten times their size.

    python benchmarks/targets.py [NAME …]

Each line runs in a process of its own, once small to load what it needs and then on the clock.
The line named storm-chain needs stormpy.
"""

import json
import statistics
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from measure import DFTC, machine, measure, table

EXAMPLES = Path(__file__).resolve().parent.parent / "examples"
Work = Callable[[], int]  # Returns how many units it has done.


class Target(NamedTuple):
    what: str
    prepare: Callable[[int], Work]
    size: int
    unit: str


def example(name: str) -> str:
    return (EXAMPLES / f"{name}.dft").read_text(encoding="utf-8")


def parse(events: int) -> Work:
    import dft

    lines = [f"event E{n} (fail = {n + 1}e-7, repair = 0.1)" for n in range(events)]
    lines += [f"gate G{n} = {' and '.join(f'E{n + k}' for k in range(5))}" for n in range(0, events - 4, 5)]
    text = "\n".join([*lines, "top T = " + " or ".join(f"G{n}" for n in range(0, events - 4, 5))])
    return lambda: len(dft.loads(text).events)


def parts(rows: int, as_table: bool) -> Work:
    import dft

    names = [f"E{n}" for n in range(rows)]
    top = f"top T = any({', '.join(names)})"
    if not as_table:
        lines = [f'event {name} "Part" (fail = {n + 1}e-7, mttr = 8)' for n, name in enumerate(names)]
        text = "\n".join([*lines, top])
        return lambda: len(dft.loads(text).events)
    folder = tempfile.TemporaryDirectory()
    lines = ["name,label,fail,mttr", *(f"{name},Part,{n + 1}e-7,8" for n, name in enumerate(names))]
    Path(folder.name, "parts.csv").write_text("\n".join(lines), encoding="utf-8")
    return lambda: len(dft.loads(f'include "parts.csv"\n{top}', folder=folder.name).events)


def trains(count: int, as_block: bool) -> Work:
    import dft

    def train(prefix: str) -> str:
        names = [f"{prefix}E{n}" for n in range(10)]
        lines = [f"event {name} (fail = {n + 1}e-6, mttr = 8)" for n, name in enumerate(names)]
        return "\n".join([*lines, f"{'top' if as_block else 'gate'} {prefix}Down = {' or '.join(names)}"])

    if as_block:
        text = f"block Train {{\n{train('')}\n}}\nuse Line[1..{count}] = Train()\ntop T = 2 of (Line)"
    else:
        prefixes = [f"Line{n}_" for n in range(count)]
        top = f"top T = 2 of ({', '.join(f'{prefix}Down' for prefix in prefixes)})"
        text = "\n".join([*map(train, prefixes), top])
    return lambda: len(dft.loads(text).events)


def explore(events: int, repair: float = 0.1) -> Work:
    import dft

    model = dft.loads(f"event E[1..{events}] (fail = index * 1e-3, repair = {repair})\ntop T = all(E)")
    return lambda: dft.compile(model, reduce=False).transitions


def storm_explore(events: int) -> Work:
    import stormpy.dft as storm

    names = [f"E{n}" for n in range(1, events + 1)]
    lines = [
        'toplevel "T";',
        f'"T" and {" ".join(names)};',
        *(f"{name} lambda={name[1:]}e-3 dorm=1;" for name in names),
    ]
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "all.dft").write_text("\n".join(lines) + "\n")
        tree = storm.prepare_for_analysis(storm.load_dft_galileo_file(str(Path(folder, "all.dft"))))
    return lambda: int(storm.build_model(tree).nr_transitions)


def restorations(text: str, reduce: bool = True, **params: int) -> Work:
    import dft

    return lambda: (
        dft.solve(dft.loads(text, params), 300, "probability", reduce=reduce).methods[0].states or 0
    )


def simulate(name: str, end: float, runs: int, measure: str = "unreliability") -> Work:
    import dft

    model = dft.loads(example(name))
    return lambda: dft.simulate(model, end, measure, runs=runs, seed=1, jobs=1).transitions


def cycles(count: int) -> Work:
    import dft

    model = dft.loads(
        example("short_duty_fixed")
        .replace("fail = 1)", "fail = 1e-6)")
        .replace("fail = k", "fail = 1e-6 * k")
    )
    return lambda: count * dft.solve(model, count * 0.10001, "unreliability", top="Failure").times.size


DISTINCT = example("restorations")
ALIKE = DISTINCT.replace(" * index", "")
TARGETS = {
    "parse": Target("Parse and check 10,000 events", parse, 10_000, "events"),
    "parse-10x": Target("… 100,000 events", parse, 100_000, "events"),
    "table": Target("Read and check a table of 10,000 rows", lambda n: parts(n, True), 10_000, "events"),
    "table-written": Target("… written out", lambda n: parts(n, False), 10_000, "events"),
    "table-10x": Target("… a table of 100,000 rows", lambda n: parts(n, True), 100_000, "events"),
    "table-written-10x": Target("… written out", lambda n: parts(n, False), 100_000, "events"),
    "copies": Target("Check 1,000 copies of a 10-event block", lambda n: trains(n, True), 1_000, "events"),
    "copies-written": Target("… written out", lambda n: trains(n, False), 1_000, "events"),
    "copies-10x": Target("… 10,000 copies", lambda n: trains(n, True), 10_000, "events"),
    "copies-written-10x": Target("… written out", lambda n: trains(n, False), 10_000, "events"),
    "explore": Target("Literal chain of 17 repairable events", explore, 17, "transitions"),
    "explore-10x": Target("… of 20 (1,048,576 states)", explore, 20, "transitions"),
    "chain": Target("… of 20 without repair", lambda n: explore(n, repair=0), 20, "transitions"),
    "storm-chain": Target("… the same by Storm", storm_explore, 20, "transitions"),
    "paper": Target(
        "Compile and solve the literal chain of 5 restorable units",
        lambda n: restorations(DISTINCT, False, n=n, plain=1),
        4,
        "states",
    ),
    "alike": Target("… 50 identical units", lambda n: restorations(ALIKE, n=n), 50, "states"),
    "solve": Target("… 8 different units", lambda n: restorations(DISTINCT, n=n), 8, "states"),
    "solve-10x": Target("… 9 different units", lambda n: restorations(DISTINCT, n=n), 9, "states"),
    "cycles": Target("Solve 100 fixed duty cycles", cycles, 100, "cycles"),
    "cycles-more": Target("… a million", cycles, 1_000_000, "cycles"),
    "duty": Target(
        "Simulate the fixed duty cycle 100,000 times",
        lambda n: simulate("short_duty_fixed", 1, n),
        100_000,
        "transitions",
    ),
    "simulate": Target(
        "Simulate the plant to 1000 h, a million times",
        lambda n: simulate("plant", 1000, n),
        10**6,
        "transitions",
    ),
    "simulate-10x": Target("… ten million times", lambda n: simulate("plant", 1000, n), 10**7, "transitions"),
    "simulate-on": Target(
        "… a million times, for the probability",
        lambda n: simulate("plant", 1000, n, "probability"),
        10**6,
        "transitions",
    ),
}


def run_one(name: str) -> None:
    target = TARGETS[name]
    target.prepare(5 if target.size > 5 else 2)()
    work = target.prepare(target.size)
    began = time.perf_counter()
    count = work()
    print("\n" + json.dumps([time.perf_counter() - began, count]))


def main(names: list[str]) -> None:
    runs = [measure([DFTC, "solve", str(EXAMPLES / "plant.dft"), "-t", "100,500,1000"], 60) for _ in range(5)]
    rows: list[list[object]] = [
        [
            "`dftc solve` on the plant, whole process",
            None,
            statistics.median(r.seconds for r in runs),
            None,
            runs[0].megabytes,
        ]
    ]
    for name in names or TARGETS:
        target, run = TARGETS[name], measure([sys.executable, __file__, "--one", name], 600)
        if run.status != 0:
            rows.append([target.what, "failed", None, None, None])
            continue
        seconds, count = json.loads(run.output.splitlines()[-1])
        rows.append([target.what, f"{count:,} {target.unit}", seconds, count / seconds, run.megabytes])
    print(f"{machine()}\n\n{table(['work', 'size', 'seconds', 'a second', 'peak MB'], rows)}")


if __name__ == "__main__":
    if sys.argv[1:2] == ["--one"]:
        run_one(sys.argv[2])
    elif not TARGETS.keys() >= set(sys.argv[1:]):
        sys.exit(f"give any of: {' '.join(TARGETS)}")
    else:
        main(sys.argv[1:])
