"""Writes a model that is ours already. It keeps its text, but for includes and what --set and --top change."""

import re
from collections.abc import Iterator, Mapping
from itertools import count
from typing import NamedTuple

from dft.checker.includes import gather
from dft.errors import ModelError, printable
from dft.formats.read import read_model
from dft.formats.words import event_text, name_text, requirement_text
from dft.formats.write_initiators import without_other_sequences
from dft.model.model import Model
from dft.syntax import statements, tree
from dft.syntax.decoding import from_text
from dft.syntax.parser import parse
from dft.syntax.problems import Problem
from dft.syntax.source import Findings, Place, Source, Span
from dft.syntax.statements import Statement

_Edit = tuple[int, int, str]


class _Hop(NamedTuple):
    """One declaration on the way to a full name such as `Line[2].Pump`."""

    statement: Statement
    declared: tree.Declared
    member: int | None

    @property
    def text(self) -> str:
        name = name_text(self.declared.name.text)
        return name if self.member is None else f"{name}[{self.member}]"


def edited(model: Model, tops: Mapping[str, int], whole: bool) -> str:
    text = _with_includes(model)
    if whole and not model.overrides:
        return text
    editor = _Editor(model, text)
    for name, value in model.overrides.items():
        editor.set(name, str(value))
    if not whole:
        editor.choose_tops(tops)
    return editor.result()


def _with_includes(model: Model) -> str:
    """Each file stands where it is first named, so that the statements keep their order."""
    source = model.sources[0]
    document = parse(source, lambda mistake: None)
    if not any(isinstance(statement, statements.Include) for statement in document.statements):
        return source.text.rstrip("\n") + "\n"
    program = gather(document, Findings())
    waiting = program.included[::-1]
    rows: dict[int, list[str]] = {}
    for reader, statement in program.statements:
        if reader.source.is_table and isinstance(statement, statements.Event):
            rows.setdefault(id(reader.source), []).append(event_text(statement))
    units_seen = count()

    def text_of(file: Source) -> str:
        if file.is_table:
            return "\n".join(rows.get(id(file), ()))
        edits = []
        for statement in parse(file, lambda mistake: None).statements:
            if isinstance(statement, statements.Unit) and next(units_seen):
                edits.append((*statement.span, ""))
            elif isinstance(statement, statements.Include):
                assert file.folder is not None
                named = statement.file.text
                inside = ""
                if waiting and waiting[-1].path == file.folder.path / named.replace("\\", "/"):
                    inside = f"# From {printable(named)}\n{text_of(waiting.pop())}\n"
                edits.append((*statement.span, inside))
        return _applied(file.text, edits).rstrip("\n")

    return text_of(source) + "\n"


def _applied(text: str, edits: list[_Edit]) -> str:
    parts = []
    done = 0
    for start, end, replacement in sorted(edits):
        parts += [text[done:start], replacement]
        done = end
    return "".join(parts) + text[done:]


