"""The least and the most that dormancy and links can make of each component's rates."""

from typing import NamedTuple, assert_never

from dft.compiler.machine.components import Drive, Edge
from dft.compiler.machine.layout import Layout
from dft.model.behaviour import dormancy_of
from dft.model.system import NONE
from dft.model.terms import plain


class Speeds(NamedTuple):
    """Factors on one component's clocks. Waiting for a crew is left out."""

    slowest_wear: float = 1.0
    fastest_wear: float = 1.0
    slowest_repair: float = 1.0
    fastest_repair: float = 1.0

    def scaled(self, wear: float, repair: float) -> "Speeds":
        """With one more pair of factors, which may or may not apply."""
        return Speeds(
            self.slowest_wear * min(1.0, wear),
            self.fastest_wear * max(1.0, wear),
            self.slowest_repair * min(1.0, repair),
            self.fastest_repair * max(1.0, repair),
        )

    def fastest(self, edge: Edge) -> float:
        match edge.drive:
            case Drive.WEAR:
                return plain(edge.rate) * self.fastest_wear
            case Drive.REPAIR:
                return plain(edge.rate) * self.fastest_repair
            case Drive.FREE:
                return plain(edge.rate)
            case _:
                assert_never(edge.drive)


def speeds_of(layout: Layout) -> list[Speeds]:
    """One for each component."""
    found = [Speeds()] * len(layout.components)
    for index, item in enumerate(layout.system.items):
        if item.module != NONE:
            found[index] = found[index].scaled(plain(dormancy_of(item.behaviour)), 1.0)
    for link in layout.system.links:
        for index in link.items:
            found[index] = found[index].scaled(plain(link.load), plain(link.repair))
    return found
