"""The joint distribution of a large plant's events at one time, as far as its likely states or its runs show it."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from dft.analysis.brackets.combination import Combination
from dft.analysis.brackets.narrowing import Enclosures, Ends, Goal
from dft.analysis.curves.base import Curve, Scales
from dft.analysis.decomposition import Decomposition, SystemCurves
from dft.analysis.methods.bracket import why_no_interval
from dft.analysis.parts import Horizon, PartLibrary
from dft.arrays import Bools, Floats
from dft.compiler.reduce.part import Split
from dft.compiler.reduce.split import whole
from dft.markov.instants import Instants
from dft.model.system import System
from dft.model.values import ONE_POINT
from dft.notes import Code, Note
from dft.simulation.sightings import sightings_of

_USUAL_TOLERANCE = 0.01
_MOST_WORK = 100_000_000  # Past it, simulating is likely to be quicker.
_FEW_FAILURES = 50  # A share that fewer of the sampled failures make up is itself a guess.
_SIMULATED_PRECISION = 0.04


class Likely(NamedTuple):
    split: Split  # With all the roots.
    curves: SystemCurves
    notes: list[Note]
    doubt: float  # A chance of the top and another event that is below it is not to be trusted.
    bracket: Floats | None = None  # Of the top's probability: guaranteed,
    interval: Floats | None = None  # or estimated.


class _Seen(Curve):
    """At the one time."""

    method = "likely states"
    scales = Scales()

    def __init__(self, patterns: Bools, weights: Floats) -> None:
        self.patterns = patterns[weights > 0]
        self.weights = weights[weights > 0] / weights.sum()

    def at(self, instants: Instants) -> Floats:
        return np.repeat(self.weights[:, None], len(instants), axis=1)

    def possible(self, instants: Instants) -> Bools:
        return self.at(instants) > 0

    def unsettled(self, times: Floats) -> Floats:
        return np.ones(len(times))


def from_likely_states(
    split: Split,
    decomposition: Decomposition,
    name: str,
    time: Instants,
    tolerance: float | None,
    library: PartLibrary,
) -> Likely | None:
    """None if the top's probability cannot be bounded that narrowly."""
    chains = library.partial_chains
    if why_no_interval(decomposition, chains, Horizon.of(time)):
        return None
    # Unless the plant is known to recover, exploring would mostly go on to the limit in vain.
    if any(
        chain.why_no_rest and not all(chain.plan.part.system.permanent)
        for chain in chains.of(decomposition).values()
    ):
        return None

    def ends(enclosures: Enclosures) -> Ends:
        return Ends(Combination(decomposition, enclosures).curves.probability_over(time))

    horizon = float(time.times[0]) if time.finite[0] else 0.0
    goal = (
        Goal(tolerance, horizon, False) if tolerance else Goal(_USUAL_TOLERANCE, horizon, False, _MOST_WORK)
    )
    narrowed = chains.narrow(decomposition, ends, np.array([[0.0], [1.0]]), goal)
    if narrowed.is_whole:
        return Likely(split, decomposition.at(ONE_POINT), [], 0.0)
    if not narrowed.is_narrow:
        return None
    at = time if time.finite[0] else Instants.long_run()
    known = {plan: enclosure.in_detail(at) for plan, enclosure in narrowed.enclosures.items()}
    seen = {plan: _Seen(*found) for plan, found in known.items()}
    plans = decomposition.parts
    curves = SystemCurves(
        decomposition, [seen.get(plan) or plan.curve(ONE_POINT) for plan in plans], ONE_POINT
    )
    low, high = narrowed.ends[:, 0]
    all_known = np.prod([known[plan][1].sum() for plan in plans if plan in known])
    doubt = max(high - all_known * curves.probability(at)[0, 0], high - low)
    states = sum(enclosure.truncation.size for enclosure in narrowed.enclosures.values())
    message = (
        f"the values for '{name}' are approximate, from the {states:,} most probable states. Its probability is "
        f"between {low:.5g} and {high:.5g}, and any share of that is right to ±{doubt / (high or 1):.2g}"
    )
    note = Note(Code.APPROXIMATION, message, "--tolerance sets how narrow")
    return Likely(split, curves, [note], doubt, bracket=narrowed.ends[:, 0])


def from_runs(system: System, roots: list[int], name: str, time: Instants, library: PartLibrary) -> Likely:
    found = sightings_of(system, roots, name, float(time.times[0]), time.before, _SIMULATED_PRECISION)
    split = whole(system, roots, name)
    decomposition = Decomposition(replace(split, roots=split.roots[:1]), [], library.limits)
    curves = SystemCurves(decomposition, [_Seen(found.patterns, found.weights)], ONE_POINT)
    low, high = found.interval
    size = max(found.effective_size, 1.0)
    message = (
        f"the values for '{name}' are estimates from a simulation, with an effective sample size of "
        f"{found.effective_size:,.0f}. The 95% interval of its probability is {low:.3g} to {high:.3g}. A share s of that "
        f"is good to about ±{2 / math.sqrt(size):.1g} √s, and an event's own probability may be rougher"
    )
    doubt = high * _FEW_FAILURES / size
    return Likely(
        split, curves, [Note(Code.APPROXIMATION, message), *found.notes], doubt, interval=found.interval
    )
