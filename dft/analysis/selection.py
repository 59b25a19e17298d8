"""The tops and outcomes whose cut sets or importance are asked for."""

from collections.abc import Collection, Mapping, Sequence

from dft.analysis.results import FEW_TOPS, LEADING_SEQUENCES
from dft.compiler.reduce.fold import constant_events, folded
from dft.compiler.reduce.simplify import relevant, simplify
from dft.errors import listing, plural
from dft.model.behaviour import Event
from dft.model.event_trees import outcomes_of
from dft.model.model import Model
from dft.model.relevance import influence
from dft.model.values import ONE_POINT
from dft.notes import Code, Note


def switches_of(model: Model) -> dict[int, bool]:
    """The events that are folded away, with their values. Without initiators there are none."""
    if not model.initiators:
        return {}
    items = model.system.items
    constants = constant_events(model.system)
    return {item: value for item, value in constants.items() if items[item].name not in model.unquantified}


def one_by_one(outcome: str, reason: str, hint: str = "") -> Note:
    return Note(Code.MEANING, f"the sequences of '{outcome}' are given one by one, since {reason}", hint)


class Selection:
    def __init__(self, model: Model, names: Sequence[str]) -> None:
        self.model = model
        self.system = model.system
        self.roots = model.select(names)
        self.notes: list[Note] = []
        self.initiators = {
            top: one for one in model.initiators for top in one.tops.values() if top in self.roots
        }
        self.frequencies = {
            top: float(ONE_POINT.of(one.frequency)[0])
            for top, one in self.initiators.items()
            if one.frequency is not None
        }
        self.outcomes: dict[str, list[str]] = {}  # Those that are summed, with their sequences.
        self.tops = [] if names else list(self.roots)  # Those that get a result of their own.
        for name in dict.fromkeys(names):
            self._add(name)
        self.tops = list(dict.fromkeys(self.tops))
        # These came with their initiator or with the whole model, so they may be skipped or cut short.
        self.unnamed = [top for top in self.tops if top in self.initiators and top not in names]
        self.is_many = len(self.unnamed) > FEW_TOPS
        if model.initiators:
            self._fold()

    @property
    def is_timeless(self) -> bool:
        """Whether all that the tops depend on has a probability, and keeps it."""
        system = relevant(self.system, list(self.roots.values()))[0]
        return not system.services and all(
            isinstance(event, Event)
            and not (event.stages[0].fail or event.hidden or event.repairable)
            and name not in self.model.unquantified
            for name, event, _ in system.items
        )

    def ranked(self, chances: Mapping[str, float]) -> list[str]:
        """The sequences by frequency and then by probability, and after them the other tops in their order."""
        sequences = [top for top in chances if top in self.initiators]
        sequences.sort(key=lambda top: (-self.frequencies.get(top, 0.0) * chances[top], -chances[top]))
        return sequences + [top for top in chances if top not in self.initiators]

    def in_brief(self, ranked: Sequence[str]) -> tuple[str, ...]:
        """The sequences that a reader gets one line for."""
        unnamed = set(self.unnamed) if self.is_many else set()
        return tuple(top for top in ranked if top in unnamed)[LEADING_SEQUENCES:]

    def notes_on_impossible(self, skipped: Collection[str]) -> list[Note]:
        if not skipped:
            return []
        message = (
            f"{len(skipped):,} of {len(self.initiators):,} sequences cannot happen, and are not listed: "
            f"{listing(skipped, 3)}"
        )
        return [Note(Code.IMPOSSIBLE, message)]

    def _add(self, name: str) -> None:
        tops = list(self.model.select(name))
        if name in tops or tops != list(outcomes_of(self.model.initiators).get(name, ())):
            self.tops += tops
        elif lacking := [f"'{self.initiators[top].name}'" for top in tops if top not in self.frequencies]:
            reason = f"there is no frequency for {listing(lacking, 6)}"
            self.notes.append(one_by_one(name, reason, "give each initiator a frequency"))
            self.tops += tops
        else:
            self.outcomes[name] = tops

    def _fold(self) -> None:
        read = influence(self.system, self.roots.values())[1]
        switches = {item: value for item, value in switches_of(self.model).items() if item in read}
        if not switches:
            return
        system, roots = relevant(*simplify(folded(self.system, switches), list(self.roots.values())))
        self.system = system
        self.roots = dict(zip(self.roots, roots, strict=True))
        certain = sum(switches.values())
        counts = {"certain": certain, "impossible": len(switches) - certain}
        which = " and ".join(f"{count:,} {kind}" for kind, count in counts.items() if count)
        message = f"{which} {plural('event', len(switches))} {'is' if len(switches) == 1 else 'are'} taken as constant"
        self.notes.append(Note(Code.MEANING, f"{message}, and so in no cut set or ranking"))
