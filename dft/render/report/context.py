"""What every section reads."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

from dft.model.model import Model
from dft.notes import Note
from dft.render.report.blocks import Cell, Paragraph
from dft.render.report.numbers import duration, over, when
from dft.render.report.words import figure_name, in_field_words, subject_of
from dft.study.results import Fallback, Omission, Repetition, Series, Study

_OVER_A_SPAN = ("average", "average_frequency", "failures", "peak", "unreliability", "costs")


@dataclass(frozen=True)
class Context:
    model: Model
    study: Study
    repetition: Repetition

    @cached_property
    def figures(self) -> dict[str, list[Series]]:
        """For each top, all but its causes. Where it is certain to fail, the MTTF says all."""
        found: dict[str, list[Series]] = {top: [] for top in self.study.tops}
        certain = {
            one.owner for one in self.study.figures if one.key == "mttf" and one.high[0] < float("inf")
        }
        for one in self.study.figures:
            is_redundant = one.key in ("ever", "conditional_mttf") and one.owner in certain
            if one.measure.name not in ("causes", "cost", "cycle") and not is_redundant:
                found[one.owner].append(one)
        return found

    @cached_property
    def sequences(self) -> set[str]:
        return set(self.model.sequences)

    @cached_property
    def has_sequences(self) -> bool:
        return not self.sequences.isdisjoint(self.study.tops)

    @cached_property
    def own_words(self) -> set[str]:
        """These are not put into the field's words."""
        return {*self.model.origins, *(("the average", "average_frequency") if self.has_sequences else ())}

    def name_of(self, key: str, owner: str) -> str:
        return figure_name(key, owner in self.sequences)

    def subject(self, entry: Omission | Fallback) -> str:
        functions = set(self.study.tops) - self.sequences
        return subject_of(entry, not functions.issuperset(entry.owners))

    def named(self, name: str) -> Cell:
        return Cell(name, self.model.label(name), look="name")

    def title(self, name: str) -> str:
        label = self.model.label(name)
        return f"{name}: {label}" if label else name

    def moment(self, key: str, time: float) -> str:
        """Empty if nothing changes with time."""
        if self.study.is_timeless:
            return ""
        unit = self.model.unit
        if key in _OVER_A_SPAN:
            return over(time, unit)
        if self.study.is_after_test and time == self.study.time:
            return f"just after t = {duration(time, unit)}"
        return when(time, unit, self.study.before)

    @property
    def before_test(self) -> str:
        return when(self.study.time, self.model.unit, True)

    def sentence(self, message: str) -> str:
        """Of a message from the solver, which may begin with a name."""
        text = in_field_words(message, self.own_words)
        first = text.partition(" ")[0]
        if first.isalpha() and first != "t" and first not in self.model.origins:
            text = text[0].upper() + text[1:]
        return text if text.endswith(".") else f"{text}."

    def remarks(self, notes: Iterable[Note]) -> list[Paragraph]:
        return [Paragraph(self.sentence(note.message), "note") for note in dict.fromkeys(notes)]
