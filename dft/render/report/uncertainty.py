"""How far uncertain data spread the figures."""

from collections.abc import Iterator

import numpy as np

from dft.doubt.results import QUANTILES, Key, Numbers
from dft.render import doubts
from dft.render.plots import plot
from dft.render.report.blocks import Block, Cell, Drawing, Paragraph, embedded, grid
from dft.render.report.context import Context
from dft.render.report.numbers import kind_cell, number, share, span
from dft.render.report.words import figure_name, per, titled, unit_of
from dft.verdicts import Kind

_LEAST_SHARE = 0.01


def blocks(context: Context) -> Iterator[Block]:
    for count, result in enumerate(context.study.uncertainties):
        yield Paragraph(
            f"The model was solved at {result.samples:,} samples of its uncertain data, with seed {result.seed}. "
            "All other figures of this report, and the verdicts, take each parameter at its mean."
        )
        rows = []
        shares = []
        for key, spread in result.each():
            if not doubts.shown(result, key) or key.output == "sequence_frequency":
                continue
            name = _name(context, key)
            low, high = np.ravel(spread.mean_interval)[-2:].tolist()
            mean = _cell(spread.mean)._replace(below=f"95%: {span(low, high, 3)}")
            quantiles = [_cell(spread.quantiles[level]) for level in QUANTILES]
            rows.append([name, _cell(spread.point), mean, *quantiles, kind_cell(Kind.ESTIMATED)])
            own = {parameter: _last(value) for parameter, value in spread.variance_shares.items()}
            for parameter in doubts.by_size(spread.variance_shares):
                if own[parameter] >= _LEAST_SHARE:
                    shares.append([name, Cell(parameter), share(own[parameter])])
        header = ["Figure", "At the means", "Mean", "5th percentile", "Median", "95th percentile", "Kind"]
        yield grid("Distribution of each figure", header, rows)
        if shares:
            caption = f"Parameters that explain at least {_LEAST_SHARE:.0%} of the variance (estimated)"
            yield grid(caption, ["Figure", "Parameter", "Share"], shares)
        yield Drawing(
            embedded(plot(result, "svg"), f"spread{count}"), look="plot single" if len(rows) == 1 else "plot"
        )
        yield from context.remarks(result.notes)


def _name(context: Context, key: Key) -> Cell:
    unit = context.model.unit
    figure = titled(figure_name(key.output), unit_of(key.output, unit))
    output = key.output
    if key.section == "outcomes":
        is_mean = key.output == "average_frequency"
        figure = titled("Mean frequency" if is_mean else "Frequency", per(unit))
        output = "average" if is_mean else "probability"
    time = "" if "mttf" in output or output == "ever" else context.moment(output, context.study.time)
    return Cell(key.owner, f"{figure} {time}".strip(), look="name")


def _last(numbers: Numbers) -> float:
    return float(np.ravel(numbers)[-1])


def _cell(numbers: Numbers) -> Cell:
    return number(_last(numbers))
