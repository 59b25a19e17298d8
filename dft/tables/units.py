"""The units that may stand in a header."""

import re
from typing import Literal, NamedTuple

Kind = Literal["rate", "duration", "number"]

TIME_UNITS = {
    spelling: unit
    for unit, spellings in {
        "s": "s sec second seconds",
        "min": "min minute minutes",
        "h": "h hr hrs hour hours",
        "day": "d day days",
        "week": "wk week weeks",
        "month": "month months",
        "year": "a y yr yrs year years",
    }.items()
    for spelling in spellings.split()
}
EXAMPLES: dict[Kind, str] = {
    "rate": "(FIT), (1/h), (1/year) or (per 1e6 h)",
    "duration": "(h), (day) or (year)",
    "number": "(%)",
}
_SUPERSCRIPTS = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹⁻−–", "0123456789---")
_WORDS = {"thousand": 3, "million": 6, "billion": 9}
_POWER = r"1e[-+]?\d{1,2}|10\^-?\d{1,2}|1(?:[, ]?000){0,4}|10|100|thousand|million|billion"
_RATE = re.compile(rf"({_POWER})? ?(?:failures?|repairs?|f)? ?(?:/|per) ?({_POWER})? ?([a-z]+)")
_INVERSE = re.compile(rf"({_POWER})? ?([a-z]+)\^?-1")


class Unit(NamedTuple):
    kind: Kind
    word: str  # A time unit, FIT or %; empty for a header that only says that there is no unit.
    per: str = ""  # For a rate: in how many of `word`.

    @property
    def suffix(self) -> str:
        """What to write behind a number, in a cell."""
        return f" / {self.per} {self.word}" if self.per else f" {self.word}"


def unit_in(written: str) -> Unit | None:
    text = re.sub("[⁰¹²³⁴⁵⁶⁷⁸⁹⁻]+", r"^\g<0>", written.lower()).translate(_SUPERSCRIPTS)
    text = " ".join(text.split()).removeprefix("in ")
    if text in TIME_UNITS:
        return Unit("duration", TIME_UNITS[text])
    if text in ("fit", "fits"):
        return Unit("rate", "FIT")
    if text == "fpmh":
        return Unit("rate", "h", "1e6")
    if text in ("%", "percent", "per cent"):
        return Unit("number", "%")
    if text in ("-", "1", "per demand", "/demand", "1/demand"):
        return Unit("number", "")
    if (rate := _RATE.fullmatch(text)) and rate[3] in TIME_UNITS:
        return _rate(TIME_UNITS[rate[3]], _exponent(rate[2]) - _exponent(rate[1]))
    if (inverse := _INVERSE.fullmatch(text)) and inverse[2] in TIME_UNITS:
        return _rate(TIME_UNITS[inverse[2]], -_exponent(inverse[1]))
    return None


def _rate(word: str, exponent: int) -> Unit:
    return Unit("rate", word, f"1e{exponent}" if exponent else "1")


def _exponent(power_of_ten: str | None) -> int:
    if power_of_ten is None:
        return 0
    if power_of_ten in _WORDS:
        return _WORDS[power_of_ten]
    if power_of_ten.startswith(("1e", "10^")):
        return int(re.split(r"[e^]", power_of_ten)[1])
    return power_of_ten.count("0")
