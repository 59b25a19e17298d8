"""Checks what holds for all copies of a block: its names, its arguments, and that it does not use itself."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from graphlib import CycleError, TopologicalSorter

from dft import limits
from dft.checker.attributes import Reader
from dft.checker.names import ARGUMENT, Declaration, add_name, declare
from dft.syntax import statements, tree
from dft.syntax.name_hints import name_hint
from dft.syntax.problems import Problem
from dft.syntax.source import AlreadyReported, Mistake, decimal_comma_hint, over_limit
from dft.syntax.statements import Statement


@dataclass(frozen=True, eq=False)
class Block:
    statement: statements.Block
    reader: Reader
    defaults: dict[str, tree.Expression | None]  # For each argument, in the order written.
    declared: dict[str, Declaration]

    @cached_property
    def params(self) -> list[statements.Param]:
        return [one for one in self.statement.body if isinstance(one, statements.Param)]

    @cached_property
    def uses(self) -> list[statements.Use]:
        return [one for one in self.statement.body if isinstance(one, statements.Use)]

    def given(self, use: statements.Use, reader: Reader) -> dict[str, tree.Expression]:
        """The arguments that a use gives, by name."""
        name = use.block.text
        listed = use.arguments.positional
        given = dict(zip(self.defaults, listed, strict=False))
        takes = f"it takes {', '.join(self.defaults) or 'none'}"
        first_named = min(
            (keyword.name.span.start for keyword in use.arguments.keywords), default=use.span.end
        )
        for position, value in enumerate(listed):
            if position >= len(self.defaults) or value.span.start > first_named:
                hint = decimal_comma_hint(reader.source.text, value.span) or takes
                reader.error(Problem.ARGUMENTS, value.span, f"this is no argument of '{name}'", hint)
        for keyword in use.arguments.keywords:
            text = keyword.name.text
            if text not in self.defaults:
                hint = name_hint(text, self.defaults) or takes
                reader.error(
                    Problem.UNKNOWN_WORD, keyword.name.span, f"'{name}' has no argument '{text}'", hint
                )
            elif text in given:
                reader.error(
                    Problem.LISTED_TWICE, keyword.name.span, f"'{text}' is given twice", "keep one of them"
                )
            else:
                given[text] = keyword.value
        for text, default in self.defaults.items():
            if default is None and text not in given:
                reader.error(Problem.MISSING, use.block.span, f"'{name}' needs '{text}'", f"add {text} = …")
        return given


class Blocks:
    """Raises if blocks use each other in a circle, or too deeply."""

    def __init__(
        self,
        written: list[tuple[Reader, Statement]],
        declared: Mapping[str, Declaration],
        unreadable: set[str],
    ) -> None:
        self._declared = declared
        self._unreadable = unreadable
        self.by_name: dict[str, Block] = {}
        for reader, statement in written:
            if isinstance(statement, statements.Block):
                self.by_name.setdefault(statement.declared.name.text, _checked(statement, reader))
        self.inner_first = self._ordered()

    def of(self, use: statements.Use) -> Block:
        name = use.block
        if name.text in self.by_name:
            return self.by_name[name.text]
        if name.text in self._declared:
            message = f"use copies a block, but '{name.text}' is {self._declared[name.text].noun}"
            raise Mistake(Problem.WRONG_KIND, name.span, message)
        if name.text in self._unreadable:
            raise AlreadyReported
        hint = name_hint(name.text, self.by_name) or f"declare it: block {name.text} {{ … }}"
        raise Mistake(Problem.UNKNOWN_NAME, name.span, f"there is no block '{name.text}'", hint)

    def _ordered(self) -> list[Block]:
        uses = {
            name: {use.block.text: use for use in block.uses if use.block.text in self.by_name}
            for name, block in self.by_name.items()
        }
        try:
            order = list(TopologicalSorter(uses).static_order())
        except CycleError as error:
            cycle = error.args[1][::-1]
            way = f", through {' -> '.join(cycle[1:-1][:10])}" if len(cycle) > 2 else ""
            reader = self.by_name[cycle[0]].reader
            message = f"the block '{cycle[0]}' uses itself{way}"
            reader.error(
                Problem.CYCLE, uses[cycle[0]][cycle[1]].block.span, message, "its copies would never end"
            )
            reader.findings.raise_errors()
        depth: dict[str, int] = {}
        for name in order:
            depth[name] = 1 + max((depth[inner] for inner in uses[name]), default=0)
            if depth[name] > limits.DEPTH:
                message = f"blocks use each other deeper than the limit of {limits.DEPTH} levels"
                raise over_limit(self._declared[name].place, message)
        return [self.by_name[name] for name in order]


def _checked(statement: statements.Block, reader: Reader) -> Block:
    written: list[tuple[tree.Name, tree.Expression | None]] = [
        (keyword.name, keyword.value) for keyword in statement.arguments.keywords
    ]
    for value in statement.arguments.positional:
        if isinstance(value, tree.Reference) and value.is_bare:
            written.append((value.name, None))
        else:
            hint = decimal_comma_hint(reader.source.text, value.span) or f"the form is: {statement.form}"
            reader.error(Problem.ARGUMENTS, value.span, "a block's argument is a name", hint)
    written.sort(key=lambda argument: argument[0].span)
    declared: dict[str, Declaration] = {}
    for name, _ in written:
        add_name(declared, name, reader, ARGUMENT, is_value=False)
    declare(((reader, inner) for inner in statement.body), declared)
    earlier: set[str] = set()
    for name, default in written:
        for used in tree.references_in([default] if default else []):
            if used.name.text in declared.keys() - earlier - {name.text}:
                message = f"a default cannot use '{used.name.text}', which the block declares after it"
                hint = "a default sees the arguments before it, and the model's names"
                reader.error(Problem.UNKNOWN_NAME, used.span, message, hint)
        earlier.add(name.text)
    return Block(statement, reader, {name.text: default for name, default in written}, declared)
