"""Curves and bar charts, by Matplotlib."""

import io
import threading
import warnings
from typing import Any, NamedTuple

import matplotlib as mpl
from matplotlib.figure import Figure
from matplotlib.text import Text

from dft.analysis.results import CutSets, Importance, Solution, Sweep
from dft.doubt.results import Sensitivity, Uncertainty
from dft.notes import Note
from dft.render import fonts
from dft.render.plots.bars import cut_set_figure, importance_figure
from dft.render.plots.curves import curve_figure
from dft.render.plots.doubts import spread_figure, tornado_figure
from dft.simulation.results import SimulatedSweep, Simulation

FORMATS = ("svg", "png", "pdf")
Plottable = Solution | Sweep | Simulation | SimulatedSweep | Importance | Uncertainty | Sensitivity | CutSets
_STYLE: Any = {
    "text.parse_math": False,  # A dollar sign in a name is text.
    "text.usetex": False,
    "svg.fonttype": "none",
    "svg.hashsalt": "dftc",
    "font.size": 10,
    "axes.titlesize": 11,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "grid.color": "#e6e8eb",
    "legend.frameon": False,
}
_one_at_a_time = threading.Lock()  # Matplotlib's settings and Python's warning filters belong to the process.


class Plot(NamedTuple):
    image: bytes
    notes: tuple[Note, ...]


def plot(result: Plottable, format: str, exact: Solution | None = None) -> bytes:
    return plotted(result, format, exact).image


def plotted(result: Plottable, format: str, exact: Solution | None = None) -> Plot:
    """`exact` is laid over a simulation."""
    with _one_at_a_time, mpl.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings(
            "ignore", "Glyph .* missing|Matplotlib currently does not support"
        )  # We give a note.
        figure = _figure(result, exact)
        missing = _give_fonts(figure)
        stream = io.BytesIO()
        dates: Any = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}.get(format)
        figure.savefig(stream, format=format, dpi=160, metadata=dates)
    return Plot(stream.getvalue(), fonts.notes(missing) if format in fonts.FIXED_IN else ())


def _figure(result: Plottable, exact: Solution | None) -> Figure:
    match result:
        case Importance():
            return importance_figure(result)
        case CutSets():
            return cut_set_figure(result)
        case Uncertainty():
            return spread_figure(result)
        case Sensitivity():
            return tornado_figure(result)
        case _:
            return curve_figure(result, exact)


def _give_fonts(figure: Figure) -> str:
    """Let each text fall back on fonts that have its characters. Return those that no font has."""
    texts = figure.findobj(Text)
    choice = fonts.choose("".join(text.get_text() for text in texts))
    for text in texts if choice.families else ():
        text.set_fontfamily([*text.get_fontfamily(), *choice.families])
    return choice.missing
