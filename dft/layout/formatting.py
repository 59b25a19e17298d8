"""From a model's text to the same model in the one layout."""

from functools import partial

from dft.errors import DftError, LimitError, ModelError
from dft.layout.bodies import rows_of_file
from dft.layout.columns import aligned
from dft.layout.sameness import say_the_same
from dft.layout.spelling import tokens_as_typed
from dft.syntax.decoding import from_text
from dft.syntax.document import Document
from dft.syntax.foreign import format_of, refuse_foreign
from dft.syntax.name_hints import with_tag_hint
from dft.syntax.parser import parse
from dft.syntax.source import Findings, Source


def format_text(text: str, name: str = "<text>") -> str:
    """Return the text laid out, with its own line endings and byte-order mark. `name` is for messages.

    Galileo, JSON and XML come back as they are. A syntax error raises `ModelError`, and any other refusal
    another `DftError`. No other file is read.
    """
    source = from_text(text, name)
    if format_of(source) != "dft":
        return text
    document = _parsed(source)
    unmarked = text.lstrip("\ufeff")
    typed = unmarked.rstrip("\x1a")
    line_end = _commonest_line_end(typed)
    lines = aligned(rows_of_file(document, tokens_as_typed(document, typed)))
    mark = text[: len(text) - len(unmarked)]
    result = mark + "".join(line + line_end for line in lines) + unmarked[len(typed) :]
    if result != text:
        _require_same(document, from_text(result, name))
    return result


def _parsed(source: Source) -> Document:
    findings = Findings()
    try:
        document = parse(source, partial(findings.record, source))
        findings.raise_errors()
    except ModelError as error:
        refuse_foreign(source.text, source.name, len(error.diagnostics))
        raise ModelError([with_tag_hint(found, source.text) for found in error.diagnostics]) from None
    except LimitError:
        refuse_foreign(source.text, source.name)
        raise
    return document


def _commonest_line_end(text: str) -> str:
    pairs = text.count("\r\n")
    counts = {"\n": text.count("\n") - pairs, "\r\n": pairs, "\r": text.count("\r") - pairs}
    return max(counts, key=counts.__getitem__)


def _require_same(before: Document, after: Source) -> None:
    if format_of(after) != "dft" or not say_the_same(before, parse(after, lambda mistake: None)):
        raise DftError(
            f"'{after.name}' is left as it is, since its new layout would not say the same",
            "this is a bug in dftc; please report it with the model",
        )
