"""Feeds a Lark parser the tokens that its own lexer would, without counting lines or making tokens of blanks.

It takes a quarter off the time to read a large model. Lark's is still used to explain errors.
"""

import re
from functools import cache
from typing import Any

from lark import Lark, Token, UnexpectedInput


class Scanner:
    """For grammars in which no literal terminal is also a match of a pattern terminal."""

    def __init__(self, parser: Lark) -> None:
        self._parser = parser
        ranked = sorted(
            parser.terminals, key=lambda t: (-t.priority, -t.pattern.max_width, -len(t.pattern.value), t.name)
        )
        self._patterns = {terminal.name: terminal.pattern.to_regexp() for terminal in ranked}
        self._blanks = f"(?:{'|'.join(self._patterns[name] for name in parser.lexer_conf.ignore)})*+"
        self._for_choices = cache(self._compile)
        self._for_state: dict[int, re.Pattern[str]] = {}

    def parse(self, text: str, offset: int = 0) -> Any:
        """The text stands at `offset` in its file. Raises `UnexpectedInput`, as `Lark.parse` does."""
        parsing: Any = self._parser.parse_interactive("")  # Lark gives its methods no types.
        state = parsing.parser_state
        stack = state.state_stack
        known = self._for_state
        at = 0
        while True:
            if (pattern := known.get(stack[-1])) is None:
                choices = frozenset(parsing.choices()).intersection(self._patterns)
                pattern = known[stack[-1]] = self._for_choices(choices)
            if (found := pattern.match(text, at)) is None:
                raise UnexpectedInput
            if (kind := found.lastgroup) is None:
                return parsing.feed_eof()
            start, at = found.span(kind)
            state.feed_token(Token(kind, text[start:at], offset + start))

    def _compile(self, choices: frozenset[str]) -> re.Pattern[str]:
        options = [f"(?P<{name}>{pattern})" for name, pattern in self._patterns.items() if name in choices]
        return re.compile(rf"{self._blanks}(?:{'|'.join(options)}|\Z)")
