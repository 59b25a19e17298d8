"""All that an editor or a formatter needs to know of a file in our language, whatever is wrong with it."""

from copy import copy
from dataclasses import dataclass
from functools import cached_property, partial

from dft.checker.check import check_program
from dft.checker.includes import Program, gather
from dft.checker.indexer import index_of
from dft.checker.symbols import Index
from dft.errors import DftError, Diagnostic, LimitError, ModelError
from dft.model.model import Model
from dft.syntax.document import Document
from dft.syntax.name_hints import with_tag_hint
from dft.syntax.parser import parse
from dft.syntax.source import Findings, Source, in_file_order


@dataclass(frozen=True, eq=False)
class Survey:
    """A model's files and names. Nothing is evaluated or written out, so the work goes with the text's length."""

    program: Program
    findings: Findings  # Of reading the files.
    refusal: DftError | None  # Why the checker cannot go on from here.

    @cached_property
    def index(self) -> Index:
        return index_of(self.program.documents)


@dataclass(frozen=True, eq=False)
class Examination:
    survey: Survey
    diagnostics: list[Diagnostic]  # Errors and warnings, in the order of the file.
    model: Model | None  # None if there is an error.

    @property
    def document(self) -> Document:
        return self.survey.program.documents[0]

    @property
    def index(self) -> Index:
        return self.survey.index


class _Patient(Findings):
    refusal: DftError | None = None

    def stop(self, refusal: DftError) -> None:
        self.refusal = self.refusal or refusal


def examine(source: Source) -> Examination:
    """Never raises for a mistake or a limit. The tree and the index are whole even where checking stops early."""
    return checked(survey(source))


def survey(source: Source) -> Survey:
    findings = _Patient()
    program = gather(parse(source, partial(findings.record, source)), findings)
    return Survey(program, findings, findings.refusal)


def checked(surveyed: Survey, most: int | None = None) -> Examination:
    """Raises `TooLarge` if arrays and copies come to more than `most` members."""
    document = surveyed.program.documents[0]
    findings = Findings()
    findings.errors = copy(surveyed.findings.errors)
    findings.warnings = copy(surveyed.findings.warnings)
    findings.mistakes = surveyed.findings.mistakes
    refusal = surveyed.refusal
    model = None
    if refusal is None:
        try:
            model = check_program(surveyed.program.telling(findings), {}, findings, most)
        except (ModelError, LimitError) as error:
            refusal = error
    errors = [*findings.errors, *(refusal.diagnostics if refusal else ())]
    errors = [with_tag_hint(error, document.source.text) for error in errors]
    return Examination(surveyed, in_file_order([*errors, *findings.warnings]), model)
