"""Reads the attributes in brackets."""

from collections.abc import Callable, Sequence
from typing import TypeVar

from dft.checker.numbers import Scope
from dft.checker.times import is_word
from dft.errors import suggestion
from dft.model.model import Origin
from dft.syntax import tree
from dft.syntax.problems import Problem
from dft.syntax.source import (
    DIRECT,
    AlreadyReported,
    Findings,
    Mistake,
    Place,
    Route,
    Source,
    Span,
    decimal_comma_hint,
)

T = TypeVar("T")
D = TypeVar("D")
Given = dict[str, tree.Expression]
SOURCE = "source"


class Reader:
    """Reads values one at a time; a mistake in one is recorded, and the next is still read."""

    def __init__(self, source: Source, findings: Findings, route: Route = DIRECT) -> None:
        self.source = source
        self.findings = findings
        self.route = route

    def place(self, span: Span) -> Place:
        return Place(self.source, span, self.route)

    def origin(self, declared: tree.Declared, source: str = "") -> Origin:
        return Origin(self.place(declared.name.span), declared.label, source)

    def written(self, span: Span) -> str:
        return self.source.text[span.start : span.end]

    def error(self, code: Problem, span: Span, message: str, hint: str = "") -> None:
        self.findings.error(code, self.place(span), message, hint)

    def record(self, mistake: Mistake) -> None:
        self.findings.record(self.source, mistake, self.route)

    def attempt(self, read: Callable[[], T], otherwise: D) -> T | D:
        try:
            return read()
        except Mistake as mistake:
            self.record(mistake)
        except AlreadyReported:
            pass
        return otherwise

    def optional(
        self, given: Given, name: str, read: Callable[[tree.Expression, str], T], default: D
    ) -> T | D:
        return self.attempt(lambda: read(given[name], name), default) if name in given else default

    def keywords(self, arguments: tree.Arguments, allowed: Sequence[str], owner: str) -> Given:
        given: Given = {}
        for keyword in arguments.keywords:
            name = keyword.name.text.lower()
            span = keyword.name.span
            if name not in allowed:
                hint = suggestion(name, allowed) or f"it takes {', '.join(allowed) or 'none'}"
                self.error(
                    Problem.UNKNOWN_WORD, span, f"{owner} has no attribute '{keyword.name.text}'", hint
                )
            elif name in given:
                self.error(Problem.LISTED_TWICE, span, f"'{name}' is given twice", "keep one of them")
            else:
                given[name] = keyword.value
        return given

    def attributes(self, arguments: tree.Arguments, allowed: Sequence[str], owner: str) -> Given:
        for value in arguments.positional:
            hint = decimal_comma_hint(self.source.text, value.span) or f"write it like {allowed[0]} = …"
            self.error(Problem.ARGUMENTS, value.span, "this value has no attribute name", hint)
        return self.keywords(arguments, allowed, owner)


def source_of(arguments: tree.Arguments) -> str:
    for keyword in arguments.keywords:
        if keyword.name.text.lower() == SOURCE:
            if not isinstance(keyword.value, tree.Text):
                hint = 'put it in double quotes, like source = "data sheet, p. 12"'
                raise Mistake(Problem.WRONG_KIND, keyword.value.span, f"'{SOURCE}' takes text", hint)
            return keyword.value.text
    return ""


def truth(value: tree.Expression, what: str, scope: Scope) -> bool:
    found = scope.truth_of(value)
    if found is None:
        raise Mistake(Problem.BAD_VALUE, value.span, f"'{what}' is either true or false")
    return found


def choice(value: tree.Expression, what: str, choices: Sequence[str]) -> str:
    for word in choices:
        if is_word(value, word):
            return word
    raise Mistake(
        Problem.BAD_VALUE, value.span, f"'{what}' is either {', '.join(choices[:-1])} or {choices[-1]}"
    )
