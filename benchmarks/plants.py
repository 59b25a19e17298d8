"""Times guaranteed intervals and rare-event simulation on plants of growing size, beside plain Monte Carlo.

    python benchmarks/plants.py [PARTS ...]

Each plant has four trains of different repairable parts and two fitters, and fails with three trains down.
"""

import argparse
import json
import random
import tempfile
from pathlib import Path

from measure import DFTC, machine, measure, table

TIMEOUT = 120
PLAIN_WORK = 40_000_000  # Runs times parts, so that the runs take far longer than starting does.
PRECISION = 0.05


def plant(parts: int) -> str:
    draw = random.Random(parts)
    trains = [[f"T{train}P{part}" for part in range(parts // 4)] for train in range(4)]
    names = [name for train in trains for name in train]
    lines = ["unit h"]
    for name in names:
        lines.append(
            f"event {name} (fail = {1e-6 * 20 ** draw.random():.3g}, repair = {0.05 * 5 ** draw.random():.3g})"
        )
    lines.append(f"crew Fitters (size = 2) for {', '.join(names)}")
    lines += [f"gate Train{number} = any({', '.join(train)})" for number, train in enumerate(trains)]
    lines.append("top Down = 3 of (Train0, Train1, Train2, Train3)")
    return "\n".join(lines)


def row(parts: int, folder: Path) -> list[object]:
    model = folder / f"{parts}.dft"
    model.write_text(plant(parts), encoding="utf-8")
    result = folder / "result.json"

    def run(command: str, *options: str) -> tuple[float, float, dict[str, list[list[float]]]]:
        done = measure(
            [DFTC, command, str(model), "-t", "1year", *options, "--json", "-o", str(result)], TIMEOUT
        )
        if done.status != 0:
            raise SystemExit(f"{command} of {parts} parts failed, or took over {TIMEOUT} s")
        return done.seconds, done.megabytes, json.loads(result.read_text(encoding="utf-8"))["tops"]["Down"]

    seconds, megabytes, bounded = run("solve", "--measure", "unreliability,mttf", "--tolerance", "0.01")
    ((low, high),) = bounded["unreliability_bracket"]
    rare_seconds, _, estimated = run("simulate", "--precision", str(PRECISION), "--seed", "1")
    ((least, most),) = estimated["unreliability_interval"]
    runs = PLAIN_WORK // parts // max(1, parts // 40)
    few, many = (run("simulate", "--runs", str(count), "--seed", "1")[0] for count in (1, runs))
    plain_seconds = (many - few) / runs * (1.96 / PRECISION) ** 2 / low
    agree = "yes" if least <= high and low <= most else "no"
    gain = plain_seconds / rare_seconds
    return [
        parts,
        f"{low:.1e}",
        seconds,
        f"{high / low - 1:.1%}",
        round(megabytes),
        rare_seconds,
        agree,
        f"{gain:.0e}",
    ]


def main() -> None:
    parser = argparse.ArgumentParser(
        description="Time intervals and rare-event simulation, as whole processes."
    )
    parser.add_argument("parts", type=int, nargs="*", default=[20, 40, 60, 100, 200])
    with tempfile.TemporaryDirectory() as folder:
        rows = [row(parts, Path(folder)) for parts in parser.parse_args().parts]
    header = [
        "Parts",
        "Unreliability",
        "Interval (s)",
        "Width",
        "MB",
        "Estimate (s)",
        "They agree",
        "Gain over plain",
    ]
    print(f"{machine()}\n\n{table(header, rows)}")


if __name__ == "__main__":
    main()
