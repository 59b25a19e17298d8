"""Text in cells: what is trimmed from it, and how it is kept from turning into a number, a date or a formula."""

import re
import unicodedata

MONTH = (
    r"(?:jan(?:uary?|vier|v)?|feb(?:ruary?)?|f[eé]vr?|m[aä]r(?:ch|z|s)?|mrz|apr(?:il)?|avr|ma[yi]|jun[ei]?|juin"
    r"|jul[yi]?|juil|aug(?:ust)?|août|sep(?:t|tember)?|o[ck]t(?:ober)?|nov(?:ember)?|d[eé][cz](?:ember)?)"
)
_CONVERTED = re.compile(
    rf"'*(?:[-+=@#＝＋－＠−\d]|[.,($€£¥%][ .,$€£¥]*\d|{MONTH}[-./ ]*\d|(?:true|false|wahr|falsch|vrai|faux)$)",
    re.IGNORECASE,
)
_TEXT_FORMULA = re.compile(r'="((?:[^"]|"")*)"')
_BLANK = re.compile(r"[^\S ]")
_INVISIBLE = re.compile("[\u200b\u200e\u200f\ufeff]")
_FULL_WIDTH = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}


def narrowed(cell: str) -> str:
    """East Asian keyboards type digits and brackets at full width. Unlike NFKC, this leaves 10⁶ alone."""
    return cell if cell.isascii() else cell.translate(_FULL_WIDTH)


def tidied(cell: str) -> str:
    if not cell.isascii():
        cell = unicodedata.normalize("NFC", _INVISIBLE.sub("", cell))
    return (cell if cell.isprintable() else _BLANK.sub(" ", cell)).strip()


def guarded(text: str) -> str:
    """With an apostrophe before it, if a spreadsheet would take it for anything but text."""
    return f"'{text}" if _CONVERTED.match(text) else text


def unguarded(cell: str) -> str:
    """Undo `guarded`, and the ="007" that other programs write to the same end."""
    if cell.startswith("'") and _CONVERTED.match(cell):
        return cell[1:]
    if cell.startswith("=") and (formula := _TEXT_FORMULA.fullmatch(cell)):
        return formula[1].replace('""', '"')
    return cell
