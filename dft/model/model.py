"""A checked model: its system, and what its author called things."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from dft import limits
from dft.display import Displayable
from dft.errors import Diagnostic, ModelError, unknown_choice
from dft.model.relevance import influence
from dft.model.system import Op, System
from dft.syntax.source import Place, Source

Overrides = Mapping[str, float | str]


class Origin(NamedTuple):
    place: Place
    label: str = ""


@dataclass(frozen=True, eq=False, repr=False)
class Model(Displayable):
    """A fault tree that has passed every check. Get one from `dft.load` or `dft.loads`.

    `tops`, `events`, `params`, `unit` and `warnings` are public; the other fields are ours.
    """

    system: System
    terminals: Mapping[str, int]
    origins: Mapping[str, Origin]  # Of every named item, gate, crew and inspection.
    sources: tuple[Source, ...]
    format: str
    params: Mapping[str, float] = field(default_factory=dict)
    overrides: Overrides = field(default_factory=dict)
    unit: str | None = None
    warnings: tuple[Diagnostic, ...] = ()
    unquantified: Mapping[str, Diagnostic] = field(default_factory=dict)  # Events with no probability given.
    before_ticks: bool = False  # A value at the very time of a tick is the one before it, as in Open-PSA.

    @property
    def tops(self) -> tuple[str, ...]:
        return tuple(self.terminals)

    @property
    def events(self) -> tuple[str, ...]:
        return tuple(item.name for item in self.system.items)

    @property
    def paths(self) -> list[Path]:
        return [source.path for source in self.sources if source.path]

    def label(self, name: str) -> str:
        return self.origins[name].label if name in self.origins else ""

    def select(self, names: str | Iterable[str] | None) -> dict[str, int]:
        """The nodes of the gates or events named; all terminals if none is."""
        wanted = [names] if isinstance(names, str) else list(names or ())
        if not wanted:
            return dict(self.terminals)
        system = self.system
        known = {
            system.describe(index): index
            for index, node in enumerate(system.nodes)
            if node.name or node.op is Op.LEAF
        } | dict(self.terminals)
        for name in wanted:
            if name not in known:
                raise unknown_choice("top, gate or event", name, known)
        return {name: known[name] for name in wanted}

    def require_numbers(self, tops: str | Iterable[str] | None) -> None:
        if self.unquantified:
            items = influence(self.system, self.select(tops).values())[1]
            names = (self.system.items[item].name for item in sorted(items))
            if missing := [self.unquantified[name] for name in names if name in self.unquantified]:
                raise ModelError(missing[: limits.ERRORS_SHOWN])

    def __repr__(self) -> str:
        return f"<dft.Model {self.sources[0].name}: {len(self.system.items)} events, tops {list(self.tops)}>"
