"""A chain's table of states, and its Kolmogorov equations as text or LaTeX."""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from dft.analysis.markov_chains import (
    MarkovChain,
    has_own_timers,
    require_rates_only,
    space_of,
    tick_names,
    true_in,
)
from dft.errors import LimitError, printable
from dft.markov.sparse import Sparse
from dft.notes import Code
from dft.render.tables import Cell, Table

_MOST_STATES = 1_000_000
_LATEX_SPECIALS = {
    **{character: f"\\{character}" for character in "#$%&_{}"},
    "\\": r"\textbackslash{}",
    "^": r"\textasciicircum{}",
    "~": r"\textasciitilde{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",
    "]": "{]}",
    "…": r"\ldots{}",
}
_TERMS_PER_LINE = 4


class Move(NamedTuple):
    target: int
    value: float  # A rate; or at a tick, a probability.
    tick: str = ""

    def label(self) -> str:
        if not self.tick:
            return f"{self.value:.10g}"
        return self.tick if self.value == 1 else f"{self.tick}: {self.value:.10g}"


def moves(chain: MarkovChain, state: int) -> list[Move]:
    """The ways out of a state."""
    inner = space_of(chain).chain
    matrices = [(inner.rates, ""), *([(inner.restarts, "")] if inner.restarts else [])]
    found = []
    for matrix, tick in (*matrices, *zip(inner.jumps, tick_names(chain), strict=True)):
        found += [Move(target, value, tick) for target, value in matrix.row(state) if target != state]
    return found


def heading(chain: MarkovChain) -> str:
    return f"{chain.root}: {chain.states:,} states, {chain.transitions:,} transitions"


def state_table(chain: MarkovChain) -> Table:
    _check_size(chain)
    rows: list[list[Cell]] = [
        [
            f"S{state}",
            name,
            f"{start:.10g}" if start else "",
            ", ".join(true_in(chain, state)),
            ", ".join(f"S{move.target} ({move.label()})" for move in moves(chain, state)),
        ]
        for state, (name, start) in enumerate(zip(chain.names, chain.start, strict=True))
    ]
    return Table(["state", "name", "start", "true", "goes to (rate)"], rows, heading(chain))


def equations(chain: MarkovChain) -> Iterator[str]:
    _require_equations(chain)
    _check_size(chain)
    distinct = len(set(chain.names)) == chain.states
    symbols = [
        f"P({printable(name)})" if distinct else f"P(S{n}: {printable(name)})"
        for n, name in enumerate(chain.names)
    ]
    yield printable(heading(chain)) + "\n"
    for state, terms in enumerate(_derivatives(chain)):
        yield f"  d/dt {symbols[state]} = {_sum([(f'{rate:.10g}', symbols[source]) for rate, source in terms])}\n"
    yield (
        "  at t = 0: "
        + ", ".join(f"{symbols[s]} = {chain.start[s]:.10g}" for s in np.flatnonzero(chain.start))
        + "\n"
    )
    for tick, updates in _jumps(chain):
        yield f"  at each '{printable(tick)}', all at once:\n"
        for state, terms in updates:
            yield f"    {symbols[state]} becomes {_sum([(f'{share:.10g}', symbols[source]) for share, source in terms])}\n"


def latex(chain: MarkovChain) -> Iterator[str]:
    """Needs amsmath."""
    _require_equations(chain)
    _check_size(chain)

    def right_side(terms: list[tuple[float, int]]) -> str:
        written = [(_latex_number(value), f"\\,P_{{{source}}}") for value, source in terms]
        lines = [
            _sum(written[at : at + _TERMS_PER_LINE], bool(at), "")
            for at in range(0, len(terms), _TERMS_PER_LINE)
        ]
        return " \\\\\n    &\\quad ".join(lines) or "0"

    def block(lines: list[str]) -> str:
        return "\\begin{align*}\n" + " \\\\\n".join(f"  {line}" for line in lines) + "\n\\end{align*}\n"

    yield f"% {printable(heading(chain))}\n"
    yield block([f"P_{{{n}}} &:\\ \\text{{{escape_latex(name)}}}" for n, name in enumerate(chain.names)])
    lines = [
        f"\\frac{{dP_{{{n}}}}}{{dt}} &= {right_side(terms)}" for n, terms in enumerate(_derivatives(chain))
    ]
    yield block(
        lines + [f"P_{{{n}}}(0) &= {_latex_number(chain.start[n])}" for n in np.flatnonzero(chain.start)]
    )
    for tick, updates in _jumps(chain):
        yield f"At each {escape_latex(tick)}, all at once:\n"
        yield block([f"P_{{{state}}} &\\leftarrow {right_side(terms)}" for state, terms in updates])


def escape_latex(text: str) -> str:
    return "".join(_LATEX_SPECIALS.get(character, character) for character in printable(text))


def _derivatives(chain: MarkovChain) -> list[list[tuple[float, int]]]:
    terms: list[list[tuple[float, int]]] = [[] for _ in range(chain.states)]
    for source in range(chain.states):
        leaving = [move for move in moves(chain, source) if not move.tick]
        for move in leaving:
            terms[move.target].append((move.value, source))
        if leaving:
            terms[source].append((-sum(move.value for move in leaving), source))
    return terms


def _jumps(chain: MarkovChain) -> Iterator[tuple[str, list[tuple[int, list[tuple[float, int]]]]]]:
    for tick, matrix in zip(tick_names(chain), space_of(chain).chain.jumps, strict=True):
        matrix = matrix.with_loops(np.flatnonzero(matrix.row_sums == 0))
        incoming = Sparse.of((chain.states, chain.states), matrix.columns, matrix.rows, matrix.values)
        updates = []
        for state in range(chain.states):
            terms = [(share, source) for source, share in incoming.row(state)]
            if terms != [(1.0, state)]:
                updates.append((state, terms))
        if updates:
            yield tick, updates


def _sum(terms: list[tuple[str, str]], continued: bool = False, space: str = " ") -> str:
    text = " ".join(
        f"- {n[1:]}{space}{symbol}" if n[0] == "-" else f"+ {n}{space}{symbol}" for n, symbol in terms
    )
    return text if continued else re.sub(r"^(?:\+ |(-) )", r"\1", text) or "0"


def _latex_number(value: float) -> str:
    digits, _, exponent = f"{value:.10g}".partition("e")
    return f"{digits} \\cdot 10^{{{int(exponent)}}}" if exponent else digits


def _require_equations(chain: MarkovChain) -> None:
    if has_own_timers(chain):
        require_rates_only(chain)


def _check_size(chain: MarkovChain) -> None:
    if chain.states > _MOST_STATES:
        raise LimitError(
            f"the chain of '{chain.root}' has {chain.states:,} states, over the limit of {_MOST_STATES:,} "
            "for a listing",
            "export it with --format drn or mtx",
            Code.STATE_LIMIT,
        )
