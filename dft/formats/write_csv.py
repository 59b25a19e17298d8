"""Writes a model's events as a table that `include` reads back."""

import csv
import io
from collections.abc import Mapping
from fractions import Fraction
from functools import partial
from typing import assert_never

from dft.errors import listing
from dft.formats.uncertain import error_factor_of, means_written
from dft.formats.words import law_text, number_text
from dft.formats.writing import Excerpt
from dft.model.behaviour import (
    INSTANT,
    Erlang,
    Event,
    Fixed,
    Law,
    Lognormal,
    Mode,
    Normal,
    Role,
    Uniform,
    UserChain,
    Weibull,
    plain_rate,
    role_of,
)
from dft.model.draws import Draw, Family, parameters_in
from dft.model.model import Model
from dft.model.terms import Share, Term, value_of
from dft.notes import Code, Note
from dft.tables.text import guarded, tidied

_MARK = "\ufeff"  # Without it, Excel reads UTF-8 in the computer's own code page.
_SHORT_FRACTION = 10**12


def write_csv(model: Model, tops: Mapping[str, int], whole: bool) -> str:
    factors = {name: _factor_text(model.draws[draw]) for name, draw in _own_draws(model).items()}
    model = model.as_written
    events = _events(Excerpt(model, model.select(tops), "a table of events", whole))
    columns = {
        "name": [guarded(name) for name in events],
        "label": [guarded(tidied(model.label(name))) for name in events],
        **_times("fail", [event.stages[0].fail for event in events.values()], model.unit),
        **_times("hidden", [event.hidden for event in events.values()], model.unit),
        **_times("repair", [event.stages[0].repair for event in events.values()], model.unit),
        "probability": [_exactly(event.probability, default=0) for event in events.values()],
        "dormancy": ["" if event.dormancy == 1 else number_text(event.dormancy) for event in events.values()],
        "restorations": ["" if e.restorations is None else str(e.restorations) for e in events.values()],
        "coverage": [_exactly(event.stages[0].coverage, default=1) for event in events.values()],
        "age": [_duration(_exactly(e.age), model.unit) if e.age else "" for e in events.values()],
        "worn": [str(event.worn or "") for event in events.values()],
        "error_factor": [factors.get(name, "") for name in events],
        "source": [guarded(tidied(model.source(name))) for name in events],
    }
    filled = {heading: cells for heading, cells in columns.items() if heading == "name" or any(cells)}
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    # Some spreadsheets split at semicolons too, and what follows one could pass for a formula.
    quoting_writer = csv.writer(text, lineterminator="\n", quoting=csv.QUOTE_ALL)
    writer.writerow(filled)
    for row in zip(*filled.values(), strict=True):
        (quoting_writer if any(";" in cell for cell in row) else writer).writerow(row)
    return _MARK + text.getvalue()


def left_out(model: Model) -> Note:
    """What the model has besides its events."""
    system = model.as_written.system
    delays = {index for index, item in enumerate(system.items) if role_of(item.behaviour) is Role.DELAY}
    present = {
        "gates and tops": True,
        "parameters (their values are written out)": bool(model.params),
        "common-cause groups": bool(model.unsplit and model.unsplit.groups),
        "initiators and their frequencies": bool(model.initiators),
        "delays": bool(delays),
        "links": any(delays.isdisjoint(link.items) for link in system.links),
        "triggers": bool(system.triggers),
        "crews": bool(system.crews),
        "inspections": bool(system.inspections),
        "renewals": any(delays.isdisjoint(renewal.items) for renewal in system.renewals),
        "requirements": bool(model.requirements),
        "costs": bool(model.costs),
        "sequences and mutexes": bool(system.restrictions),
    }
    missing = listing((what for what, is_present in present.items() if is_present), len(present))
    return Note(Code.LEFT_OUT, f"a table holds events only, so these are left out: {missing}")


def uncertainty_left_out(model: Model) -> list[Note]:
    own = {draw for draw in _own_draws(model).values() if not _has_uncertain_law(model, draw)}
    return means_written("a table", (name for name in model.draws if name not in own))


def _has_uncertain_law(model: Model, draw: str) -> bool:
    return not parameters_in(*model.draws[draw].numbers).isdisjoint(model.draws)


