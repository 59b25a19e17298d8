"""Lays out a file's bytes, in the encoding that they came in."""

import codecs
from pathlib import PurePath

from dft.checker.includes import TABLE_SUFFIXES
from dft.errors import DftError
from dft.layout.formatting import format_text
from dft.syntax.decoding import decode, from_text, marked_encoding
from dft.syntax.foreign import format_of

_OTHER_FORMATS = {"galileo": "a Galileo file", "json": "a JSON file", "openpsa": "an XML file"}


class OtherFormat(Exception):
    """The file is not in our language. The message says what it is."""


def format_bytes(data: bytes, name: str, encoding: str | None = None) -> bytes:
    if PurePath(name).suffix.lower() in TABLE_SUFFIXES:
        raise OtherFormat("a table")
    source = decode(data, name, encoding)
    if other := _OTHER_FORMATS.get(format_of(source)):
        raise OtherFormat(other)
    codec = _exact_codec(encoding or source.guessed_encoding or marked_encoding(data) or "utf-8", data)
    text = data.decode(codec, "replace")
    laid_out = format_text(text, name)
    if laid_out == text:
        return data
    result = laid_out.encode(codec, "replace")
    # A code page may have two ways to write a letter, and a guess at it may turn out otherwise next time.
    is_faithful = text.encode(codec, "replace") == data
    if not is_faithful or decode(result, name, encoding).text != from_text(laid_out, name).text:
        raise DftError(
            f"'{name}' is left as it is, since writing it as {codec} could change its letters",
            "save it as UTF-8, or name its encoding with --encoding",
        )
    return result


def _exact_codec(encoding: str, data: bytes) -> str:
    """One that takes a byte-order mark for a character, and so neither adds, drops nor turns it."""
    codec = codecs.lookup(encoding).name
    if codec in ("utf-16", "utf-32"):
        is_big_endian = data.startswith((codecs.BOM_UTF16_BE, codecs.BOM_UTF32_BE))
        return f"{codec}-be" if is_big_endian else f"{codec}-le"
    return codec.removesuffix("-sig")
