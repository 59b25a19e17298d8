"""What splitting gives: independent parts, and the static gates above them."""

from dataclasses import dataclass

from dft.model.system import Node, System


@dataclass(frozen=True, eq=False)
class Part:
    """A system that depends on nothing outside it, and the nodes whose values are wanted."""

    system: System
    watched: tuple[int, ...]
    fixed: tuple[int, ...]  # The nodes that symmetries must leave in place; mostly the watched ones.
    name: str
    stops: bool = False  # States where the first watched node is true have no way out.


@dataclass(frozen=True, eq=False)
class Split:
    """In the skeleton a leaf's `item` is a part, and its `k` is one of that part's watched nodes."""

    parts: tuple[Part, ...]
    skeleton: tuple[Node, ...]
    roots: tuple[int, ...]
