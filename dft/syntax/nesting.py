"""Puts the statements between a block's braces into that block."""

from collections.abc import Callable

from dft.syntax.problems import Problem
from dft.syntax.source import Mistake, Span
from dft.syntax.statements import Block, Include, Statement, Unit


def nested(
    flat: list[Statement], bodies: dict[Span, Span], refuse: Callable[[Span, Mistake], None]
) -> list[Statement]:
    """`bodies` has the braces behind each heading. What is inside a block that cannot be read is dropped."""
    ahead = sorted(bodies.items(), reverse=True)
    opened: list[Span] = []  # Braces, the innermost last.
    blocks: dict[Span, Block] = {}
    outermost: list[Statement] = []
    for statement in flat:
        start = statement.span.start
        while ahead and ahead[-1][0].start < start:
            opened.append(ahead.pop()[1])
        while opened and opened[-1].end <= start:
            opened.pop()
        if opened and isinstance(statement, Block | Include | Unit):
            hint = "move it outside" + (
                ", and make a copy here with use" if isinstance(statement, Block) else ""
            )
            message = f"a block cannot hold {statement.noun}"
            refuse(statement.span, Mistake(Problem.SYNTAX, statement.keyword_span, message, hint))
        elif opened:
            if block := blocks.get(opened[-1]):
                block.body.append(statement)
        elif not isinstance(statement, Block):
            outermost.append(statement)
        elif braces := bodies.get(statement.span):
            statement.braces = braces
            statement.span = Span(start, braces.end)
            blocks[braces] = statement
            outermost.append(statement)
        else:
            hint = f"the form is: {Block.form}"
            refuse(statement.span, Mistake(Problem.SYNTAX, statement.span, "this block has no braces", hint))
    return outermost
