"""Refuses a model that is past a limit, by counting what its arrays stand for before any is written out."""

from collections.abc import Callable, Sequence
from typing import TypeVar

from dft import limits
from dft.checker.numbers import Scope
from dft.syntax import statements, tree
from dft.syntax.problems import Problem
from dft.syntax.source import AlreadyReported, Mistake, Place, Source, over_limit
from dft.syntax.statements import Statement

S = TypeVar("S")
T = TypeVar("T")


def indices_of(declared: tree.Declared, scope: Scope) -> range:
    if declared.range is None:
        return range(1)
    first = scope.whole(declared.range.first, "an index")
    last = scope.whole(declared.range.last, "an index")
    if last < first - 1:
        message = f"this range runs backwards, from {first:g} to {last:g}"
        hint = f"an empty array is written [{first}..{first - 1}]"
        raise Mistake(Problem.BAD_INDEX, declared.range.span, message, hint)
    return range(first, last + 1)


def restorations_of(value: tree.Expression, scope: Scope) -> int:
    count = scope.whole(value, "restorations", least=0)
    if 2 * count > limits.LOCAL_STATES:
        message = f"{count:,} restorations are over the limit of {limits.LOCAL_STATES // 2:,}"
        raise Mistake(Problem.INPUT_LIMIT, value.span, message, "leave the attribute out for no limit")
    return count


def check_sizes(source: Source, written: Sequence[Statement], scope: Scope) -> None:
    """Raises `LimitError`. What has another mistake counts as nothing, and the checker reports it."""
    count = _Count(source, scope)
    for statement in written:
        if isinstance(statement, statements.Component):
            count.add_components(statement)
    # With no array, each input takes two characters at least.
    if count.has_arrays or len(source.text) > 2 * limits.GATE_INPUTS:
        for statement in written:
            count.add_inputs(statement)


class _Count:
    def __init__(self, source: Source, scope: Scope) -> None:
        self.source = source
        self.scope = scope
        self.indices: dict[str, range] = {}
        self.has_arrays = False
        self.events = 0
        self.inputs = 0

    def add_components(self, statement: statements.Component) -> None:
        for declared in statement.declarations:
            indices = range(1)
            if declared.range:
                self.has_arrays = True
                indices = self._quietly(indices_of, declared, self.scope) or range(0)
            self.indices.setdefault(declared.name.text, indices)
            self.events += indices.stop - indices.start  # `len` overflows on the largest.
            if self.events > limits.EVENTS:
                what, span = (
                    ("array", declared.range.span) if declared.range else ("name", declared.name.span)
                )
                message = f"this {what} takes the model over the limit of {limits.EVENTS:,} events"
                raise over_limit(Place(self.source, span), message)
            for keyword in statement.arguments.keywords:
                if keyword.name.text.lower() == "restorations":
                    self._check_restorations(keyword.value, declared, indices)

    def add_inputs(self, statement: Statement) -> None:
        for reference in tree.references_in(statements.inputs_of(statement)):
            self.inputs += self._quietly(self._members, reference, self.scope) or 0
            if self.inputs > limits.GATE_INPUTS:
                message = f"the gates and ties have more than the limit of {limits.GATE_INPUTS:,} inputs"
                hint = "give a condition that is used several times a name, and use that"
                raise over_limit(Place(self.source, reference.span), message, hint)

    def _check_restorations(self, value: tree.Expression, declared: tree.Declared, indices: range) -> None:
        """Of an array, at its two ends. The checker looks at each member."""
        for index in (indices[0], indices[-1]) if indices else ():
            self._quietly(
                restorations_of, value, self.scope.having(index=index) if declared.range else self.scope
            )

    def _members(self, reference: tree.Reference, scope: Scope) -> int:
        indices = self.indices.get(reference.name.text, range(0))
        if not isinstance(reference.index, tree.Range):
            return 1 if reference.index else len(indices)
        first = scope.whole(reference.index.first, "an index")
        last = scope.whole(reference.index.last, "an index")
        return max(0, last - first + 1) if first in indices and last in indices else 0

    def _quietly(self, read: Callable[[S, Scope], T], what: S, scope: Scope) -> T | None:
        try:
            return read(what, scope)
        except Mistake as mistake:
            if mistake.code is Problem.INPUT_LIMIT:
                raise over_limit(Place(self.source, mistake.span), mistake.message, mistake.hint) from None
        except AlreadyReported:
            pass
        return None
