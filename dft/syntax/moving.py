"""Moves what has been parsed to another place in a text, which is quicker than parsing it again."""

from dataclasses import fields, is_dataclass
from functools import cache
from typing import Any

from dft.syntax.source import Span


def moved(node: Any, by: int) -> Any:
    """A copy of a part of the syntax tree, with every span shifted."""
    kind: type = type(node)
    if kind is Span:
        return Span(node.start + by, node.end + by)
    if kind is str or node is None:
        return node
    if kind is list or kind is tuple:
        return kind([moved(part, by) for part in node])
    names = field_names(kind)
    return kind(*[moved(getattr(node, name), by) for name in names]) if names else node


@cache
def field_names(kind: type) -> list[str]:
    return [field.name for field in fields(kind)] if is_dataclass(kind) else []
