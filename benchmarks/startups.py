"""Times sweeps against one solve, and refusals and the safety function against the start-up.

    python benchmarks/startups.py [--repeats N]

Each figure is the median of whole processes. A start-up is the time to solve a one-event model.
"""

import argparse
import random
import statistics
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

from measure import DFTC, Run, machine, measure, table

PLANT = Path(__file__).resolve().parent.parent / "examples" / "plant.dft"
SAFETY_FUNCTION = PLANT.with_name("safety_function.dft")
TIMEOUT = 120
SWEEP = "lam=log:1e-4:1e-2:1000"
SOLVES_FOR_A_SWEEP = 4
SWEPT_OPTIONS = (
    "",
    "-t 1000",
    "-t 1000 --measure unreliability",
    "--measure mttf",
)


class Case(NamedTuple):
    what: str
    model: str
    options: str
    status: int  # That the process must end with.
    startups: int
    megabytes: int | None = None


def tree(events: int) -> str:
    """Ands of three under an or. Every fourth and also has a twin that shares events with its neighbour."""
    draw = random.Random(1)
    lines = ["param lam = 1e-3"]
    lines += [f"event E{n} (fail = {draw.uniform(0.02, 0.2):.6f} * lam)" for n in range(events)]
    inputs = [(n, n + 1, n + 2) for n in range(0, events - 2, 3)]
    inputs += [(n, n + 2, n + 4) for n in range(0, events - 4, 12)]
    lines += [f"gate G{n} = E{a} and E{b} and E{c}" for n, (a, b, c) in enumerate(inputs)]
    lines.append("top T = " + " or ".join(f"G{n}" for n in range(len(inputs))))
    return "\n".join(lines)


def site(parts: int) -> str:
    """Two trains of different parts, which two fitters join into one chain."""
    draw = random.Random(1)
    trains = [[f"T{train}P{part}" for part in range(parts)] for train in (1, 2)]
    names = [name for train in trains for name in train]
    lines = [f"event {name} (fail = {2e-6 * 25 ** draw.random():.3g}, repair = 0.2)" for name in names]
    lines.append(f"crew Fitters (size = 2) for {', '.join(names)}")
    lines += [f"gate Train{n} = any({', '.join(train)})" for n, train in enumerate(trains, 1)]
    lines.append("top Down = all(Train1, Train2)")
    return "\n".join(lines)


def wide_gates(gates: int, inputs: int) -> str:
    lines = [f"event E[1..{inputs}] (fail = 1e-6)"]
    lines += [f"gate G{n} = any(E)" for n in range(gates)]
    lines.append("top T = " + " and ".join(f"G{n}" for n in range(gates)))
    return "\n".join(lines)


def repairable(events: int) -> str:
    return f"event E[1..{events}] (fail = index * 1e-3, repair = 0.1)\ntop T = all(E)"


CASES = (
    Case(
        "PFDavg of the safety function over 15 years",
        SAFETY_FUNCTION.read_text(encoding="utf-8"),
        "-t 131400 --measure average",
        0,
        4,
    ),
    Case("80 parts and 2 fitters, refused", site(40), "-t 1000 --measure unreliability", 3, 10),
    Case("… explained", site(40), "-t 1000 --measure unreliability --explain", 0, 3),
    Case("Over 20 million gate inputs, refused", wide_gates(201, 100_000), "-t 1000", 3, 5, 500),
    Case("2^24 states with `--no-reduce`, refused", repairable(24), "-t 1000 --no-reduce", 3, 5, 500),
)


def median_run(command: list[str], repeats: int, status: int = 0) -> Run:
    """The median time and the highest peak. A run that ends in another way measures nothing."""
    runs = [measure(command, TIMEOUT) for _ in range(repeats)]
    for run in runs:
        if run.status not in (status, None):
            sys.exit(f"{' '.join(command)} ended with {run.status} instead of {status}")
    seconds = statistics.median(run.seconds for run in runs)
    return runs[0]._replace(seconds=seconds, megabytes=max(run.megabytes for run in runs))


def solve(model: str, options: str, repeats: int, status: int = 0) -> Run:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "model.dft")
        path.write_text(model + "\n", encoding="utf-8")
        return median_run([DFTC, "solve", str(path), *options.split()], repeats, status)


def startup_seconds(repeats: int) -> float:
    return solve("event E (fail = 1e-3)\ntop T = E", "-t 1000", 2 * repeats + 1).seconds


def sweep_table(repeats: int) -> str:
    rows = []
    for name, model in (("The plant", PLANT.read_text(encoding="utf-8")), ("300 events", tree(300))):
        for options in SWEPT_OPTIONS:
            once = solve(model, options, repeats).seconds
            swept = solve(model, f"{options} --sweep {SWEEP}", repeats).seconds
            shown = f"`{options}`" if options else "none"
            rows.append([name, shown, once, swept, swept / once, SOLVES_FOR_A_SWEEP])
    return table(["model", "options", "one solve, s", "1,000 rates, s", "solves", "target"], rows)


def startup_table(startup: float, repeats: int) -> str:
    rows = []
    for case in CASES:
        run = solve(case.model, case.options, repeats, case.status)
        startups = run.seconds / startup
        rows.append([case.what, run.seconds, startups, case.startups, run.megabytes, case.megabytes])
    return table(["work", "seconds", "start-ups", "target", "peak MB", "target"], rows)


def main() -> None:
    parser = argparse.ArgumentParser(
        description="Time sweeps, refusals and a safety function, as whole processes."
    )
    parser.add_argument("--repeats", type=int, default=5, help="processes for each figure")
    repeats = parser.parse_args().repeats
    startup = startup_seconds(repeats)
    print(f"{machine()}\n\nOne start-up: {startup:.3g} s. A process is stopped after {TIMEOUT} s.\n")
    print(startup_table(startup, repeats), end="\n\n", flush=True)
    print(sweep_table(repeats))


if __name__ == "__main__":
    main()