class _Editor:
    def __init__(self, model: Model, text: str) -> None:
        self.model = model
        source = from_text(text, "converted")
        self.text = source.text
        self.statements = parse(source, lambda mistake: None).statements
        self.blocks = {s.declared.name.text: s for s in self.statements if isinstance(s, statements.Block)}
        self.edits: list[_Edit] = []
        self.added: list[str] = []
        self.values: dict[Span, str] = {}  # For the formula of a parameter, the new one.
        self.laws: dict[Span, str] = {}  # For a law that some copies keep, the parameter that now draws it.
        self.flags: dict[str, list[str]] = {}  # For a block, its new arguments.
        self.passed: dict[Span, list[str]] = {}  # For the name of a copy, its new arguments.
        self.set_in_copies: list[str] = []

    def set(self, name: str, value: str) -> None:
        """All copies share their block's text, so a new argument tells the one that is meant."""
        for *uses, (param, _, _) in self._ways(name, self.statements):
            if not isinstance(param, statements.Param):
                continue
            span = param.value.span
            is_drawn = isinstance(param.value, tree.Prefix) and param.value.operator == "~"
            if not uses:
                self.values[span] = f"= {value}" if is_drawn else value
                continue
            self.set_in_copies.append(name)
            flag = self._unused(f"sets_{param.declared.name.text}")
            for depth, (use, declared, member) in enumerate(uses):
                assert isinstance(use, statements.Use)
                factors = [flag] if depth else []
                if member is not None:  # This is 1 for that member, and 0 for the others.
                    factors.append(f"max(0, 1 - (index - {member}) * (index - {member}))")
                self.flags.setdefault(use.block.text, []).append(flag)
                self.passed.setdefault(declared.name.span, []).append(f"{flag} = {' * '.join(factors) or 1}")
            if is_drawn and span not in self.laws:
                self.laws[span] = self.values[span] = self._unused(f"drawn_{param.declared.name.text}")
            before = self.values.get(span, self._at(span))
            self.values[span] = f"{flag} * ({value}) + (1 - {flag}) * ({before})"

    def choose_tops(self, tops: Mapping[str, int]) -> None:
        """A top inside a block is what its copies stand for, and stays."""
        members: dict[str, list[str]] = {}
        for node in self.model.system.nodes:
            if node.name.endswith("]"):
                members.setdefault(node.name.rpartition("[")[0], []).append(node.name)
        sequences = set(self.model.sequences)
        others = {name: node for name, node in tops.items() if name not in sequences}
        self.edits += without_other_sequences(self.text, self.statements, tops)
        for statement in self.statements:
            if isinstance(statement, statements.Gate | statements.Top):
                name = statement.declared.name.text
                names = members.get(name, []) if statement.declared.range else [name]
                is_top = bool(names) and all(member in tops for member in names)
                self.edits.append((*statement.keyword_span, "top" if is_top else "gate"))
                if (
                    isinstance(statement, statements.Top)
                    and not is_top
                    and self._at(statement.arguments.span)
                ):
                    self.edits.append((*statement.arguments.span, ""))  # A gate has no requirement.
                for member in names if is_top else ():
                    del others[member]
        free = (f"top {number}" for number in count(1) if f"`top {number}`" not in self.text)
        for name in others:
            # A top in a block keeps its requirement where it is.
            requirement = (
                requirement_text(self.model.requirements.get(name)) if name in self.model.terminals else ""
            )
            self.added.append(f"top `{next(free)}`{requirement} = {self._reference(name)}\n")

    def result(self) -> str:
        for span, value in self.values.items():
            drawn = self.laws.get(span)
            self.edits.append((*span, f"= {value}\n    param {drawn} {self._at(span)}" if drawn else value))
        for name, flags in self.flags.items():
            self.edits.append(self._more_arguments(self.blocks[name], [f"{flag} = 0" for flag in flags]))
        for statement in statements.with_bodies(self.statements):
            if isinstance(statement, statements.Use) and any(
                declared.name.span in self.passed for declared in statement.declarations
            ):
                lines = (self._use(statement, declared) for declared in statement.declarations)
                self.edits.append((*statement.span, "\n".join(lines)))
        text = _applied(self.text, self.edits) + "".join(self.added)
        if self.set_in_copies:
            self._check_values(text)
        return text

    def _check_values(self, text: str) -> None:
        """Every copy now works out both formulas, and one of them may have no value there."""
        try:
            if read_model([from_text(text, "converted")], {}).params.items() >= self.model.params.items():
                return
            reason = "it would change another parameter"
        except ModelError as error:
            reason = error.diagnostics[0].message
        names = ", ".join(f"'{name}'" for name in self.set_in_copies)
        hint = "make it an argument of its block, and set what the use passes"
        raise self._refusal(self.set_in_copies[0], f"the new value of {names}: {reason}", hint)

    def _ways(self, name: str, body: list[Statement]) -> Iterator[list[_Hop]]:
        """Each way to read a full name. Between backticks, a dot or a bracket is part of a name."""
        for statement in body:
            for declared in statements.declared_by(statement):
                if not name.startswith(declared.name.text):
                    continue
                rest = name.removeprefix(declared.name.text)
                member = None
                if declared.range:
                    if not (index := re.match(r"\[(-?[0-9]+)\]", rest)):
                        continue
                    member = int(index[1])
                    rest = rest[index.end() :]
                hop = _Hop(statement, declared, member)
                if not rest:
                    yield [hop]
                elif rest[0] == "." and isinstance(statement, statements.Use):
                    inside = self.blocks[statement.block.text].body
                    yield from ([hop, *way] for way in self._ways(rest[1:], inside))

    def _reference(self, name: str) -> str:
        conditions = statements.Component | statements.Gate | statements.Top | statements.Use
        ways = [way for way in self._ways(name, self.statements) if isinstance(way[-1].statement, conditions)]
        if ways:  # `P[7]` in backticks can stand beside an array P only if that has no such member.
            way = min(ways, key=lambda way: sum(hop.member is not None for hop in way))
            return ".".join(hop.text for hop in way)
        for dot in re.finditer(r"\.", name):
            for way in self._ways(name[: dot.start()], self.statements):
                if isinstance(way[-1].statement, statements.Component) and name not in self.model.events:
                    return ".".join([*(hop.text for hop in way), name_text(name[dot.end() :])])
        raise self._refusal(name, f"the sub-event '{name}' as a top", "choose an event or a gate")

    def _use(self, use: statements.Use, declared: tree.Declared) -> str:
        last = declared.label_span or (declared.range.brackets if declared.range else declared.name.span)
        given = [self._at(value.span) for value in use.arguments.positional]
        given += [self._at(Span(one.name.span.start, one.value.span.end)) for one in use.arguments.keywords]
        given += self.passed.get(declared.name.span, [])
        names = self._at(Span(declared.name.span.start, last.end))
        return f"use {names} = {self._at(use.block.span)}({', '.join(given)})"

    def _more_arguments(self, block: statements.Block, more: list[str]) -> _Edit:
        listed = ", ".join(more)
        if values := block.arguments.values:
            end = max(value.span.end for value in values)
            return end, end, f", {listed}"
        if self._at(block.arguments.span):
            return *block.arguments.span, f"({listed})"
        assert block.braces is not None
        return block.braces.start, block.braces.start, f"({listed}) "

    def _unused(self, wanted: str) -> str:
        taken = {flag for listed in self.flags.values() for flag in listed} | set(self.laws.values())
        names = (name_text(f"{wanted}_{number}") for number in count(1))
        return next(name for name in names if name not in taken and name.strip("`") not in self.text)

    def _at(self, span: Span) -> str:
        return self.text[span.start : span.end]

    def _refusal(self, name: str, construct: str, hint: str) -> ModelError:
        origin = self.model.origins.get(name)
        place = origin.place if origin else Place(self.model.sources[0], Span(0, 0))
        message = f"dftc's language cannot express {construct}"
        return ModelError(
            [place.source.diagnostic(Problem.NOT_CONVERTIBLE, "error", place.span, message, hint)]
        )
