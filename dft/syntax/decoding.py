"""Turns the bytes that people's editors save into a `Source`, for every format."""

import codecs
import hashlib
import re
import unicodedata
from dataclasses import replace
from pathlib import Path
from typing import BinaryIO

from dft import limits
from dft.errors import DftError, LimitError, ModelError, UsageError
from dft.notes import Code
from dft.syntax.foreign import refuse_foreign, refuse_known_binary
from dft.syntax.problems import Problem
from dft.syntax.source import Findings, Folder, Place, Source, Span

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_DECLARED = re.compile(rb"""\s*<\?xml[^>]{0,100}?encoding\s*=\s*["']([\w.-]{1,40})["']""")
_CODE_PAGES = ["cp1251", "cp1252", "cp1250", "cp1253", "cp1255", "cp1256", "cp932", "gb18030", "cp949"]


def read_file(path: Path, encoding: str | None = None) -> Source:
    try:
        with path.open("rb") as stream:
            return in_folder(read_stream(stream, str(path), encoding, path), path.parent, encoding)
    except OSError as error:
        raise DftError(f"cannot read '{path}': {error.strerror}") from error


def in_folder(source: Source, folder: Path, encoding: str | None) -> Source:
    """The same text, free to include files from the folder."""
    return replace(source, folder=Folder(folder, encoding))


def read_stream(stream: BinaryIO, name: str, encoding: str | None = None, path: Path | None = None) -> Source:
    return decode(stream.read(limits.FILE_BYTES + 1), name, encoding, path)


def decode(data: bytes, name: str, encoding: str | None = None, path: Path | None = None) -> Source:
    source = _decoded(data, name, encoding, path)
    return replace(source, digest=digest_of(data), named_encoding=encoding or "")


def digest_of(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()


def _decoded(data: bytes, name: str, encoding: str | None, path: Path | None) -> Source:
    _check_size(len(data), name)
    refuse_known_binary(data, name)
    known = encoding or marked_encoding(data)
    try:
        return from_text(data.decode(known or "utf-8"), name, path)
    except LookupError as error:
        raise UsageError(f"there is no encoding '{known}'", "try utf-8, utf-16 or cp1252") from error
    except UnicodeError as error:
        if known is None:
            guess = _guess_code_page(data)
            return from_text(data.decode(guess, "replace"), name, path, guess)
        refuse_foreign(data.decode(known, "replace"), name)
        start = error.start if isinstance(error, UnicodeDecodeError) else 0
        readable = Source(name, data[:start].decode(known, "replace"))
        end = Span(len(readable.text), len(readable.text))
        hint = "save the file as UTF-8, or name its encoding with --encoding"
        raise ModelError(
            [readable.diagnostic(Problem.ENCODING, "error", end, f"this is not {known} text", hint)]
        ) from error


def from_text(text: str, name: str, path: Path | None = None, guessed_encoding: str = "") -> Source:
    _check_size(len(text), name)
    # Old Windows tools end a file with Ctrl-Z.
    text = text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")
    if not text.isascii():
        text = re.sub("[\ud800-\udfff]", "\ufffd", re.sub("[\x85\u2028\u2029]", "\n", text))
        text = unicodedata.normalize("NFC", text)
    return Source(name, text, path, guessed_encoding)


def warn_of_guess(source: Source, findings: Findings) -> None:
    if source.guessed_encoding:
        at = next((offset for offset, letter in enumerate(source.text) if not letter.isascii()), 0)
        message = f"this file is not UTF-8, and was read as {source.guessed_encoding}"
        hint = "if its letters look wrong, save it as UTF-8 or name its encoding with --encoding"
        findings.warn(Problem.ENCODING, Place(source, Span(at, at + 1)), message, hint)


def _check_size(size: int, name: str) -> None:
    if size > limits.FILE_BYTES:
        message = f"'{name}' is over the limit of {limits.FILE_BYTES // 2**20} MB for a model file"
        raise LimitError(message, code=Code.INPUT_LIMIT)


def marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:400]
    if head.count(0) > len(head) // 8:  # UTF-16 with no mark: each ASCII character has a zero byte.
        return "utf-16-be" if head[::2].count(0) > head[1::2].count(0) else "utf-16-le"
    if declared := _DECLARED.match(data):
        try:  # A declaration that can be read as ASCII cannot be right about UTF-16.
            return declared[1].decode() if "<".encode(declared[1].decode()) == b"<" else None
        except (LookupError, UnicodeError):
            return None
    return None


def _guess_code_page(data: bytes) -> str:
    """Western text has its accented letters one or two at a time; other scripts have whole words."""
    if not re.search(rb"[\x80-\xff]{3}|[\x81\x8d\x8f\x90\x9d]", data):
        return "cp1252"
    from charset_normalizer import from_bytes

    words = b" ".join(re.findall(rb"\S{0,30}[\x80-\xff]\S{0,30}", data[: 2**20]))
    best = from_bytes(words, cp_isolation=_CODE_PAGES).best()
    for candidate in ([best.encoding] if best else []) + _CODE_PAGES:
        try:
            data.decode(candidate)
        except UnicodeError:
            continue
        return candidate
    return "latin-1"  # Maps every byte to a character of its own, so different names stay different.
