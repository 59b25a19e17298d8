"""How far uncertain data spread the figures."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from dft.doubt.results import QUANTILES, Key, Numbers, Spread, Uncertainty
from dft.render import doubts
from dft.render.plots import plot
from dft.render.report.blocks import Block, Cell, Drawing, Paragraph, Verbatim, embedded, grid
from dft.render.report.context import Context
from dft.render.report.hours import with_hours
from dft.render.report.numbers import kind_cell, number, share, span
from dft.render.report.words import per, titled, unit_of
from dft.verdicts import Figure, Kind

_LEAST_SHARE = 0.01
_NOISE = 12  # Divided by the samples: a share that a parameter of no influence may show.


def blocks(context: Context) -> Iterator[Block]:
    for count, (result, command) in enumerate(context.study.uncertainties):
        yield Paragraph(
            f"The model was solved at {result.samples:,} samples of its uncertain data, with seed {result.seed}. "
            "All other figures of this report, and the verdicts, take each parameter at its mean. "
            "For more samples, give the report --samples, or run:"
        )
        yield Verbatim([command])
        rows = []
        shares = []
        least = min(0.5, max(_LEAST_SHARE, math.ceil(100 * _NOISE / result.samples) / 100))
        for key, spread in result.each():
            if not _is_listed(result, key):
                continue
            name = _name(context, key)
            low, high = np.ravel(spread.mean_interval)[-2:].tolist()
            cell = partial(_cell, context, key)
            mean = cell(spread.mean)
            mean = mean._replace(below="; ".join(filter(None, [f"95%: {span(low, high, 3)}", mean.below])))
            quantiles = [cell(spread.quantiles[level]) for level in QUANTILES]
            rows.append([name, cell(spread.point), mean, *quantiles, kind_cell(Kind.ESTIMATED)])
            own = {
                parameter: doubts.at_last_time(value) for parameter, value in spread.variance_shares.items()
            }
            for parameter in doubts.by_size(spread.variance_shares):
                if own[parameter] >= least:
                    shares.append([name, Cell(parameter), share(own[parameter])])
        header = ["Figure", "At the means", "Mean", "5th percentile", "Median", "95th percentile", "Kind"]
        yield grid("Distribution of each figure", header, rows)
        if shares:
            caption = f"Parameters that explain at least {least:.0%} of the variance (estimated)"
            yield grid(caption, ["Figure", "Parameter", "Share"], shares)
        subjects = {blame.name for blame in context.study.blames}
        for at, (key, spread) in enumerate(result.each()):
            if key.owner in subjects and _is_listed(result, key) and _varies(spread):
                svg = plot(_alone(result, key, spread), "svg")
                yield Drawing(embedded(svg, f"spread{count}-{at}"), look="plot single")
        yield from context.remarks(result.notes)


def _is_listed(result: Uncertainty, key: Key) -> bool:
    return doubts.shown(result, key) and key.output != "sequence_frequency"


def _varies(spread: Spread) -> bool:
    return not np.allclose(spread.samples, spread.samples[0], rtol=1e-9, atol=0, equal_nan=True)


def _alone(result: Uncertainty, key: Key, spread: Spread) -> Uncertainty:
    """Several histograms in one picture would be shrunk to fit the page."""
    own = {key.owner: {key.output: spread}}
    if key.section == "outcomes":
        return replace(result, tops={}, outcomes=own)
    if key.output in ("ever", "conditional_mttf"):  # They are shown only beside the MTTF.
        own[key.owner]["mttf"] = result.tops[key.owner]["mttf"]
    return replace(result, tops=own, outcomes=None)


def _name(context: Context, key: Key) -> Cell:
    unit = context.model.unit
    figure = titled(context.name_of(key.output, key.owner), unit_of(key.output, unit))
    output = key.output
    if key.section == "outcomes":
        is_mean = key.output == "average_frequency"
        figure = titled("Mean frequency" if is_mean else "Frequency", per(unit))
        output = "average" if is_mean else "probability"
    time = "" if "mttf" in output or output == "ever" else context.moment(output, context.study.time)
    return Cell(key.owner, f"{figure} {time}".strip(), look="name")


def _cell(context: Context, key: Key, numbers: Numbers) -> Cell:
    value = doubts.at_last_time(numbers)
    if key.section != "tops":
        return number(value)
    figure = Figure(context.study.time, value, value, value, Kind.ESTIMATED)
    return with_hours(number(value), key.output, figure, context.model.unit)
