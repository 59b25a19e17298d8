"""Recognises files that are no model of ours, so that one error can say what they are."""

import re
from pathlib import PurePath

from dft.errors import Diagnostic, ModelError
from dft.syntax.problems import Problem
from dft.syntax.source import Source
from dft.syntax.statements import KEYWORDS

_READABLE = "dftc reads its own language, Galileo, Storm's JSON and Open-PSA XML"
_CONVERT = f"{_READABLE}; convert the model to one of them"
_INCLUDE = 'a model takes its events from a .csv or .xlsx table by a line such as: include "parts.csv"'
_UNPACK = "unpack it, and name the model that is inside"

_SAPHIRE = "a SAPHIRE file"
_CAFTA = "a CAFTA or FTAP file"
_FIGARO = "a Figaro model"
_EXCEL = "an Excel workbook"
_SPREADSHEET = "an OpenDocument spreadsheet"
_TABLE = "a table (CSV), such as Excel saves"
_ZIP = "a ZIP archive"
_COMPRESSED = "a compressed file"
_BINARY = "a binary file"
_HINTS = {
    _EXCEL: _INCLUDE,
    _SPREADSHEET: _INCLUDE,
    _TABLE: _INCLUDE,
    _ZIP: _UNPACK,
    _COMPRESSED: _UNPACK,
    _BINARY: f"{_READABLE}; if it is text after all, name its encoding with --encoding",
}
_SUFFIXES = {
    **dict.fromkeys((".ftl", ".ftd", ".bei", ".bed", ".bea", ".mard", ".sra"), _SAPHIRE),
    **dict.fromkeys((".caf", ".rr", ".ftp"), _CAFTA),
    **dict.fromkeys((".fi", ".fi0"), _FIGARO),
    **dict.fromkeys((".xls", ".xlsx", ".xlsm", ".xlsb"), _EXCEL),
    **dict.fromkeys((".csv", ".tsv"), _TABLE),
}

_ZIP_START = rb"PK\x03\x04"
_OFFICE_START = rb"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1"
_FIRST_BYTES = {
    _ZIP_START + rb".*xl/workbook": _EXCEL,
    _ZIP_START + rb".{,100}opendocument\.spreadsheet": _SPREADSHEET,
    _ZIP_START + rb".*word/document": "a Word document",
    _ZIP_START: _ZIP,
    _OFFICE_START + rb".*(?:W\0o\0r\0k\0b|B)\0o\0o\0k\0": _EXCEL,
    _OFFICE_START: _BINARY,
    rb"\x1f\x8b\x08|\xfd7zXZ\0|7z\xbc\xaf\x27\x1c": _COMPRESSED,
    rb"%PDF-[0-9]\.[0-9][\r\n]": "a PDF document",
    rb"\x89PNG\r\n|\xff\xd8\xff": "a picture",
}
_SIGNATURES = {
    # The end of a record; the version's comment; the head "project, tree ="; or "project =" above a table.
    _SAPHIRE: r"^\^EOS\b|^\* *(?i:saphire)|\"saphiresolveinput\""
    r"|\A(?:\*.*\n|\n)*+[\w-]+ *(?:(?:, *[\w-]+ *)+= *\n|= *\n(?:\*|[\w-]+ *,))",
    # FTAP's commands; or two gates in a row, each a name, + or *, and inputs.
    _CAFTA: r"^(?:ENDTREE|\*XEQ|\*\*CHAR32)\b|^(?:[\w%@-]+ +[+*] +[\w%@/-].*\n){2}",
    _FIGARO: r"^ *(?:OBJECT|OBJET|CLASS|TYPE) +\w+\s+(?:IS_A|EST_UNE?|KIND_OF|SORTE_DE)\b"
    r"|^ *(?:STEPS_ORDER|ORDRE_DES_ETAPES|SYSTEM_OBJECT|OBJET_SYSTEME)\b|^ *(?:CLASS|TYPE) +\w+ *;",
    _EXCEL: r"<Workbook\b[^<>]{,500}office:spreadsheet",
}
_OUR_STATEMENT = re.compile(
    r"""(?:^|;)\ *(?: event\ [^\n(]{1,500}\(\s*\w+\s*=
                    | (?:gate|top|param|use)\ +[\w`][^\n,=]{,500}=
                    | toplevel\b )
        | <opsa-mef | <open-psa | "toplevel"
    """,
    re.IGNORECASE | re.MULTILINE | re.VERBOSE,
)
_NEARLY_OURS = re.compile(
    rf'^ *(?:(?:{"|".join(KEYWORDS)}) +[\w`]|"[^"\n]*" +\w|\w+ +lambda *=)', re.IGNORECASE | re.MULTILINE
)
_COMMENT_OR_TEXT = re.compile(r'(//|#)[^\n]*|/\*.*?(?:\*/|\Z)|"[^"\n]*"|“[^”\n]*”|`[^`\n]*`', re.DOTALL)
_OPENING_COMMENTS = re.compile(r"(?:\s+|(?://|#)[^\n]*|/\*.*?\*/)*+", re.DOTALL)
# No statement of our language starts like these.
_GALILEO = re.compile(
    r'(?:\A|[;\n])[^\S\n]*toplevel(?:\s*"|\s+(?!(?:and|or|xor|of)\b)[^\s;,()=]+\s*;)|\A\s*(?:"|(?!param\b)\w+\s+lambda\s*=)',
    re.IGNORECASE,
)
_CONTROL = re.compile("[\x00-\x08\x0e-\x19\x1c-\x1f]")
_SAMPLE = 200_000  # Characters; enough to tell a format by.
_MANY_ERRORS = 10


