"""The costs. One set of plain runs gives them all, so that each run has a total of its own."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dft.arrays import Floats
from dft.compiler.machine.layout import Layout
from dft.compiler.reduce.reductions import Reductions
from dft.compiler.reduce.split import prepare
from dft.errors import listing
from dft.measures import COST
from dft.model.costs import Cost, with_counters
from dft.model.terms import plain
from dft.notes import Code, Note
from dft.simulation import intervals
from dft.simulation.choice import Question, require_long_run
from dft.simulation.results import Estimates
from dft.simulation.survey import Kind, Survey
from dft.simulation.totals import Totals
from dft.simulation.weighted import FEWEST_COUNTING, WeightedPiece
from dft.simulation.window import window_of

_WELL_SEEN = 50  # Runs. With fewer, one that is far costlier than any seen may well be missing.


class Spending(NamedTuple):
    """A row for each cost and then one for their total, and a column for each time."""

    values: Floats
    intervals: Floats


class CostPiece(WeightedPiece):
    def estimates(self, tally: Totals) -> dict[str, Estimates]:
        return {}

    def spending(self, tally: Totals) -> Spending:
        moments = tally.moments[COST.name]
        unit, total, squares = (held[:, self.slots] for held in vars(moments).values())
        values = total * unit / tally.runs
        # The interval allows for one more run: the costliest seen, or one that a seldom seen cost may bring.
        amounts = np.array([plain(cost.amount) for cost in self.survey.costs])[:, None]
        is_rate = np.array([cost.is_rate for cost in self.survey.costs])[:, None]
        possible = np.where(is_rate, amounts, amounts / self._spans)
        possible *= moments.effective_size[:-1, self.slots] < _WELL_SEEN
        unseen = np.maximum(unit, np.vstack([possible, possible.max(axis=0)]))
        scale = np.where(unseen > 0, unseen, 1.0)
        ends = intervals.of_mean(
            total * unit / scale, squares * (unit / scale) ** 2, unseen / scale, tally.runs
        )
        ends *= scale[..., None]
        ends[..., 0] = np.minimum(ends[..., 0], values * intervals.TAIL ** (1 / tally.runs))
        undefined = np.where(self.survey.times[self.slots] > 0, 1.0, np.nan)
        return Spending(values * undefined, ends * undefined[:, None])

    def reached(self, tally: Totals) -> float:
        """Against the total, not each sliver."""
        values, ends = self.spending(tally)
        halves = np.nan_to_num(np.diff(ends)[..., 0].max(axis=0) / 2, nan=0.0, posinf=np.inf)
        if (seen := values[-1] > 0).any():
            return float((halves[seen] / values[-1, seen]).max())
        return math.inf if halves.any() else 0.0

    def doubts(self, tally: Totals) -> list[Note]:
        slots = self.slots[self.survey.times[self.slots] > 0]
        sizes = tally.moments[COST.name].effective_size[:-1, slots].min(axis=1, initial=np.inf)
        seldom = [
            f"'{cost.name}'"
            for cost, size in zip(self.survey.costs, sizes, strict=True)
            if size < FEWEST_COUNTING and cost.amount and not cost.is_rate
        ]
        if not seldom:
            return []
        message = f"few runs or none had to pay {listing(seldom, 4)}; the intervals do not allow for a rare run that pays often"
        return [Note(Code.DOUBTFUL_INTERVAL, message, "ask for more runs")]

    @property
    def _subject(self) -> str:
        return "the costs"


def cost_pieces(question: Question, costs: Sequence[Cost]) -> list[CostPiece]:
    counting, listed = with_counters(question.system, costs)
    nodes = list(dict.fromkeys(node for cost in listed for node in cost.nodes))
    system, roots = prepare(counting, nodes, Reductions(rewrite=False))
    number = dict(zip(nodes, roots, strict=True))
    paid = tuple(cost._replace(nodes=tuple(number[node] for node in cost.nodes)) for cost in listed)

    def survey(kind: Kind, times: Floats) -> Survey:
        return Survey(
            system,
            roots[0],
            COST.name,
            kind,
            (COST,),
            times,
            before=question.before,
            branches=False,
            seed=(question.seed, 0, kind.value),
            own_streams=question.own_streams,
            costs=paid,
        )

    pieces = []
    if (finite := question.finite).size:
        times, slots = np.unique(question.times[finite], return_inverse=True)
        pieces.append(CostPiece(survey(Kind.COUNT, times), finite, slots, question.max_steps))
    if (endless := question.endless).size:
        layout = Layout(system, roots)
        require_long_run(layout, COST.name)
        window = window_of(layout, until_failure=False)
        pieces.append(CostPiece(survey(Kind.LONG_RUN, window), endless, 0 * endless, question.max_steps))
    return pieces
