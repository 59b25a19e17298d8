"""Writes a Markov chain for other tools: Storm's DRN, the PRISM language, and Matrix Market."""

import re
from collections.abc import Iterator, Mapping

import numpy as np

from dft.arrays import Bools, Ints
from dft.errors import printable
from dft.markov.chain import Chain

Terminals = Mapping[str, Bools]
_TAKEN = frozenset({"init", "deadlock"})  # Labels that Storm and PRISM give a meaning of their own.
# Reserved by PRISM, or by Storm when it reads that language. Neither takes one as a label, even in quotes.
_PRISM_KEYWORDS = _TAKEN | {
    *("A", "C", "E", "F", "G", "I", "P", "R", "S", "U", "W", "X", "Pmax", "Pmin", "Rmax", "Rmin"),
    *("Pmaxmax", "Pmaxmin", "Pminmax", "Pminmin", "Rmaxmax", "Rmaxmin", "Rminmax", "Rminmin"),
    *("ctmc", "ctmdp", "dtmc", "lts", "ma", "mdp", "pomdp", "popta", "pta", "smg", "csg", "tptg"),
    *("nondeterministic", "probabilistic", "stochastic", "bool", "clock", "const", "double", "int"),
    *("true", "false", "ceil", "floor", "max", "min", "filter", "formula", "func", "global", "label"),
    *("prob", "rate", "of", "atLeastOneOf", "atMostOneOf", "exactlyOneOf", "endinit", "observable"),
    *("invariant", "module", "observables", "player", "rewards", "system"),
    *("endinvariant", "endmodule", "endobservables", "endplayer", "endrewards", "endsystem"),
}


def _identifiers(terminals: Terminals, reserved: frozenset[str]) -> dict[str, str]:
    """A label for each terminal. A name that is a valid label is never taken by another terminal."""
    labels: dict[str, str] = {}
    for name in terminals:
        label = re.sub(r"^(?=[0-9])|[^A-Za-z0-9_]", "_", name)
        while label in reserved or label in labels.values() or (label != name and label in terminals):
            label += "_"
        labels[name] = label
    return labels


def _labels(terminals: Terminals, reserved: frozenset[str]) -> dict[str, Bools]:
    """The first terminal is also `failed`, as Storm calls a tree's top."""
    labels = {label: terminals[name] for name, label in _identifiers(terminals, reserved).items()}
    return labels | {"failed": labels.get("failed", next(iter(terminals.values())))}


def _renamings(terminals: Terminals, reserved: frozenset[str]) -> Iterator[str]:
    for name, label in _identifiers(terminals, reserved).items():
        if label != name:
            yield f"// The label {label} stands for {printable(name)}\n"


def drn(chain: Chain, terminals: Terminals) -> Iterator[str]:
    """Coins at time 0 need one more state that takes no time, which makes it a Markov automaton."""
    labels = _labels(terminals, _TAKEN)
    starts = np.flatnonzero(chain.start).tolist()
    tossed = len(starts) > 1
    size = chain.size + tossed
    yield from _renamings(terminals, _TAKEN)
    yield f"@type: {'Markov Automaton' if tossed else 'CTMC'}\n@parameters\n\n@reward_models\n\n"
    yield f"@nr_states\n{size}\n@nr_choices\n{size}\n@model\n"
    for state, moves in _rows(chain):
        moves = moves or [(state, 1.0)]
        total = sum(rate for _, rate in moves)
        names = [label for label, holds in labels.items() if holds[state]]
        if [state] == starts:
            names.insert(0, "init")
        yield f"state {state} !{total!r} {' '.join(names)}".rstrip() + "\n\taction 0\n"
        yield "".join(f"\t\t{target} : {rate / total if tossed else rate!r}\n" for target, rate in moves)
    if tossed:
        yield f"state {chain.size} !0 init\n\taction 0\n"
        yield "".join(f"\t\t{state} : {float(chain.start[state])!r}\n" for state in starts)


def prism(chain: Chain, terminals: Terminals) -> Iterator[str]:
    starts = np.flatnonzero(chain.start).tolist()
    tossed = len(starts) > 1
    yield f"{'ma' if tossed else 'ctmc'}\n\nmodule chain\n"
    yield f"  s : [0..{max(1, chain.size - 1 + tossed)}] init {chain.size if tossed else starts[0]};\n\n"
    if tossed:
        yield f"  [] s={chain.size} -> {_updates([(state, float(chain.start[state])) for state in starts])};\n"
    for state, moves in _rows(chain):
        yield f"  {'<>' if tossed else '[]'} s={state} -> {_updates(moves or [(state, 1.0)])};\n"
    yield "endmodule\n\n"
    yield from _renamings(terminals, _PRISM_KEYWORDS)
    for label, holds in _labels(terminals, _PRISM_KEYWORDS).items():
        yield f'label "{label}" = {_any_of(np.flatnonzero(holds))};\n'


def matrix_market(chain: Chain, terminals: Terminals) -> Iterator[str]:
    """The generator, with the start and the terminals in comments. States count from 1 here."""
    yield "%%MatrixMarket matrix coordinate real general\n% The generator of a Markov chain: rates from row to column\n"
    yield (
        "% start: "
        + ", ".join(f"{s + 1} ({float(chain.start[s])!r})" for s in np.flatnonzero(chain.start))
        + "\n"
    )
    for name, holds in terminals.items():
        states = np.flatnonzero(holds) + 1
        for first in range(0, len(states), 100):  # Readers limit the length of a line.
            yield f"% {printable(name)[:100]} is true in: {' '.join(map(str, states[first : first + 100]))}\n"
    yield f"{chain.size} {chain.size} {len(chain.rates.values) + np.count_nonzero(chain.rates.row_sums)}\n"
    for state, moves in _rows(chain):
        if moves:
            entries = sorted([*moves, (state, -float(chain.rates.row_sums[state]))])
            yield "".join(f"{state + 1} {target + 1} {rate!r}\n" for target, rate in entries)


def _rows(chain: Chain) -> Iterator[tuple[int, list[tuple[int, float]]]]:
    return ((state, sorted(chain.rates.row(state))) for state in range(chain.size))


def _updates(moves: list[tuple[int, float]]) -> str:
    return " + ".join(f"{value!r} : (s'={target})" for target, value in moves)


def _any_of(states: Ints) -> str:
    """Halved again and again, since parsers nest a long chain of | too deeply."""
    if not len(states):
        return "false"
    if states[-1] - states[0] == len(states) - 1:
        return f"s={states[0]}" if len(states) == 1 else f"(s>={states[0]} & s<={states[-1]})"
    return f"({_any_of(states[: len(states) // 2])} | {_any_of(states[len(states) // 2 :])})"