def format_of(source: Source) -> str:
    first = _OPENING_COMMENTS.sub("", source.text, count=1)[:1]
    if first in ("<", "{"):
        return "openpsa" if first == "<" else "json"
    bare = _COMMENT_OR_TEXT.sub(lambda found: '""' if found[0][0] in '"“' else " ", source.text)
    return "galileo" if _GALILEO.search(bare) else "dft"


def refuse_known_binary(data: bytes, name: str) -> None:
    """No model can start with any of these bytes."""
    for start, kind in _FIRST_BYTES.items():
        if re.match(start, data, re.DOTALL):
            raise _refusal(name, _by_suffix(name) or kind if kind in (_ZIP, _BINARY) else kind)


def refuse_foreign(text: str, name: str, errors: int = 1) -> None:
    """For a text that failed to be read, with so many errors: a valid model is never judged by its looks."""
    sample = text[:_SAMPLE]
    spaced = sample.replace("\t", " ")
    if _OUR_STATEMENT.search(spaced):
        return
    if len(_CONTROL.findall(sample)) > 1 + len(sample) // 100:
        raise _refusal(name, _by_suffix(name) or _BINARY)
    for kind, signature in _SIGNATURES.items():
        if re.search(signature, spaced, re.MULTILINE):
            raise _refusal(name, kind)
    if _NEARLY_OURS.search(spaced) or sample.lstrip().startswith(("<", "{")):
        return
    if guess := _by_suffix(name) or (_TABLE if _is_table(sample) else ""):
        raise _refusal(name, guess)
    if errors > _MANY_ERRORS:
        raise _refusal(name, "a text in an unknown format")


def _by_suffix(name: str) -> str:
    return _SUFFIXES.get(PurePath(name).suffix.lower(), "")


def _is_table(text: str) -> bool:
    rows = [re.sub(r'"[^"]*"', "", line) for line in text.splitlines()[:20] if line.strip()]
    if len(rows) < 2 or all(row.endswith(";") for row in rows):  # Those are Galileo's statements.
        return False
    return any(mark in rows[0] and len({row.count(mark) for row in rows}) == 1 for mark in ",;\t")


def _refusal(name: str, kind: str) -> ModelError:
    message = f"this looks like {kind}, which dftc does not read as a model"
    return ModelError(
        [Diagnostic("error", message, name, 1, 1, hint=_HINTS.get(kind, _CONVERT), code=Problem.FOREIGN_FILE)]
    )
