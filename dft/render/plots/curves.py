"""Lays out the panels of a solution, a simulation or a sweep, each with its bands and requirement."""

from collections.abc import Sequence

from matplotlib.figure import Figure

from dft.analysis.results import Solution, Sweep
from dft.errors import UsageError
from dft.render.plots.axes import MOST_PANELS
from dft.render.plots.drawing import draw
from dft.render.plots.lines import Panels
from dft.render.plots.over_time import add_curves
from dft.render.plots.scale import safety_bands
from dft.render.plots.sweeps import add_sweep
from dft.simulation.results import SimulatedSweep, Simulation

Curved = Solution | Sweep | Simulation | SimulatedSweep


def curve_figure(result: Curved, exact: Solution | None) -> Figure:
    panels = list(panels_of(result, exact).values())
    if not panels:
        raise UsageError("there is no curve to plot: ask for finite times, or sweep a parameter")
    if len(panels) > MOST_PANELS:
        raise UsageError(f"that would be {len(panels)} plots in one", "choose fewer with --top or --measure")
    across = min(2, len(panels))  # With more, the text is too small on a page.
    down = -(-len(panels) // across)
    figure = Figure(figsize=(6.6 if across == 1 else 4.9 * across, 3.5 * down), layout="constrained")
    below = [draw(figure.add_subplot(down, across, at), panel) for at, panel in enumerate(panels, 1)]
    figure.set_figheight(sum(3.5 + max(below[at : at + across]) for at in range(0, len(panels), across)))
    return figure


def panels_of(result: Curved, exact: Solution | None = None) -> Panels:
    panels: Panels = {}
    solutions: Sequence[Solution | Simulation]
    if isinstance(result, Sweep | SimulatedSweep):
        solutions = result.solutions
        add_sweep(panels, result)
    else:
        solutions = [result]
        add_curves(panels, result)
        if exact:
            add_curves(panels, exact)
    for solution in solutions:
        _add_limits(panels, solution)
    return panels


def _add_limits(panels: Panels, solution: Solution | Simulation) -> None:
    for (top, measure), panel in panels.items():
        if (values := solution.tops.get(top)) is None:
            continue
        judgement = values.requirement_details
        is_required = judgement is not None and judgement.measure == measure
        if top not in solution.sequences:
            panel.bands = safety_bands(measure, solution.unit, is_required)
        if judgement and is_required:
            panel.requirements.append(judgement)
        elif judgement and (top, judgement.measure) not in panels:
            panel.remark(f"The requirement is on the {judgement.measure}, which is not drawn.")
        if isinstance(solution, Solution) and solution.given:
            panel.remark(f"Given that {solution.given} is true.")
