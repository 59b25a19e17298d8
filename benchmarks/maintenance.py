"""Times models with tests and renewals, as whole processes.

    python benchmarks/maintenance.py [--repeats N] [--cases FILE … --only PREFIX …]

A file of cases has one JSON object a line, with an "id" and dftc's "args", whose paths start at that file.
"""

import argparse
import contextlib
import json
from pathlib import Path

from measure import DFTC, Run, machine, measure, table
from startups import PLANT, TIMEOUT, solve, startup_seconds

BRAKING = "-t 60000 --measure failures,average_frequency,peak"
BELT = "-t inf --measure cost"
AGES = "T=105:600:5"
TARGETS = {"care/": (10, None), "laws/": (10, None), "maintained/": (30, 2000)}  # Seconds and MB.


def example_table(repeats: int) -> str:
    braking, belt = (
        PLANT.with_name(name).read_text(encoding="utf-8") for name in ("braking.dft", "belt.dft")
    )
    flights = solve(braking, BRAKING, repeats).seconds
    once = solve(belt, BELT, repeats).seconds
    swept = solve(belt, f"{BELT} --sweep {AGES}", repeats).seconds
    rows = [
        ["Braking over 60,000 h", flights, flights / startup_seconds(repeats), 5, "start-ups"],
        ["A sweep of 100 replacement ages", swept, swept / once, 10, "solves"],
    ]
    return table(["work", "seconds", "cost", "target", "in"], rows)


def case_row(files: list[Path], prefix: str) -> list[object]:
    runs: dict[str, Run] = {}
    failed = []
    for file in files:
        for case in map(json.loads, file.read_text(encoding="utf-8").splitlines()):
            if case["id"].startswith(prefix):
                with contextlib.chdir(file.parent):
                    runs[case["id"]] = run = measure([DFTC, *case["args"]], TIMEOUT)
                if run.status != case.get("exit", 0):
                    failed.append(case["id"])
    if not runs:
        raise SystemExit(f"no case starts with {prefix}")
    slowest = max(runs, key=lambda name: runs[name].seconds)
    peak = max(run.megabytes for run in runs.values())
    seconds, megabytes = TARGETS.get(prefix, (None, None))
    return [prefix, len(runs), slowest, runs[slowest].seconds, seconds, peak, megabytes, ", ".join(failed)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--repeats", type=int, default=5, help="processes for each example's figure")
    parser.add_argument("--cases", type=Path, nargs="+", default=[], metavar="FILE")
    parser.add_argument("--only", nargs="+", default=list(TARGETS), metavar="PREFIX")
    options = parser.parse_args()
    print(f"{machine()}\n\n{example_table(options.repeats)}\n", flush=True)
    if options.cases:
        header = ["cases", "count", "slowest", "seconds", "target", "most MB", "target", "failed or stopped"]
        print(table(header, [case_row(options.cases, prefix) for prefix in options.only]))


if __name__ == "__main__":
    main()
