"""Numbers and times as our language writes them."""

import re
from typing import assert_never

from dft.model.behaviour import INSTANT, Erlang, Fixed, Law, Lognormal, Weibull
from dft.model.terms import Formula, plain


def number_text(value: float | Formula, digits: int | None = None) -> str:
    """The shortest text that reads back as the same number, or one rounded to `digits`."""
    value = plain(value)
    text = repr(float(value if digits is None else f"{value:.{digits}g}")).removesuffix(".0")
    if small := re.fullmatch(r"(-?)0\.(0{2,})(\d)(\d*)", text):
        sign, zeros, first, rest = small.groups()
        digits_shown = f"{first}.{rest}" if rest else first
        return f"{sign}{digits_shown}e-{len(zeros) + 1}"
    return re.sub(r"e\+?(-?)0*", r"e\1", text)


def law_text(law: Law | None, digits: int | None = None, named: bool = False) -> str:
    """An exponential time is a bare rate, unless it must be `named`."""

    def call(name: str, *values: float | Formula) -> str:
        return f"{name}({', '.join(number_text(value, digits) for value in values)})"

    match law:
        case None | Erlang(phases=1):
            rate = law.rate if law else 0
            return call("exponential", rate) if named else number_text(rate, digits)
        case Erlang():
            return call("erlang", law.phases, law.rate)
        case Fixed():
            return "instant" if law == INSTANT else call("fixed", law.duration)
        case Weibull():
            shift = f", shift = {number_text(law.shift, digits)}" if law.shift else ""
            return f"weibull({number_text(law.shape, digits)}, {number_text(law.scale, digits)}{shift})"
        case Lognormal():
            return call("lognormal", law.mu, law.sigma)
        case _:
            assert_never(law)
