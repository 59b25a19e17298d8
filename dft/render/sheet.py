"""A Graphviz graph on which we place everything ourselves. Lengths are in points, and y grows downwards."""

from math import inf

import graphviz

from dft.render.picture import FONT

_A4_SHORT = 510.0  # Inside margins of 15 mm.
_A4_LONG = 757.0


class Sheet:
    def __init__(self) -> None:
        self.graph = graphviz.Digraph(
            "tree",
            graph_attr={
                "layout": "nop2",
                "notranslate": "true",
                "splines": "true",
                "pad": "0.2",
                "esep": "+1",
                "fontname": FONT,
            },
            node_attr={"shape": "none", "fixedsize": "true", "label": "", "fontname": FONT, "margin": "0"},
            edge_attr={"fontname": FONT, "arrowsize": "0.7"},
        )
        # Drawing operations. They stay in pieces, because Graphviz reads no string longer than 16 kB.
        self.background: list[str] = []
        self.left = self.top = inf
        self.right = self.bottom = -inf

    def place(self, name: str, x: float, top: float, width: float, height: float, **look: str) -> None:
        """`x` is the node's centre."""
        self.left = min(self.left, x - width / 2)
        self.right = max(self.right, x + width / 2)
        self.top = min(self.top, top)
        self.bottom = max(self.bottom, top + height)
        size = {"width": f"{width / 72:.3f}", "height": f"{height / 72:.3f}"}
        self.graph.node(name, pos=f"{x:.1f},{-(top + height / 2):.1f}", **size, **look)

    @property
    def scale_on_a4(self) -> float:
        """By how much it must shrink to fit, upright or on its side."""
        short, long = sorted((self.right - self.left, self.bottom - self.top))
        return min(1.0, _A4_SHORT / short, _A4_LONG / long) if short > 0 else 1.0

    def source(self) -> str:
        pieces = " + ".join(f'"{piece}"' for piece in self.background)
        graph = self.graph.copy()
        graph.body.append(f"\tgraph [_background={pieces}]\n")
        return str(graph.source)
