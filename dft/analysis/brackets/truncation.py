"""The explored states of a chain, with an account of all that leaves them."""

from copy import copy
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from dft.arrays import Bools, Floats, Ints
from dft.compiler.explore.space import Mark, StateSpace
from dft.markov.chain import Chain
from dft.markov.sparse import Sparse
from dft.outlook.prospects import Outlook, Prospects

# The columns of an account. The first three are chances that add up to all that leaves.
FAILED = 0  # It stops, in a state where the watched node is true.
RISKED = 1  # It is lost from sight, weighed by the chance that a node is true before the plant rests.
SPARED = 2  # It is lost from sight, weighed by the rest.
TIME = 3
EXPOSURE = 4
_SINKS = 3


class Unexplored(NamedTuple):
    is_closed: Bools  # Found, but none of its transitions is followed.
    wear: Floats  # Of the others, the total rate of the edges that are not followed.
    prospects: Prospects  # Of a closed state; of another, the mean over where those edges lead.
    at_start: float  # The chance of the starts that are too unlikely to list.
    most_work: float  # With a timetable: the highest backlog with which the plant can be lost.


class Truncation:
    """Its states are those `inside`, numbered anew. In outcome 0, none of the nodes that matter is true."""

    def __init__(
        self,
        whole: StateSpace,
        columns: list[int],
        unexplored: Unexplored,
        homes: Ints,
        outlook: Outlook | None,
    ) -> None:
        self.whole = whole
        self.outlook = outlook
        self.stops = whole.part.stops
        self.fading = outlook.fading(unexplored.most_work) if outlook and not self.stops else None
        self.patterns, renamed = _merged_outcomes(whole.patterns, columns)
        self.marks = tuple(m._replace(before=renamed[m.before], after=renamed[m.after]) for m in whole.marks)
        self._has_stopped = whole.patterns[whole.outcomes, 0] & self.stops
        self._is_inside = ~unexplored.is_closed & ~self._has_stopped
        self._number = np.cumsum(self._is_inside) - 1
        self._prospects = unexplored.prospects
        self.inside = np.flatnonzero(self._is_inside)
        self.size = len(self.inside)
        self.homes = self._number[homes[self._is_inside[homes]]]
        self.outcomes = renamed[whole.outcomes[self.inside]]
        longest = outlook.longest_time if outlook else 1.0
        self.anywhere = np.array([0.0, 1.0, 0.0, longest, longest])  # The account of mass in any state.
        self.rates, self.account = self._split(whole.chain.rates)
        held_back = unexplored.wear[self.inside, None] * self._accounts(self.inside)
        self.account += held_back
        self.unseen_risk = held_back[:, RISKED]  # The rate of the steps that may change a node with no mark.
        self.leaving = self.rates.row_sums + self.account[:, :_SINKS].sum(axis=1)
        ticks = [self._split(jumps) for jumps in whole.chain.jumps]
        self.jumps = tuple(jumps for jumps, _ in ticks)
        self.tick_accounts = tuple(account for _, account in ticks)
        self.start = whole.chain.start[self.inside]
        outside = np.flatnonzero((whole.chain.start > 0) & ~self._is_inside)
        self.start_account = whole.chain.start[outside] @ self._accounts(outside)
        self.start_account += unexplored.at_start * self.anywhere

    def in_detail(self) -> "Truncation":
        """With an outcome for each pattern of all the watched nodes. Outcome 0 then means nothing special."""
        other = copy(self)
        vars(other).pop("space", None)
        used, other.outcomes = np.unique(self.whole.outcomes[self.inside], return_inverse=True)
        other.patterns = self.whole.patterns[used]
        return other

    @cached_property
    def mark_rates(self) -> Floats:
        return self._rows_inside(self.whole.mark_rates)

    @cached_property
    def mark_jumps(self) -> tuple[Floats, ...]:
        return tuple(map(self._rows_inside, self.whole.mark_jumps))

    @cached_property
    def space(self) -> StateSpace:
        """A whole chain, with three more states that keep what leaves.

        Those that are lost are two more outcomes. If it has flows, one more mark has the rate `unseen_risk`,
        and counts the ticks that come while it is lost. With `fading`, what is risked is in time spared.
        """
        sinks = np.arange(self.size, self.size + _SINKS)
        chain = Chain(
            np.concatenate([self.start, self.start_account[:_SINKS]]),
            self._with_fading(self._with_sinks(self.rates, self.account)),
            tuple(
                self._with_sinks(jumps, account).with_loops(sinks)
                for jumps, account in zip(self.jumps, self.tick_accounts, strict=True)
            ),
        )
        count = len(self.patterns)
        marks = np.pad(np.column_stack([self.mark_rates, self.unseen_risk]), ((0, _SINKS), (0, 0)))
        has_flows = self.whole.step.looks
        return replace(
            self.whole,
            chain=chain,
            patterns=np.pad(self.patterns, ((0, 2), (0, 0))),
            outcomes=np.concatenate([self.outcomes, [count - 1, count, count + 1]]),
            marks=(*self.marks, Mark("flow")) if has_flows else (),
            mark_rates=Sparse.from_dense(marks if has_flows else marks[:, :0]),
            mark_jumps=tuple(map(_with_lost_ticks, self.mark_jumps)) if has_flows else (),
        )

    def _with_fading(self, rates: Sparse) -> Sparse:
        if self.fading is None:
            return rates
        return Sparse.of(
            (rates.height, rates.width),
            np.append(rates.rows, self.size + RISKED),
            np.append(rates.columns, self.size + SPARED),
            np.append(rates.values, 1 / self.fading.span),
        )

    def _accounts(self, states: Ints) -> Floats:
        """For a unit of mass that leaves for each."""
        chance, time, exposure = (bounds[states] for bounds in self._prospects)
        accounts = np.stack([np.zeros(len(states)), chance, 1 - chance, time, exposure], axis=1)
        accounts[self._has_stopped[states]] = np.eye(accounts.shape[1])[FAILED]
        return accounts

    def _split(self, matrix: Sparse) -> tuple[Sparse, Floats]:
        """Its entries between the states inside, and for each of those the account of the others."""
        rows = matrix.rows
        stays = self._is_inside[matrix.columns]
        kept = np.flatnonzero(stays)
        counts = np.bincount(self._number[rows[kept]], minlength=self.size)
        inner = Sparse.from_counts(self.size, counts, self._number[matrix.columns[kept]], matrix.values[kept])
        account = np.zeros((self.size, EXPOSURE + 1))
        leaves = np.flatnonzero(~stays)
        for some in np.array_split(leaves, 1 + len(leaves) // 1_000_000):
            sources = self._number[rows[some]]
            for column, shares in enumerate(self._accounts(matrix.columns[some]).T):
                account[:, column] += np.bincount(sources, matrix.values[some] * shares, self.size)
        return inner, account

    def _rows_inside(self, matrix: Sparse) -> Floats:
        dense = np.zeros((self.size, matrix.width))
        dense[self._number[matrix.rows], matrix.columns] = matrix.values
        return dense

    def _with_sinks(self, inner: Sparse, account: Floats) -> Sparse:
        rows, sinks = np.nonzero(account[:, :_SINKS])
        size = self.size + _SINKS
        return Sparse.of(
            (size, size),
            np.concatenate([inner.rows, rows]),
            np.concatenate([inner.columns, self.size + sinks]),
            np.concatenate([inner.values, account[rows, sinks]]),
        )


def _with_lost_ticks(marks: Floats) -> Sparse:
    padded = np.pad(marks, ((0, _SINKS), (0, 1)))
    padded[[len(marks) + RISKED, len(marks) + SPARED], -1] = 1.0
    return Sparse.from_dense(padded)


def _merged_outcomes(patterns: Bools, columns: list[int]) -> tuple[Bools, Ints]:
    """The patterns as far as the columns tell them apart, from all false to all true; and each one's new number."""
    shown = np.concatenate([np.repeat([[False], [True]], len(columns), axis=1), patterns[:, columns]])
    distinct, renamed = np.unique(shown, axis=0, return_inverse=True)
    merged = np.zeros((len(distinct), patterns.shape[1]), dtype=np.bool_)
    merged[:, columns] = distinct
    return merged, renamed.ravel()[2:]
