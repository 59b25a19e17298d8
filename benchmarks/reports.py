"""Times reports, and gives their size as the tree grows.

    python benchmarks/reports.py [--repeats N]

Each figure is the median of whole processes.
"""

import argparse
import tempfile
from pathlib import Path

from measure import DFTC, machine, table
from startups import SAFETY_FUNCTION, median_run, startup_seconds, tree

SIZES = (250, 500, 1_000, 2_000)


def repaired(events: int) -> str:
    return tree(events).replace(" * lam)", " * lam, repair = 0.1)")


def main() -> None:
    parser = argparse.ArgumentParser(description="Time reports, as whole processes.")
    parser.add_argument("--repeats", type=int, default=1, help="processes for each figure")
    repeats = parser.parse_args().repeats
    startup = startup_seconds(max(3, repeats))
    cases = [("The safety function", SAFETY_FUNCTION.read_text(encoding="utf-8"), "131400")]
    cases += [(f"{events:,} events", tree(events), "1000") for events in SIZES]
    cases.append(("1,000 repaired events", repaired(1_000), "1000"))
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        model = Path(folder, "model.dft")
        report = Path(folder, "report.html")
        for name, text, time in cases:
            model.write_text(text + "\n", encoding="utf-8")
            run = median_run([DFTC, "report", str(model), "-t", time, "-o", str(report)], repeats)
            rows.append(
                [name, run.seconds, run.seconds / startup, report.stat().st_size / 1e6, run.megabytes]
            )
    print(f"{machine()}\n\nOne start-up: {startup:.3g} s.\n")
    print(table(["model", "seconds", "start-ups", "file, MB", "peak MB"], rows))


if __name__ == "__main__":
    main()
