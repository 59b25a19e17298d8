"""Runs dftc beside its peers on a folder of models, checks that they agree, and compares their speed.

    python benchmarks/peers.py FOLDER [--time T] [--measures unreliability,mttf] [--timeout S]
    python benchmarks/peers.py FOLDER --cases FOLDER/cases.jsonl --only hard/

Galileo and JSON files go to Storm (stormpy), Open-PSA files to SCRAM. A file of cases has one JSON object
a line, with an "id" and dftc's "args". Exits with 1 if the answers to some model differ.
"""

import argparse
import json
import math
import re
import statistics
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from measure import DFTC, machine, measure, table

_WORKER = [sys.executable, str(Path(__file__).with_name("worker.py"))]
_AGREEMENT = {"Storm": 1e-5, "SCRAM": 1e-5}  # Storm iterates to about 1e-6, and SCRAM prints six digits.
_STORM_FLOOR = 1e-10  # Its transient solver drops what is smaller.


class Case(NamedTuple):
    name: str
    path: Path
    time: str
    measures: str

    @property
    def peer(self) -> str:
        return "SCRAM" if self.path.suffix == ".xml" else "Storm"


class Outcome(NamedTuple):
    inside: float
    whole: float
    megabytes: float
    values: list[float] | None
    stopped: bool = False


def cases(options: argparse.Namespace) -> Iterator[Case]:
    if options.cases is None:
        for path in sorted(p for p in options.folder.rglob("*") if p.suffix in (".dft", ".json", ".xml")):
            measures = "probability" if path.suffix == ".xml" else options.measures
            yield Case(str(path.relative_to(options.folder)), path, options.time, measures)
        return
    for case in map(json.loads, options.cases.read_text().splitlines()):
        command, path, *rest = case["args"]
        given = dict(zip(rest, rest[1:], strict=False))  # noqa: RUF007
        if not case.get("exit"):
            yield Case(
                case["id"],
                options.folder / path,
                given.get("-t", "1"),
                given["--measure"] if command == "solve" else "count",
            )


def in_worker(tool: str, case: Case, timeout: float) -> Outcome:
    run = measure([*_WORKER, tool, str(case.path), case.time, case.measures], timeout)
    if run.status != 0:
        return Outcome(run.seconds, run.seconds, run.megabytes, None, run.status is None)
    found = json.loads(run.output.splitlines()[-1])
    return Outcome(found["seconds"], run.seconds, run.megabytes, found["values"])


def by_dftc(case: Case, timeout: float) -> Outcome:
    inside = in_worker("dftc", case, timeout)
    if inside.values is None:
        return inside
    words = (
        ["cutsets", "--count"]
        if case.measures == "count"
        else ["solve", "-t", case.time, "--measure", case.measures]
    )
    run = measure([DFTC, *words, str(case.path), "--json"], timeout)
    return inside._replace(whole=run.seconds, megabytes=run.megabytes)


def by_scram(case: Case, timeout: float) -> Outcome:
    """For the probability, SCRAM is spared the cut sets above order 1, which do not change it."""
    with tempfile.TemporaryDirectory() as folder:
        report = Path(folder, "report.xml")
        order = ["--limit-order", "1000" if case.measures == "count" else "1"]
        run = measure(
            [
                "scram",
                "--bdd",
                "--probability",
                "true",
                "--mission-time",
                case.time,
                *order,
                str(case.path),
                "-o",
                str(report),
            ],
            timeout,
        )
        if run.status != 0:
            return Outcome(run.seconds, run.seconds, run.megabytes, None, run.status is None)
        with report.open() as stream:
            head = stream.read(200_000)
    found = re.search(
        rf'<sum-of-products[^>]* {"products" if case.measures == "count" else "probability"}="([^"]+)"', head
    )
    return Outcome(run.seconds, run.seconds, run.megabytes, [float(found[1])] if found else None)


