"""A checked model: its system, and what its author called things."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NamedTuple

from dft import limits
from dft.display import Displayable
from dft.errors import Diagnostic, ModelError, UsageError, listing, unknown_choice
from dft.model.behaviour import Role, role_of
from dft.model.binding import bound, keeping
from dft.model.common_cause import Group
from dft.model.costs import Cost
from dft.model.draws import Draw
from dft.model.event_trees import Initiator, outcomes_of
from dft.model.relevance import influence
from dft.model.requirements import Requirement
from dft.model.system import Op, System
from dft.model.terms import Guard, Share, Term
from dft.notes import Code, Note
from dft.syntax.source import Place, Source

Overrides = Mapping[str, float | str]


class Origin(NamedTuple):
    place: Place
    label: str = ""
    source: str = ""  # Where the numbers of an event, mode or chain come from.


class Unsplit(NamedTuple):
    """A model's events before common causes and test coverage make pieces of them."""

    system: System
    terminals: Mapping[str, int]
    groups: tuple[Group, ...]
    coverage: Mapping[str, Share]  # Of each inspection that has less than 1.
    costs: tuple[Cost, ...] = ()
    initiators: tuple[Initiator, ...] = ()
    formulas: System | None = None  # The same system with terms.


@dataclass(frozen=True, eq=False, repr=False)
class Model(Displayable):
    """A fault tree that has passed every check. Get one from `dft.load` or `dft.loads`.

    `tops`, `events`, `params`, `unit` and `warnings` are public; the other fields are ours.
    """

    system: System  # With every number at the model's own values.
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
    formulas: System | None = None  # The same system with terms, if any number depends on a parameter.
    guards: tuple[Guard, ...] = ()  # While all hold, other values of the parameters give the same structure.
    time_powers: Mapping[str, float] = field(default_factory=dict)  # Of each parameter that is kept in terms.
    spare_places: Mapping[int, Place] = field(default_factory=dict)  # Of each spare gate, by its node.
    trigger_places: tuple[Place, ...] = ()
    included: tuple[Source, ...] = ()
    aliases: Mapping[str, str] = field(default_factory=dict)  # For each copy of a block, the name of its top.
    unsplit: Unsplit | None = None
    costs: tuple[Cost, ...] = ()  # With terms.
    initiators: tuple[Initiator, ...] = ()
    draws: Mapping[str, Draw] = field(
        default_factory=dict
    )  # Uncertain parameters, and events' error factors.
    # By the top's full name. A top inside a copy of a block may have one, though it is no terminal.
    requirements: Mapping[str, Requirement] = field(default_factory=dict)

    @property
    def tops(self) -> tuple[str, ...]:
        return tuple(self.terminals)

    @property
    def events(self) -> tuple[str, ...]:
        return tuple(item.name for item in self.system.items if role_of(item.behaviour) is Role.COMPONENT)

    @property
    def paths(self) -> list[Path]:
        return [source.path for source in (*self.sources, *self.included) if source.path]

    @property
    def as_written(self) -> "Model":
        """For writers and tables of data. It must not be solved: it lacks what `unsplit` lists."""
        if self.unsplit is None:
            return self
        return replace(
            self,
            system=self.unsplit.system,
            terminals=self.unsplit.terminals,
            costs=self.unsplit.costs,
            initiators=self.unsplit.initiators,
            formulas=self.unsplit.formulas,
        )

    def varying(self, names: Collection[str]) -> System:
        """The system with terms for the numbers that depend on the named parameters."""
        return bound(self.formulas, names) if names and self.formulas else self.system

    def guards_for(self, names: Collection[str]) -> list[Guard]:
        """What other values of the named parameters must satisfy for `varying` to hold at them."""
        keep = keeping(names)
        kept = ((keep(guard.term), guard.range) for guard in self.guards)
        return list(dict.fromkeys(Guard(term, range) for term, range in kept if isinstance(term, Term)))

    def label(self, name: str) -> str:
        return self.origins[name].label if name in self.origins else ""

    def source(self, name: str) -> str:
        return self.origins[name].source if name in self.origins else ""

    def requirements_of(self, names: str | Iterable[str] | None) -> dict[str, Requirement]:
        """Those of the tops that `select` gives, under the same names; all of them if none is named."""
        if not names or not self.requirements:
            return dict(self.requirements)
        tops = {name: self.aliases.get(name, name) for name in self.select(names)}
        return {name: self.requirements[top] for name, top in tops.items() if top in self.requirements}

    def select(self, names: str | Iterable[str] | None) -> dict[str, int]:
        """The nodes of the gates or events named; all terminals if none is. An initiator or an outcome stands for its tops."""
        wanted = [names] if isinstance(names, str) else list(names or ())
        if not wanted:
            return dict(self.terminals)
        system = self.system
        known = {
            system.describe(index): index
            for index, node in enumerate(system.nodes)
            if node.name or node.op is Op.LEAF
        } | dict(self.terminals)  # An event that is split comes after its own piece, and so wins.
        known |= {copy: known[top] for copy, top in self.aliases.items()}
        groups = {name: list(tops) for name, tops in outcomes_of(self.initiators).items()}
        groups |= {initiator.name: list(initiator.tops.values()) for initiator in self.initiators}
        for name in wanted:
            if name not in known and name not in groups:
                raise unknown_choice("top, gate or event", name, [*known, *groups])
        return {top: known[top] for name in wanted for top in ([name] if name in known else groups[name])}

    def notes_on_names(self, names: Iterable[str]) -> list[Note]:
        """For those that `select` could have taken for an outcome, and does not."""
        outcomes = outcomes_of(self.initiators)
        return [
            Note(
                Code.MEANING,
                f"'{name}' is taken for the event, gate or initiator of that name, and not for the outcome",
                f"for the outcome, name {listing(outcomes[name], 3)}, or rename it",
            )
            for name in names
            if name in outcomes and list(self.select(name)) != list(outcomes[name])
        ]

    def select_one(self, name: str) -> int:
        found = self.select(name)
        if len(found) != 1:
            raise UsageError(f"'{name}' stands for several tops", f"name one of {listing(found)}")
        return next(iter(found.values()))

    @property
    def sequences(self) -> list[str]:
        """The tops that are outcomes of initiators."""
        return [top for initiator in self.initiators for top in initiator.tops.values()]

    def require_numbers(self, tops: str | Iterable[str] | None) -> None:
        if self.unquantified:
            items = influence(self.system, self.select(tops).values())[1]
            names = (self.system.items[item].name for item in sorted(items))
            if missing := [self.unquantified[name] for name in names if name in self.unquantified]:
                raise ModelError(missing[: limits.ERRORS_SHOWN])

    def __repr__(self) -> str:
        return f"<dft.Model {self.sources[0].name}: {len(self.system.items)} events, tops {list(self.tops)}>"
