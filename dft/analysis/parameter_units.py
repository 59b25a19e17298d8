"""Finds the units of swept parameters, for the axes and legends of a plot."""

from collections.abc import Callable, Collection
from contextlib import suppress

from dft.errors import DftError
from dft.model.behaviour import Erlang, Event
from dft.model.model import Model, Overrides
from dft.model.terms import PARAMETER, Range, Term


def units_of(model: Model, reread: Callable[[Overrides], Model], names: Collection[str]) -> dict[str, str]:
    """A bare number has the unit of its use, or else that of the value that it replaces."""
    powers = {name: model.time_powers.get(name) or _power_by_use(model, name) for name in names}
    if model.unit and any(not powers[name] and name in model.overrides for name in names):
        with suppress(DftError):  # The model's own values need not make a valid model.
            declared = reread({name: value for name, value in model.overrides.items() if name not in names})
            powers = {name: power or declared.time_powers.get(name, 0) for name, power in powers.items()}
    unit = model.unit or "time unit"
    found = {}
    for name in names:
        if power := powers[name]:
            found[name] = {1.0: unit, -1.0: f"1/{unit}"}.get(power, f"{unit}^{power:g}")
    return found


def _power_by_use(model: Model, name: str) -> int:
    def is_it(number: object) -> bool:
        return isinstance(number, Term) and number.operation == PARAMETER and number.name == name

    for _, event, _ in (model.formulas or model.system).items:
        laws = (event.hidden, *event.stages[0][:2]) if isinstance(event, Event) else ()
        if any(isinstance(law, Erlang) and is_it(law.rate) for law in laws):
            return -1
    # A period keeps no term, only a guard that holds the parameter where it is.
    held = {
        guard.term.value for guard in model.guards if guard.range is Range.STRUCTURE and is_it(guard.term)
    }
    return int(any(held.intersection(service.beat or ()) for service in model.system.services))