def verdict(case: Case, ours: Outcome, theirs: Outcome) -> str:
    if ours.values is None:
        return "dftc stopped" if ours.stopped else "dftc refused"
    if theirs.values is None:
        return "peer stopped" if theirs.stopped else "peer refused"
    tolerance, floor = (
        0 if case.measures == "count" else _AGREEMENT[case.peer],
        _STORM_FLOOR * (case.peer == "Storm"),
    )
    same = (
        math.isclose(a, b, rel_tol=tolerance, abs_tol=floor)
        for a, b in zip(ours.values, theirs.values, strict=True)
    )
    return "agree" if all(same) else f"DIFFER: {ours.values} and {theirs.values}"


def by_peer(case: Case, ours: Outcome, timeout: float) -> tuple[Outcome, str]:
    """Storm gets a second try: its modularisation and symmetry have faults, and it reads a race as a minimum."""
    theirs = by_scram(case, timeout) if case.peer == "SCRAM" else in_worker("storm", case, timeout)
    said = verdict(case, ours, theirs)
    if case.peer == "Storm" and said == "peer refused":
        theirs = in_worker("storm-no-modules", case, timeout)
        return theirs, verdict(case, ours, theirs) + ", without its modularisation"
    if case.peer == "Storm" and said.startswith("DIFFER"):  # The first time still counts, being its best.
        again = in_worker("storm-literal", case, 15 * timeout)
        said = (
            "agree, without its symmetry and in the written order"
            if verdict(case, ours, again) == "agree"
            else said
        )
    return theirs, said


def summary(label: str, results: list[tuple[Case, Outcome, Outcome]]) -> list[object]:
    """A peer that was stopped counts with the time that it had used."""
    inside, whole = (
        [getattr(theirs, key) / getattr(ours, key) for _, ours, theirs in results]
        for key in ("inside", "whole")
    )
    seconds = [ours.whole for _, ours, _ in results]
    return [
        *(label, len(results), sum(theirs.stopped for _, _, theirs in results)),
        *(statistics.geometric_mean(inside), statistics.geometric_mean(whole)),
        *(sum(ratio < 1 for ratio in inside), sum(ratio < 1 for ratio in whole)),
        *(statistics.median(seconds), max(seconds), max(ours.megabytes for _, ours, _ in results)),
    ]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--cases", type=Path)
    parser.add_argument("--only", nargs="*", default=[""], metavar="PREFIX", help="each is summed up apart")
    parser.add_argument("--time", default="1")
    parser.add_argument("--measures", default="unreliability,mttf")
    parser.add_argument("--timeout", type=float, default=20)
    options = parser.parse_args()
    header = [
        "case",
        "dftc inside (s)",
        "whole (s)",
        "MB",
        "peer",
        "inside (s)",
        "whole (s)",
        "MB",
        "answers",
    ]
    print(f"{machine()}; runs stop at {options.timeout:g} s\n\n{table(header, [])}")
    groups: dict[str, list[tuple[Case, Outcome, Outcome]]] = {}
    differences = 0
    for case in (case for case in cases(options) if case.name.startswith(tuple(options.only))):
        ours = by_dftc(case, options.timeout)
        theirs, said = by_peer(case, ours, options.timeout)
        differences += said.startswith("DIFFER")
        print(table([], [[case.name, *ours[:3], case.peer, *theirs[:3], said]]).splitlines()[-1], flush=True)
        if "refused" not in said:
            label = f"{next(prefix for prefix in options.only if case.name.startswith(prefix))} beside {case.peer}"
            for name in (label, *[f"{label}, where it needs over 1 s"] * (theirs.whole > 1)):
                groups.setdefault(name.strip(), []).append((case, ours, theirs))
    header = [
        "cases",
        "count",
        "peer stopped",
        "speed-up inside",
        "as a process",
        "losses inside",
        "as a process",
    ]
    header += ["dftc median (s)", "longest (s)", "most MB"]
    print("\n" + table(header, [summary(label, results) for label, results in sorted(groups.items())]))
    return int(differences > 0)


if __name__ == "__main__":
    sys.exit(main())
