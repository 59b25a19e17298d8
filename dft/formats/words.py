"""Numbers and times as our language writes them."""

import re

from dft.model.behaviour import INSTANT, Erlang, Fixed, Law, Weibull
from dft.model.terms import Formula, plain


def number_text(value: float | Formula, digits: int | None = None) -> str:
    """The shortest text that reads back as the same number, or one rounded to `digits`."""
    value = plain(value)
    text = repr(float(value if digits is None else f"{value:.{digits}g}")).removesuffix(".0")
    if small := re.fullmatch(r"(-?)0\.(0{2,})(\d)(\d*)", text):
        sign, zeros, first, rest = small.groups()
        return f"{sign}{first}{'.' * bool(rest)}{rest}e-{len(zeros) + 1}"
    return re.sub(r"e\+?(-?)0*", r"e\1", text)


def law_text(law: Law | None, digits: int | None = None, named: bool = False) -> str:
    """An exponential time is a bare rate, unless it must be `named`."""

    def call(name: str, *values: float | Formula) -> str:
        return f"{name}({', '.join(number_text(value, digits) for value in values)})"

    if law is None or (isinstance(law, Erlang) and law.phases == 1):
        rate = law.rate if law else 0
        return call("exponential", rate) if named else number_text(rate, digits)
    if isinstance(law, Erlang):
        return call("erlang", law.phases, law.rate)
    if isinstance(law, Fixed):
        return "instant" if law == INSTANT else call("fixed", law.duration)
    if isinstance(law, Weibull):
        shift = f", shift = {number_text(law.shift, digits)})" if law.shift else ")"
        return call("weibull", law.shape, law.scale)[:-1] + shift
    return call("lognormal", law.mu, law.sigma)