def _own_draws(model: Model) -> dict[str, str]:
    """For each event that has what amounts to an error factor, the name of that draw."""
    unnamed = {
        name
        for name, draw in model.draws.items()
        if draw.family is Family.LOGNORMAL and name not in model.params
    }
    if not unnamed:
        return {}
    groups = {group.name for group in model.unsplit.groups} if model.unsplit else set()
    found = {}
    for name, event, _ in model.as_written.varying(unnamed).items:
        if not isinstance(event, Event):
            continue
        laws = [law for law in (event.stages[0].fail, event.hidden) if law]
        numbers: list[object] = [law.rate if isinstance(law, Erlang) else None for law in laws]
        if event.probability not in (0, 1):
            numbers.append(event.probability)
        draws = {_scaling_draw(number) for number in numbers}
        if len(draws) == 1 and (draw := draws.pop()) and (draw == name or draw in groups):
            found[name] = draw
    return found


def _scaling_draw(number: object) -> str | None:
    """The parameter of which the number is a constant multiple."""
    while isinstance(number, Term) and number.operation == "*":
        terms = [operand for operand in number.operands if isinstance(operand, Term)]
        number = terms[0] if len(terms) == 1 else None
    return number.name if isinstance(number, Term) else None


def _factor_text(draw: Draw) -> str:
    return number_text(error_factor_of(value_of(draw.numbers[1])))


def _events(excerpt: Excerpt) -> dict[str, Event]:
    events = {}
    for item in excerpt.items:
        name, event, _ = excerpt.system.items[item]
        match event:
            case Event(role=Role.DELAY):
                continue  # It belongs to a gate.
            case Event():
                events[name] = event
                if len(event.stages) > 1 or event.endless_ageing:
                    excerpt.refuse(name, f"ageing by 'repairs' of '{name}'")
            case Mode() | UserChain():
                kind = "mode" if isinstance(event, Mode) else "chain"
                excerpt.refuse(name, f"the {kind} '{name}'", "choose with --top a gate that does without it")
            case _:
                assert_never(event)
        if name in excerpt.model.unquantified:
            excerpt.refuse(name, f"that '{name}' has no probability")
        if tidied(name) != name:
            excerpt.refuse(name, f"the blanks in the name '{name}'", "rename it")
    excerpt.raise_refusals()
    return events


def _times(attribute: str, laws: list[Law | None], unit: str | None) -> dict[str, list[str]]:
    """The unit goes into the heading if the column holds only rates, and else into each cell."""
    if unit and all(law == INSTANT or plain_rate(law) is not None for law in laws):
        return {f"{attribute} (1/{unit})": [_law(law, None) for law in laws]}
    return {attribute: [_law(law, unit) for law in laws]}


def _duration(amount: str, unit: str | None) -> str:
    if not unit:
        return amount
    return f"{amount} * {unit}" if amount.endswith(")") else f"{amount} {unit}"


def _law(law: Law | None, unit: str | None) -> str:
    per = f" / {unit}" if unit else ""
    duration = partial(_duration, unit=unit)
    match law:
        case None:
            return ""
        case Erlang():
            rate = number_text(law.rate) + per
            return rate if law.phases == 1 else f"erlang({law.phases}, {rate})"
        case Fixed():
            return law_text(law) if law == INSTANT else f"fixed({duration(_exactly(law.duration))})"
        case Weibull():
            shift = f", shift = {duration(_exactly(law.shift))}" if law.shift else ""
            return f"weibull({number_text(law.shape)}, {duration(number_text(law.scale))}{shift})"
        case Lognormal():
            in_unit = f" + ln(1 {unit})" if unit else ""
            return f"lognormal({number_text(law.mu)}{in_unit}, {number_text(law.sigma)})"
        case Normal():
            return f"normal({duration(number_text(law.mean))}, {duration(number_text(law.sd))})"
        case Uniform():
            return f"uniform({duration(_exactly(law.low))}, {duration(_exactly(law.high))})"
        case _:
            assert_never(law)


def _exactly(number: Share, default: int | None = None) -> str:
    """A third stays a third, and 1 - 1e-20 stays below 1. The brackets keep a spreadsheet from seeing a date."""
    value = value_of(number)
    if value == default:
        return ""
    decimal = number_text(value)
    if Fraction(decimal) == value:
        return decimal
    if value.denominator < _SHORT_FRACTION:
        return f"({value.numerator} / {value.denominator})"
    return f"(1 - {number_text(1 - value)})" if 0.5 < value < 1 else decimal
