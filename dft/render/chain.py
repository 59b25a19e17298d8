"""Draws Markov chains."""

from collections.abc import Sequence
from pathlib import Path

import graphviz
import numpy as np

from dft.analysis.markov_chains import MarkovChain, find_state, space_of
from dft.arrays import Ints
from dft.compiler.explore.naming import state_phrases
from dft.errors import UsageError, listing
from dft.formats.words import number_text
from dft.notes import Code, Note
from dft.render.equations import moves
from dft.render.picture import ACCENT, FAINT, FONT, INK, Picture, stacked, styled, wrapped

READABLE_STATES = 40
_READABLE_EDGES = 110
_MOST_CHAINS = 12
_MOST_PHRASES = 12
# No red and no green: a top may mean "working" as well as "failed".
_SHADES = ("#c9def5", "#e1d3f0", "#ece0c4", "#d9d9d9", "#c4e9ee", "#b9c2ea")


def draw_chains(
    chains: Sequence[MarkovChain], around: int | str | None, radius: int | None, inputs: Sequence[Path]
) -> Picture:
    notes = []
    is_cut = False
    if around is not None:
        chains = _holding(chains, around)
    elif len(chains) > _MOST_CHAINS:
        notes.append(
            Note(
                Code.LEFT_OUT,
                f"only the {_MOST_CHAINS} largest of {len(chains):,} independent chains are shown",
            )
        )
        chains = sorted(chains, key=lambda chain: -chain.states)[:_MOST_CHAINS]
    graph = graphviz.Digraph(
        "chain",
        graph_attr={
            "layout": "dot",
            "rankdir": "LR",
            "fontname": FONT,
            "nodesep": "0.3",
            "ranksep": "0.35",
            "pad": "0.2",
        },
        node_attr={"shape": "box", "fontname": FONT, "color": INK, "margin": "0.1,0.06"},
        edge_attr={"fontname": FONT, "arrowsize": "0.7", "color": FAINT},
    )
    for number, chain in reversed(list(enumerate(chains))):
        centre = None if around is None else find_state(chain, around)
        shown = _neighbourhood(chain, centre, radius)
        whole = not space_of(chain).unexplored.size
        if len(shown) < chain.states or not whole:
            where = "the start" if centre is None else f"S{centre}"
            count = f"{chain.states:,}" if whole else f"more than {chain.states:,}"
            message = f"{chain.root}: only {len(shown)} of {count} states are shown, those nearest {where}"
            notes.append(Note(Code.LEFT_OUT, message))
            is_cut = True
        with graph.subgraph(name=f"cluster{number}") as cluster:
            title = stacked(styled(line, 12, bold=True) for line in wrapped(chain.root, 60))
            cluster.attr(
                label=title,
                labeljust="l",
                color="#d0d7de" if len(chains) > 1 else "transparent",
                style="rounded",
            )
            _add_chain(cluster, f"c{number}", chain, shown, centre)
    if not chains:
        notes.append(Note(Code.MEANING, "the tops are constant, so there is no chain"))
    footer = [*notes, "a dashed state has transitions that are not shown"] if is_cut else notes
    graph.attr(label=stacked(styled(line, 10, FAINT) for note in footer for line in wrapped(note, 100)))
    return Picture(graph.source, tuple(notes), tuple(inputs))


def _holding(chains: Sequence[MarkovChain], state: int | str) -> list[MarkovChain]:
    found = []
    complaints = []
    for chain in chains:
        try:
            find_state(chain, state)
            found.append(chain)
        except UsageError as error:
            complaints.append(error)
    if len(found) > 1:
        roots = listing(chain.root for chain in found)
        raise UsageError(
            f"several chains have that state ({roots})", "choose one with --top, or use --no-reduce"
        )
    if not found:
        raise complaints[-1] if complaints else UsageError("the tops are constant, so there is no chain")
    return found


