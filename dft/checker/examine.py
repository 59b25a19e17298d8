"""All that an editor or a formatter needs to know of a file in our language, whatever is wrong with it."""

from dataclasses import dataclass

from dft.checker.check import check_document
from dft.checker.symbols import Index, index_of
from dft.errors import Diagnostic, LimitError, ModelError
from dft.model.model import Model
from dft.syntax.document import Document
from dft.syntax.name_hints import with_tag_hint
from dft.syntax.parser import parse
from dft.syntax.source import Findings, Mistake, Source, in_file_order


@dataclass(frozen=True, eq=False)
class Examination:
    document: Document
    index: Index
    diagnostics: list[Diagnostic]  # Errors and warnings, in the order of the file.
    model: Model | None  # None if there is an error.


def examine(source: Source) -> Examination:
    """Never raises for a mistake or a limit. The tree and the index are whole even where checking stops early."""
    mistakes: list[Mistake] = []
    document = parse(source, mistakes.append)
    findings = Findings()
    model = None
    errors: list[Diagnostic] = []
    try:
        for mistake in mistakes:
            findings.record(source, mistake)
        model = check_document(document, {}, findings)
    except (ModelError, LimitError) as refusal:
        errors = [with_tag_hint(error, source.text) for error in (*findings.errors, *refusal.diagnostics)]
    return Examination(document, index_of(document), in_file_order([*errors, *findings.warnings]), model)
