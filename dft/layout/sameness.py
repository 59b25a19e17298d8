"""The safety net: a new layout must have the syntax tree and the comments of the old one."""

from dft.syntax.document import Document
from dft.syntax.moving import field_names
from dft.syntax.source import Span


def say_the_same(before: Document, after: Document) -> bool:
    return not after.broken and _comments(before) == _comments(after) and _tree(before) == _tree(after)


def _comments(document: Document) -> list[str]:
    return [document.source.text[start:end].rstrip(" \t") for start, end in document.comments]


def _tree(document: Document) -> list[object]:
    """Everything but positions, as one flat list, since a tree may be deep."""
    found: list[object] = []
    waiting: list[object] = [document.statements]
    while waiting:
        node = waiting.pop()
        kind: type = type(node)
        if kind is Span:
            found.append(Span)
        elif isinstance(node, list | tuple):
            found.append(len(node))
            waiting += node
        elif names := field_names(kind):
            found.append(kind)
            waiting += [getattr(node, name) for name in names]
        else:
            found.append(node)
    return found
