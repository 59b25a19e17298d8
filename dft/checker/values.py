"""Evaluates the numbers of one symbol, without writing out the model and whatever else is wrong with it."""

from contextlib import suppress
from dataclasses import replace

from dft.checker.attributes import Reader
from dft.checker.blocks import Blocks
from dft.checker.check import model_scope
from dft.checker.copies import Copier, Frame
from dft.checker.draft import Draft
from dft.checker.examine import Survey
from dft.checker.names import Names, declare
from dft.checker.numbers import Scope
from dft.checker.symbols import Occurrence, Symbol
from dft.errors import DftError
from dft.syntax import statements, tree
from dft.syntax.source import AlreadyReported, Mistake, Route, Source, Unheard


class Values:
    def __init__(self, surveyed: Survey) -> None:
        self._index = surveyed.index
        self._program = surveyed.program.telling(Unheard())
        self._names = Names(declare(self._program.statements, {}), self._program.unreadable)
        self.scope = Scope("", {})
        with suppress(DftError):
            self.scope = model_scope(self._program, self._names, {}, Draft(Unheard()))

    def scope_of(self, occurrence: Occurrence, source: Source) -> Scope:
        """In which its symbol's numbers are read: for `Line[2].Pump`, that of the second copy."""
        if occurrence.reference and not self._index.block_at(occurrence.span.start, source):
            with suppress(Mistake, AlreadyReported, DftError):
                if scope := self._followed(occurrence.reference, occurrence, source):
                    return scope
        return self.in_any_copy(occurrence.symbol.block)

    def in_any_copy(self, block: Symbol | None) -> Scope:
        """What the block declares has no value here, since it may differ from copy to copy."""
        return replace(
            self.scope, values={**self.scope.values, **dict.fromkeys(block.states if block else ())}
        )

    def _followed(self, reference: tree.Reference, occurrence: Occurrence, source: Source) -> Scope | None:
        frame = Frame(Reader(source, Unheard()), self.scope, self._names)
        for step in (tree.Step(reference.name, reference.index), *reference.steps):
            if isinstance(step.index, tree.Position):
                number = self.scope.whole(step.index.value, "an index")
                frame = frame._replace(scope=frame.scope.having(index=number))
            if step.name.span == occurrence.span:
                return frame.scope
            owner = self._index.at(step.name.span.start, source)
            if owner is None or not isinstance(use := owner.symbol.statement, statements.Use):
                break
            block = Blocks(self._program.statements, self._names.declared, set()).of(use)
            route = Route(copy=step.name.text)
            frame, _ = Copier(self.scope, {}).copy(block, block.given(use, frame.reader), frame, route)
        return None
