"""Solves one model inside this process, with dftc or Storm, and prints the answers and the time as JSON.

    python worker.py dftc|storm|storm-no-modules|storm-literal MODEL TIME MEASURE,MEASURE

The clock covers reading the file and solving. Each tool first solves a model of three events, so that
neither is charged for its imports.
"""

import json
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

_WARM_UP = 'toplevel "T"; \n"T" or "S" "C";\n"S" wsp "A" "B";\n"A" lambda=1 dorm=0;\n"B" lambda=2 dorm=0;\n"C" lambda=3 dorm=0;\n'
Solver = Callable[[str, str, list[str]], list[float]]


def by_dftc(path: str, at: str, measures: list[str]) -> list[float]:
    import dft

    model = dft.load(path)
    if measures == ["count"]:
        return [top.count for top in dft.cutsets(model, count=True).tops.values()][:1]
    top = next(iter(dft.solve(model, at, measures).tops.values()))
    return [float(top.mttf or 0) if name == "mttf" else float(getattr(top, name)[0]) for name in measures]


def by_storm(tool: str, path: str, at: str, measures: list[str]) -> list[float]:
    """Don't-care is on by default. Storm can modularise for the unreliability only."""
    import stormpy
    import stormpy.dft as storm

    tree = storm.prepare_for_analysis(
        (storm.load_dft_json_file if path.endswith(".json") else storm.load_dft_galileo_file)(path)
    )
    values = []
    for name in measures:
        settings = storm.DftEnvironment()
        settings.analysis_environment.use_modularisation = name != "mttf" and tool != "storm-no-modules"
        settings.model_builder_environment.use_symmetry_reduction = tool != "storm-literal"
        settings.model_builder_environment.take_first_dependency = tool == "storm-literal"
        formula = 'Tmin=? [F "failed"]' if name == "mttf" else f'Pmin=? [F<={at} "failed"]'
        values += storm.analyze_dft(tree, stormpy.parse_properties(formula), environment=settings)
    return values


def main(tool: str, path: str, at: str, measures: str) -> None:
    solver: Solver = by_dftc if tool == "dftc" else partial(by_storm, tool)
    with tempfile.TemporaryDirectory() as folder:
        small = Path(folder, "small.dft")
        small.write_text(_WARM_UP)
        solver(str(small), "1", ["unreliability", "mttf"])
    began = time.perf_counter()
    values = solver(path, at, measures.split(","))
    print("\n" + json.dumps({"seconds": time.perf_counter() - began, "values": values}))


if __name__ == "__main__":
    main(*sys.argv[1:])
