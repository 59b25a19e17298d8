"""Tables of one part of a result, such as a top's measures, which knows neither its name nor the times."""

from collections.abc import Iterator, Mapping
from dataclasses import fields, is_dataclass

import numpy as np

from dft.errors import listing
from dft.render.tables import Cell, Exact, Table

_Entry = tuple[str, Cell | list[Cell]]
_GIVEN = ("time", "limit", "params")
_NAMES_BY_ROW = ("names", "initiators")


def part_tables(part: object) -> list[Table]:
    """One of its single values, and one of its arrays side by side."""
    singles: list[list[Cell]] = []
    by_length: dict[int, dict[str, list[Cell]]] = {}
    for name, value in _entries("", "", part):
        if isinstance(value, list):
            by_length.setdefault(len(value), {})[name] = value
        else:
            singles.append([name, value])
    found = [
        Table(["index", *columns], list(zip(range(length), *columns.values(), strict=True)))
        for length, columns in by_length.items()
    ]
    if singles or not found:
        found.append(Table(["", ""], singles))
    return [Table(found[0].header, found[0].rows, type(part).__name__), *found[1:]]


def _entries(name: str, field: str, value: object) -> Iterator[_Entry]:
    if is_dataclass(value):
        for own in fields(value):
            if own.repr:
                yield from _entries(f"{name} {own.name}".strip(), own.name, getattr(value, own.name))
    elif isinstance(value, Mapping):
        for key, held in value.items():
            yield from _entries(f"{name} {key}", field, held)
    elif value is None:
        return
    elif field.endswith(("interval", "bracket")):
        low, high = np.asarray(value).T.tolist()
        yield f"{name} low", low
        yield f"{name} high", high
    elif isinstance(value, np.ndarray) and value.ndim == 2:
        yield from ((f"{name}[:, {at}]", column) for at, column in enumerate(value.T.tolist()))
    elif isinstance(value, np.ndarray):
        yield name, value.tolist()
    elif isinstance(value, tuple) and field == "cutsets":
        yield name, ["{" + ", ".join(events) + "}" for events in value]
    elif isinstance(value, tuple):
        yield name, list(value) if field in _NAMES_BY_ROW else listing(value)
    elif isinstance(value, float | int) and not isinstance(value, bool):
        yield name, Exact(value) if field in _GIVEN else value
    else:
        yield name, str(value)
