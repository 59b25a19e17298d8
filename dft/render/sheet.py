"""A Graphviz graph on which we place everything ourselves. Lengths are in points, and y grows downwards."""

import graphviz

from dft.render.picture import FONT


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

    def place(self, name: str, x: float, top: float, width: float, height: float, **look: str) -> None:
        """`x` is the node's centre."""
        size = {"width": f"{width / 72:.3f}", "height": f"{height / 72:.3f}"}
        self.graph.node(name, pos=f"{x:.1f},{-(top + height / 2):.1f}", **size, **look)

    def source(self) -> str:
        pieces = " + ".join(f'"{piece}"' for piece in self.background)
        graph = self.graph.copy()
        graph.body.append(f"\tgraph [_background={pieces}]\n")
        return str(graph.source)
