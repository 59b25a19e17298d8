"""Times whole risk models and large static trees beside SCRAM, and importance against one solve.

    python benchmarks/risk.py [--reactor FOLDER] [--trees FOLDER] [--timeout S] [--repeats N] [--tolerance T]

Both folders hold Open-PSA files. Each figure is the median of whole processes, and a start-up is the time to solve
a one-event model. A tree that dftc cannot solve is tried again with the tolerance. Exits with 1 if a target is
missed or the answers differ.
"""

import argparse
import json
import math
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

from measure import DFTC, Run, machine, measure, table
from peers import Case, Outcome, by_scram

T = TypeVar("T")
REACTOR_SECONDS = 5
REACTOR_MEGABYTES = 1024
STARTUPS_BEYOND_SCRAM = 2
SOLVES_FOR_IMPORTANCE = 3
SPEED_UPS = {"das9701": 5}
TIME = "1"


class Bench:
    def __init__(self, timeout: float, repeats: int) -> None:
        self.timeout = timeout
        self.repeats = repeats
        self.has_missed = False

    def dftc(self, command: str, path: Path, *options: str) -> Run:
        words = [DFTC, command, str(path), "-t", TIME, "--json", *options]
        return self._median(lambda: measure(words, self.timeout), lambda run: run.seconds)

    def solve(self, path: Path, *options: str) -> Run:
        return self.dftc("solve", path, "--measure", "probability", *options)

    def scram(self, path: Path) -> Outcome:
        case = Case(path.stem, path, TIME, "probability")
        return self._median(lambda: by_scram(case, self.timeout), lambda outcome: outcome.whole)

    def verdict(self, is_met: bool) -> str:
        self.has_missed |= not is_met
        return "met" if is_met else "MISSED"

    def _median(self, run: Callable[[], T], seconds: Callable[[T], float]) -> T:
        runs = [run()]
        if seconds(runs[0]) < self.timeout:
            runs += [run() for _ in range(self.repeats - 1)]
        return sorted(runs, key=seconds)[len(runs) // 2]


def show(*row: object) -> None:
    print(table([], [row]).splitlines()[-1], flush=True)


def ending(theirs: Outcome) -> str:
    return "stopped" if theirs.stopped else "no probability" if theirs.values is None else "done"


def reactor(bench: Bench, folder: Path) -> None:
    target = f"{REACTOR_SECONDS} s and {REACTOR_MEGABYTES} MB"
    print("\n" + table(["file", "sequences", "dftc (s)", "MB", "SCRAM (s)", "MB", "SCRAM", target], []))
    for path in sorted(folder.glob("*.xml")):
        ours = bench.solve(path)
        theirs = bench.scram(path)
        sequences = len(json.loads(ours.output)["tops"]) if ours.status == 0 else None
        is_met = ours.status == 0 and ours.seconds <= REACTOR_SECONDS and ours.megabytes <= REACTOR_MEGABYTES
        show(path.stem, sequences, *ours[:2], *theirs[1:3], ending(theirs), bench.verdict(is_met))


def trees(bench: Bench, folder: Path, tolerance: str) -> None:
    with tempfile.TemporaryDirectory() as own:
        least = Path(own, "one.dft")
        least.write_text("event A (fail = 1)\ntop T = A\n")
        startup = bench.solve(least).seconds
    header = ["tree", "dftc (s)", "MB", "SCRAM (s)", "MB", "speed-up", "allowed (s)", "time", "answers"]
    header += ["importance (s)", "in solves", f"{SOLVES_FOR_IMPORTANCE} solves"]
    print(f"\nA start-up takes {startup:.2f} s.\n\n{table(header, [])}")
    unsolved = []
    for path in sorted(folder.glob("*.xml")):
        ours = bench.solve(path)
        theirs = bench.scram(path)
        if ours.status != 0:
            bench.verdict(theirs.values is None)
            unsolved.append((path, ours, theirs))
            continue
        allowed = theirs.whole + STARTUPS_BEYOND_SCRAM * startup
        if path.stem in SPEED_UPS:
            allowed = theirs.whole / SPEED_UPS[path.stem]
        answers = f"SCRAM: {ending(theirs)}"
        if theirs.values:
            first = next(iter(json.loads(ours.output)["tops"].values()))["probability"][0]
            agree = math.isclose(first, theirs.values[0], rel_tol=1e-5)
            bench.verdict(agree)
            answers = "agree" if agree else f"DIFFER: {first} and {theirs.values[0]}"
        ranking = bench.dftc("importance", path)
        solves = ranking.seconds / ours.seconds
        show(
            *(path.stem, *ours[:2], *theirs[1:3], theirs.whole / ours.seconds, allowed),
            *(bench.verdict(ours.seconds <= allowed), answers, ranking.seconds, solves),
            bench.verdict(ranking.status == 0 and solves <= SOLVES_FOR_IMPORTANCE),
        )
    if unsolved:
        header = ["tree", "gave up (s)", "SCRAM (s)", "SCRAM", f"--tolerance {tolerance} (s)", "MB"]
        print("\n" + table([*header, "interval", "tolerance"], []))
    for path, ours, theirs in unsolved:
        run = bench.solve(path, "--tolerance", tolerance)
        found = next(iter(json.loads(run.output)["tops"].values())) if run.status == 0 else {}
        interval = " to ".join(f"{end:.6g}" for ends in found.get("probability_bracket", []) for end in ends)
        verdict = bench.verdict(found.get("tolerance_met", False))
        show(path.stem, ours.seconds, theirs.whole, ending(theirs), *run[:2], interval, verdict)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--reactor", type=Path)
    parser.add_argument("--trees", type=Path)
    parser.add_argument("--timeout", type=float, default=60)
    parser.add_argument("--repeats", type=int, default=1)
    parser.add_argument("--tolerance", default="0.01")
    options = parser.parse_args()
    if not options.reactor and not options.trees:
        parser.error("give --reactor, --trees or both")
    bench = Bench(options.timeout, options.repeats)
    print(f"{machine()}; runs stop at {options.timeout:g} s")
    if options.reactor:
        reactor(bench, options.reactor)
    if options.trees:
        trees(bench, options.trees, options.tolerance)
    return int(bench.has_missed)


if __name__ == "__main__":
    sys.exit(main())
