"""The frequency of each sequence, and of each outcome over all its initiators."""

from collections.abc import Collection, Mapping, Sequence

import numpy as np

from dft.analysis.answers import Answer
from dft.arrays import Floats
from dft.errors import listing
from dft.measures import AVERAGE, AVERAGE_FREQUENCY, FREQUENCY, OUTCOMES, PROBABILITY, SEQUENCES
from dft.model.event_trees import Initiator, outcomes_of
from dft.model.terms import Amount
from dft.model.values import Values
from dft.notes import Code, Note

# What a top's measure becomes when it is multiplied by its initiator's frequency.
OUTCOME_KEYS = {PROBABILITY: "frequency", AVERAGE: "average_frequency"}
_TWO_FREQUENCIES = Note(
    Code.MEANING,
    "an outcome's frequency counts initiators; a top's counts how often its conditions turn true, with no initiator",
)


class Outcomes:
    """An outcome is given only if all its tops are asked for."""

    def __init__(self, initiators: Sequence[Initiator], tops: Collection[str]) -> None:
        self.sequences = {top: one for one in initiators for top in one.tops.values() if top in tops}
        self.frequencies: dict[str, Amount] = {
            top: one.frequency for top, one in self.sequences.items() if one.frequency is not None
        }
        self.tops_of: dict[str, list[str]] = {}
        lacking: dict[str, None] = {}
        for outcome, own in outcomes_of(initiators).items():
            counted = [top for top, one in own.items() if one.frequency is not None]
            if counted and all(top in tops for top in counted):
                self.tops_of[outcome] = counted
                lacking |= {f"'{one.name}'": None for one in own.values() if one.frequency is None}
        self.notes: tuple[Note, ...] = ()
        if lacking:
            message = f"the outcomes leave out what has no frequency: {listing(lacking, 6)}"
            self.notes = (Note(Code.LEFT_OUT, message, "give each initiator a frequency"),)

    def answers(self, of_tops: Sequence[Answer], values: Values) -> list[Answer]:
        sequences: dict[str, dict[str, Floats]] = {}
        outcomes: dict[str, dict[str, Floats]] = {outcome: {} for outcome in self.tops_of}
        notes = list(self.notes)
        for measure, key in OUTCOME_KEYS.items():
            own = [answer for answer in of_tops if answer.measure is measure]
            chances = {
                top: found[measure.name] for answer in own for top, found in answer.values.items() if found
            }
            brackets = {top: ends for answer in own for top, ends in answer.intervals.items()}
            for name, found in ((key, chances), (f"{key}_bracket", brackets)):
                weighted = self._weighted(found, values)
                for outcome, tops in self.tops_of.items():
                    if weighted.keys() >= set(tops):
                        outcomes[outcome][name] = np.sum([weighted[top] for top in tops], axis=0)
                if name == OUTCOME_KEYS[PROBABILITY]:
                    sequences = {top: {SEQUENCES.outputs[0].key: rows} for top, rows in weighted.items()}
                    notes += self._on_impossible(chances)
        given = {outcome: found for outcome, found in outcomes.items() if found}
        if given and any(answer.measure in (FREQUENCY, AVERAGE_FREQUENCY) for answer in of_tops):
            notes.append(_TWO_FREQUENCIES)
        return [Answer(SEQUENCES, sequences), Answer(OUTCOMES, given, notes=tuple(notes))]

    def _weighted(self, chances: Mapping[str, Floats], values: Values) -> dict[str, Floats]:
        return {
            top: (values.of(frequency) * chances[top].T).T
            for top, frequency in self.frequencies.items()
            if top in chances
        }

    def _on_impossible(self, chances: Mapping[str, Floats]) -> list[Note]:
        impossible = [top for top in self.sequences if top in chances and not chances[top].any()]
        if not impossible:
            return []
        message = (
            f"{len(impossible):,} of {len(self.sequences):,} sequences cannot happen at the times asked for: "
            f"{listing(impossible, 3)}"
        )
        return [
            Note(
                Code.IMPOSSIBLE,
                message,
                "look for events of probability 0 or 1, and branches that contradict each other",
            )
        ]
