"""dftc: a language and compiler for k-terminal dynamic fault trees.

    model = dft.load("plant.dft", params={"lam": 2e-3})
    dft.solve(model, [100, 500, 1000]).tops["Plant"].probability

The names here are the whole public interface. The modules below may change with any release.
"""

from dft.collector import collector_paused as _collector_paused

with _collector_paused(lasting=True):
    from dft.analysis.markov_chains import Compilation, MarkovChain
    from dft.analysis.results import (
        CutSets,
        Cycle,
        EventImportance,
        Explanation,
        Importance,
        InitiatorImportance,
        Measures,
        Method,
        Outcome,
        Solution,
        StateProbabilities,
        Sweep,
        TopCutSets,
    )
    from dft.api.exact import compile, cutsets, explain, importance, solve, sweep
    from dft.api.models import convert, load, loads
    from dft.api.pictures import draw, plot, plot_times, report
    from dft.api.sampled import sensitivity, simulate, simulate_sweep, uncertainty
    from dft.cheapest import Cheapest
    from dft.doubt.results import Sensitivity, Slope, Spread, Uncertainty
    from dft.errors import DftError, Diagnostic, LimitError, ModelError, NoExactMethodError, UsageError
    from dft.limits import Limits
    from dft.model.model import Model
    from dft.notes import Note
    from dft.render.book import Pages
    from dft.render.picture import Picture
    from dft.simulation.results import Estimates, SimulatedSweep, Simulation
    from dft.verdicts import Judgement, Verdict
    from dft.version import __version__

__all__ = [
    "Cheapest",
    "Compilation",
    "CutSets",
    "Cycle",
    "DftError",
    "Diagnostic",
    "Estimates",
    "EventImportance",
    "Explanation",
    "Importance",
    "InitiatorImportance",
    "Judgement",
    "LimitError",
    "Limits",
    "MarkovChain",
    "Measures",
    "Method",
    "Model",
    "ModelError",
    "NoExactMethodError",
    "Note",
    "Outcome",
    "Pages",
    "Picture",
    "Sensitivity",
    "SimulatedSweep",
    "Simulation",
    "Slope",
    "Solution",
    "Spread",
    "StateProbabilities",
    "Sweep",
    "TopCutSets",
    "Uncertainty",
    "UsageError",
    "Verdict",
    "__version__",
    "compile",
    "convert",
    "cutsets",
    "draw",
    "explain",
    "importance",
    "load",
    "loads",
    "plot",
    "plot_times",
    "report",
    "sensitivity",
    "simulate",
    "simulate_sweep",
    "solve",
    "sweep",
    "uncertainty",
]
