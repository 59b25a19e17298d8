"""Times `uncertainty` and `sensitivity` as whole processes, and beside SCRAM on Open-PSA trees.

    python benchmarks/uncertainty.py [TREE.xml …] [--samples N] [--events N] [--repeats N]

Each constant probability of a tree becomes a lognormal deviate with that mean and an error factor of 3.
"""

import argparse
import json
import tempfile
from pathlib import Path
from xml.etree import ElementTree

from measure import DFTC, Run, machine, table
from startups import PLANT, median_run, startup_seconds, tree


def write_lognormal(source: Path, target: Path) -> None:
    document = ElementTree.parse(source)
    for event in document.iter("define-basic-event"):
        if (mean := event.find("float")) is not None:
            event.remove(mean)
            deviate = ElementTree.SubElement(event, "lognormal-deviate")
            deviate.extend([mean, *(ElementTree.Element("float", value=value) for value in ("3", "0.95"))])
    document.write(target)


def sampled(model: Path, times: str, samples: int, repeats: int) -> Run:
    options = f"-t {times} --samples {samples} --seed 1 --json".split()
    return median_run([DFTC, "uncertainty", str(model), *options], repeats)


def beside_scram(source: Path, folder: Path, samples: int, repeats: int) -> list[object]:
    """SCRAM is spared the cut sets above order 1, which do not change its result."""
    model = folder / source.name
    write_lognormal(source, model)
    ours = sampled(model, "1", samples, repeats)
    options = f"--bdd --uncertainty true --num-trials {samples} --limit-order 1".split()
    theirs = median_run(["scram", *options, str(model)], repeats)
    (top,) = json.loads(ours.output)["tops"].values()
    their_mean = ElementTree.fromstring(theirs.output).findall(".//measure/mean")[0].attrib["value"]
    speeds = [ours.seconds, ours.megabytes, theirs.seconds, theirs.megabytes, theirs.seconds / ours.seconds]
    return [source.stem, *speeds, 5, f"{top['probability']['mean'][0]:.6g}", their_mean]


def own_table(folder: Path, samples: int, events: int, repeats: int) -> str:
    plant = sampled(PLANT.with_name("uncertain_plant.dft"), "100,500,1000", samples, repeats)
    startups = plant.seconds / startup_seconds(repeats)
    model = folder / "tree.dft"
    model.write_text(tree(events), encoding="utf-8")
    once = median_run([DFTC, "solve", str(model), "-t", "1000", "--measure", "probability"], repeats)
    slopes = median_run([DFTC, "sensitivity", str(model), "-t", "1000", "--events"], repeats)
    solves = slopes.seconds / once.seconds
    rows = [
        [f"{samples:,} samples of the plant", plant.seconds, plant.megabytes, startups, "15 start-ups"],
        [f"Sensitivity to {events:,} events", slopes.seconds, slopes.megabytes, solves, "a few solves"],
    ]
    return table(["work", "seconds", "peak MB", "cost", "target"], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("trees", type=Path, nargs="*")
    parser.add_argument("--samples", type=int, default=100_000)
    parser.add_argument("--events", type=int, default=1000)
    parser.add_argument("--repeats", type=int, default=3, help="processes for each figure")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        own = own_table(folder, options.samples, options.events, options.repeats)
        print(f"{machine()}\n\n{own}\n", flush=True)
        rows = [beside_scram(source, folder, options.samples, options.repeats) for source in options.trees]
    if rows:
        header = ["tree", "dftc, s", "MB", "SCRAM, s", "MB", "speed-up", "target", "mean", "SCRAM's mean"]
        print(table(header, rows))


if __name__ == "__main__":
    main()
