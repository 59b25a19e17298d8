"""A model's input numbers, with their units and the parameters that they come from."""

import re

from dft.checker.numbers import SECONDS
from dft.formats.uncertain import error_factor_of
from dft.formats.words import law_text, number_text
from dft.model.behaviour import INSTANT, Erlang, Fixed, Law, plain_rate
from dft.model.draws import Draw, Family, parameters_in
from dft.model.model import Model
from dft.model.terms import Formula, plain
from dft.render.report.blocks import Cell
from dft.render.report.hours import converted, hourly, readable

_DIGITS = 10
_DRAW_WORDS = {
    Family.UNIFORM: ("from", "to"),
    Family.LOGUNIFORM: ("from", "to"),
    Family.TRIANGULAR: ("from", "mode", "to"),
    Family.NORMAL: ("mean", "standard deviation"),
    Family.GAMMA: ("shape", "scale"),
    Family.BETA: ("a", "b"),
}


def short(value: float | Formula) -> str:
    return number_text(value, _DIGITS)


def draw_text(draw: Draw, is_factor: bool = False) -> str:
    """With `is_factor`, it multiplies a number that is shown beside it."""
    if draw.family is Family.LOGNORMAL:
        mean, spread = draw.numbers
        factor = f"error factor {number_text(error_factor_of(spread), 6)}"
        return (
            f"lognormal, {factor}" if is_factor and mean == 1 else f"lognormal, mean {short(mean)}, {factor}"
        )
    pairs = zip(_DRAW_WORDS[draw.family], draw.numbers, strict=True)
    return ", ".join([str(draw.family), *(f"{word} {short(value)}" for word, value in pairs)])


class Amounts:
    def __init__(self, model: Model) -> None:
        self.model = model
        self.unit = model.unit
        self._per = f" /{model.unit}" if model.unit else ""
        texts = (source.text for source in (*model.sources, *model.included))
        self._has_fit = bool(model.unit) and any(re.search(r"\bFIT\b", text) for text in texts)

    def plain(self, value: float | Formula) -> Cell:
        return Cell(short(value), self._origin(value), plain(value)) if plain(value) else Cell("")

    def rate(self, value: float | Formula) -> str:
        return f"{short(value)}{self._per}"

    def time(self, value: float | Formula) -> str:
        return readable(plain(value), self.unit, _DIGITS)

    def failure(self, law: Law | None) -> Cell:
        rate = plain_rate(law)
        if law is None or rate is None:
            return self._other(law)
        remarks = [self._origin(rate)]
        if self._has_fit and self.unit:
            remarks.insert(0, f"{plain(rate) * 1e9 * SECONDS['h'] / SECONDS[self.unit]:,.10g} FIT")
        remarks.insert(0, hourly(plain(rate), self.unit))
        return Cell(self.rate(rate), ", ".join(filter(None, remarks)), plain(rate))

    def repair(self, law: Law | None) -> Cell:
        rate = plain_rate(law)
        if not rate or not plain(rate):
            return self._other(law)
        mean = 1 / plain(rate)
        shown = hourly(plain(rate), self.unit, digits=6) or self.rate(float(number_text(rate, 6)))
        return Cell(readable(mean, self.unit), ", ".join(filter(None, [shown, self._origin(rate)])), mean)

    def transition(self, rate: float | Formula) -> Cell:
        return Cell(self.rate(rate), hourly(plain(rate), self.unit), plain(rate)) if rate else Cell("")

    def period(self, law: Law | None) -> str:
        """Empty unless another unit than the model's reads better."""
        rate = plain_rate(law)
        if isinstance(law, Fixed) and (text := converted(float(law.duration), self.unit)):
            return f"every {text}"
        if rate and (text := converted(1 / plain(rate), self.unit)):
            return f"every {text} on average"
        return ""

    def _other(self, law: Law | None) -> Cell:
        if law is None:
            return Cell("")
        if law == INSTANT:
            return Cell("instant", number=0.0)
        if isinstance(law, Fixed):
            return Cell(self.time(law.duration), "fixed", float(law.duration))
        remarks = [
            f"law of the time, in {self.unit}" if self.unit else "law of the time",
            self._phase_rate(law),
            self._origin(*vars(law).values()),
        ]
        return Cell(law_text(law, 7), ", ".join(filter(None, remarks)))

    def _phase_rate(self, law: Law) -> str:
        text = hourly(plain(law.rate), self.unit) if isinstance(law, Erlang) else ""
        return text and f"each phase at {text}"

    def _origin(self, *values: float | Formula) -> str:
        """An error factor is a draw with no name that the user knows, so its law is given."""
        model = self.model
        names = sorted(parameters_in(*values))
        own = [
            draw_text(model.draws[name], is_factor=True)
            for name in names
            if name in model.draws and name not in model.params
        ]
        named = [name for name in names if name in model.params]
        return "; ".join([*([f"from {', '.join(named)}"] if named else []), *own])
