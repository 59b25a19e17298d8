"""Text as it was typed, and as wide as it is shown. The parser sees it composed; a layout must not."""

import re
import unicodedata
from collections.abc import Iterator

from dft.errors import display_width
from dft.syntax.document import Document, Token, TokenKind

_LINE_END = re.compile("\r\n|[\r\x85\u2028\u2029]")
_INVISIBLE = ("Mn", "Me", "Cf")  # Many marks, such as the vowels of Thai and Hindi, have no combining class.


def width_of(text: str) -> int:
    if text.isascii():
        return len(text)
    return display_width("".join(c for c in _composed(text) if unicodedata.category(c) not in _INVISIBLE))


def tokens_as_typed(document: Document, typed: str) -> list[Token]:
    """Their spans stay those of the document."""
    typed = _LINE_END.sub("\n", typed)
    tokens = document.tokens
    if typed != document.source.text:
        offsets = dict(_offsets(typed))
        tokens = [_respelt(token, typed, offsets) for token in tokens]
    return [
        token._replace(text=token.text.rstrip(" \t")) if token.kind is TokenKind.COMMENT else token
        for token in tokens
    ]


def _respelt(token: Token, typed: str, offsets: dict[int, int]) -> Token:
    start, end = token.span
    if token.kind is TokenKind.SIGN or start not in offsets or end not in offsets:
        return token
    return token._replace(text=typed[offsets[start] : offsets[end]])


def _offsets(typed: str) -> Iterator[tuple[int, int]]:
    """For each place that composing does not join up: where it is in the composed text, and in the typed one."""
    composed = start = 0
    yield composed, start
    for at in range(1, len(typed) + 1):
        if at == len(typed) or _starts_letter(typed, start, at):
            composed += len(_composed(typed[start:at]))
            start = at
            yield composed, start


def _starts_letter(typed: str, previous: int, at: int) -> bool:
    letter = typed[at]
    if letter.isascii():
        return True
    if unicodedata.combining(unicodedata.normalize("NFD", letter)[0]):
        return False
    before = typed[previous:at]
    return _composed(before + letter) == _composed(before) + _composed(letter)


def _composed(text: str) -> str:
    return unicodedata.normalize("NFC", text)
