"""Results as JSON."""

import json
import math
from collections.abc import Mapping
from dataclasses import fields, is_dataclass
from functools import cache
from typing import Any, assert_never

import numpy as np

from dft.analysis.markov_chains import Compilation, MarkovChain, true_in
from dft.analysis.results import CutSets, Explanation, Importance, Solution, Sweep, TopCutSets
from dft.doubt.results import Sensitivity, Uncertainty
from dft.errors import DftError, Diagnostic
from dft.model.model import Model
from dft.render.doubts import doubt_document
from dft.render.equations import moves
from dft.simulation.results import SimulatedSweep, Simulation

FORMAT = 1
Tabular = (
    Explanation
    | Solution
    | Sweep
    | Simulation
    | SimulatedSweep
    | CutSets
    | Importance
    | Uncertainty
    | Sensitivity
)
Result = Model | Compilation | Tabular


def as_json(result: Result, with_states: bool = False) -> str:
    document = {"format": FORMAT, **_content(result, with_states)}
    return json.dumps(document, allow_nan=False) + "\n"


def error_as_json(error: DftError) -> str:
    """One line."""
    content = {
        "code": error.code,
        "message": error.message,
        "hint": error.hint,
        "commands": _plain(error.commands),
        "diagnostics": [_diagnostic(diagnostic) for diagnostic in error.diagnostics],
    }
    return json.dumps({"format": FORMAT, "error": content})


def _diagnostic(diagnostic: Diagnostic) -> dict[str, object]:
    found = {key: getattr(diagnostic, key) for key in ("file", "line", "column", "code", "message", "hint")}
    if diagnostic.copies:
        found["copies"] = list(diagnostic.copies)
    return found


def _content(result: Result, with_states: bool) -> dict[str, Any]:
    match result:
        case Model():
            return {
                "tops": _plain(result.tops),
                "events": _plain(result.events),
                "params": _plain(result.params),
                "warnings": [_diagnostic(warning) for warning in result.warnings],
            }
        case Compilation():
            chains = [_chain(chain, with_states) for chain in result.chains]
            return {"states": result.states, "transitions": result.transitions, "chains": _plain(chains)}
        case Sweep() | SimulatedSweep():
            points = zip(result.params, result.solutions, strict=True)
            swept = {"sweep": [{"params": _plain(params), **_plain(solution)} for params, solution in points]}
            return swept | {"cheapest": _plain(result.cheapest)} if result.cheapest else swept
        case CutSets():
            whole = _plain(CutSets({}, result.time, result.notes, result.unit, result.average))
            if result.outcomes:
                whole["outcomes"] = _cut_sets(result.outcomes)
            return {**whole, "tops": _cut_sets(result.tops)}
        case Uncertainty() | Sensitivity():
            return doubt_document(_plain(result))
        case Explanation() | Solution() | Simulation() | Importance():
            return dict(_plain(result))
        case _:
            assert_never(result)


def _cut_sets(found: Mapping[str, TopCutSets]) -> dict[str, Any]:
    return {
        name: _plain(sets) | ({} if sets.cutsets is None else {"left_out": sets.left_out})
        for name, sets in found.items()
    }


def _chain(chain: MarkovChain, with_states: bool) -> dict[str, object]:
    found: dict[str, object] = {"root": chain.root, "states": chain.states, "transitions": chain.transitions}
    if with_states:
        found["table"] = [
            {
                "name": name,
                "start": start,
                "terminals": true_in(chain, state),
                "transitions": [
                    {"to": m.target, "at": m.tick, "probability": m.value}
                    if m.tick
                    else {"to": m.target, "rate": m.value}
                    for m in moves(chain, state)
                ],
            }
            for state, (name, start) in enumerate(zip(chain.names, chain.start, strict=True))
        ]
    return found


@cache
def _keys(kind: Any) -> list[str]:
    return [field.name for field in fields(kind) if field.metadata.get("json", True)]


def _plain(value: object) -> Any:
    """Infinity becomes "inf", an undefined value null, and what was not asked for is left out."""
    if isinstance(value, list | tuple):  # Mostly of names: a sweep lists every part at every point.
        return [held if type(held) is str else _plain(held) for held in value]
    if isinstance(value, float):
        return None if math.isnan(value) else str(float(value)) if math.isinf(value) else float(value)
    if isinstance(value, str | int) or value is None:
        return value
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist() if np.isfinite(value).all() else _plain(value.tolist())
    if is_dataclass(value):
        kind: Any = type(value)
        found = {name: _plain(held) for name in _keys(kind) if (held := getattr(value, name)) is not None}
        if "notes" in found:
            found["note_details"] = [
                {"code": note.code, "message": note.message, "hint": note.hint}
                for note in vars(value)["notes"]
            ]
        return found
    assert isinstance(value, Mapping)
    return {str(key): _plain(held) for key, held in value.items()}