def _neighbourhood(chain: MarkovChain, centre: int | None, radius: int | None) -> list[int]:
    """Breadth first from the centre, against the arrows too; or along them from the start."""
    inner = space_of(chain).chain
    matrices = [inner.rates, *inner.jumps, *([inner.restarts] if inner.restarts else [])]
    ring: Ints = np.flatnonzero(inner.start) if centre is None else np.array([centre])
    shown = dict.fromkeys(ring[:READABLE_STATES].tolist())
    for _ in range(radius if radius is not None else chain.states if centre is None else 1):
        near = [matrix.columns[matrix.entries_of(ring)[0]] for matrix in matrices]
        if centre is not None:
            near += [
                np.searchsorted(m.starts, np.flatnonzero(np.isin(m.columns, ring)), side="right") - 1
                for m in matrices
            ]
        fresh = [state for state in np.unique(np.concatenate(near)).tolist() if state not in shown]
        room = (READABLE_STATES if radius is None else 5 * READABLE_STATES) - len(shown)
        edges = sum(
            move.target in shown or move.target in fresh
            for state in (*shown, *fresh[:room])
            for move in moves(chain, state)
        )
        if not fresh or (
            len(shown) > 1 and radius is None and (len(fresh) > room or edges > _READABLE_EDGES)
        ):
            break
        ring = np.array(fresh[:room], dtype=np.intp)
        shown |= dict.fromkeys(ring.tolist())
    return list(shown)


def _band(top: str, shade: str) -> str:
    """A top's name on its own shade, so that no edge between two shades runs through text."""
    rows = "".join(f"<TR><TD>{styled(line, 9, bold=True)}</TD></TR>" for line in wrapped(top, 28) or [" "])
    return f'<TABLE BORDER="0" CELLSPACING="0" CELLPADDING="2" BGCOLOR="{shade}">{rows}</TABLE>'


def _add_chain(
    graph: graphviz.Digraph, prefix: str, chain: MarkovChain, shown: list[int], centre: int | None
) -> None:
    space = space_of(chain)
    visible = set(shown)
    unexplored = set(space.unexplored.tolist())
    for state, phrases in zip(shown, state_phrases(space, np.array(shown)), strict=True):
        true = [(at, name) for at, (name, holds) in enumerate(chain.terminals.items()) if holds[state]]
        leaving = moves(chain, state)
        lines = [
            styled(f"S{state}", 8.5, FAINT),
            *(styled(line, 10.5) for phrase in phrases[:_MOST_PHRASES] for line in wrapped(phrase, 26)),
        ]
        if len(phrases) > _MOST_PHRASES:
            lines.append(styled(f"and {len(phrases) - _MOST_PHRASES:,} more", 9, FAINT))
        lines += [_band(name, _SHADES[at % len(_SHADES)]) for at, name in true[: len(_SHADES)]]
        if rest := [name for _, name in true[len(_SHADES) :]]:
            lines += [styled(line, 9, bold=True) for line in wrapped(listing(rest), 28)]
        style = ["filled", "rounded"]
        if state in unexplored or any(move.target not in visible for move in leaving):
            style.append("dashed")
        fill = _SHADES[true[0][0] % len(_SHADES)] if len(true) == 1 else "white"
        graph.node(
            f"{prefix}s{state}",
            stacked(lines),
            style=",".join(style),
            fillcolor=fill,
            penwidth="2.2" if state == centre else "1",
        )
        if start := space.chain.start[state]:
            graph.node(f"{prefix}i{state}", "", shape="point", width="0.1")
            chance = "start" if start == 1 else f"start {number_text(start, 4)}"
            graph.edge(f"{prefix}i{state}", f"{prefix}s{state}", stacked([styled(chance, 9)]), color=INK)
        for target, value, tick in leaving:
            if target in visible:
                words = wrapped(tick, 24)
                if not tick or value != 1:
                    words.append(number_text(value, 6))
                look = {"style": "dashed", "color": ACCENT} if tick else {}
                label = stacked(styled(f" {word} ", 9, ACCENT if tick else INK) for word in words)
                # Arrows back to earlier states are laid out forwards, so that time runs left to right.
                ends = sorted((state, target))
                graph.edge(
                    *(f"{prefix}s{end}" for end in ends),
                    label,
                    dir="forward" if state < target else "back",
                    **look,
                )
