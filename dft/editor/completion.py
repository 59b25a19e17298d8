"""Offers the statements, attributes, names and words that can stand at the cursor."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

from lsprotocol import types
from lsprotocol.types import CompletionItemKind as Kind

from dft.checker.conditions import GATES
from dft.checker.draws import FORMS
from dft.checker.numbers import FUNCTIONS, SECONDS, UNITS
from dft.checker.symbols import ARGUMENT, VALUES, Symbol, holders
from dft.checker.times import LAWS
from dft.editor import vocabulary
from dft.editor.surroundings import Surroundings, surroundings_of
from dft.editor.views import Cursor
from dft.formats.words import name_text
from dft.model.behaviour import EVENT_STATES
from dft.syntax import statements
from dft.syntax.document import Token, TokenKind
from dft.syntax.grammar import unquoted_name

_NO_CONDITIONS = ("param", "block", "crew", "common", "cost")
_ONLY_OUTSIDE_BLOCKS = (statements.Block, statements.Include, statements.Unit)
_STARTING_A_CONDITION = ("not", "true", "false")


class Offer(NamedTuple):
    label: str
    text: str
    kind: Kind
    detail: str = ""


def completions(cursor: Cursor) -> list[types.CompletionItem]:
    here = None if cursor.part.source.is_table else surroundings_of(cursor.part.document, cursor.offset)
    if here is None:
        return []
    replaced = cursor.part.range(here.word)
    in_backticks = cursor.part.source.text.startswith("`", *here.word)
    return [
        types.CompletionItem(
            offer.label,
            kind=offer.kind,
            detail=offer.detail or None,
            sort_text=f"{rank:06}",
            filter_text=f"`{offer.label}`" if in_backticks else offer.label,
            text_edit=types.TextEdit(replaced, offer.text),
        )
        for rank, offer in enumerate(dict.fromkeys(_Offers(cursor, here).all()))
    ]


class _Offers:
    def __init__(self, cursor: Cursor, here: Surroundings) -> None:
        self.here = here
        self.index = cursor.view.index
        self.source = cursor.part.source
        self.block = self.index.block_at(cursor.offset, self.source)
        self.visible = self.index.visible_in(self.block)

    def all(self) -> Iterable[Offer]:
        here = self.here
        if not here.before:
            return self._statements()
        if here.last() == ".":
            return self._members()
        if here.before[-1].kind is TokenKind.NUMBER:
            return _words(["of"] if self._in_condition() else UNITS, Kind.Unit)
        if any(bracket.sign == "[" for bracket in here.opened):
            return self._numbers()
        if here.keyword == "unit":
            return _words(SECONDS, Kind.Unit)
        if here.keyword == "use" and here.last() == "=" and not here.opened:
            return _names(one for one in self.index.symbols.values() if one.kind == "block")
        ends_operand = here.before[-1].kind in (TokenKind.NAME, TokenKind.LABEL) or here.last() in (")", "]")
        if ends_operand and len(here.before) > 1 and not (here.keyword == "chain" and len(here.opened) == 1):
            return _words(word for word in statements.RESERVED if word not in _STARTING_A_CONDITION)
        if here.opened and here.opened[-1].sign == "(" and here.last() in ("(", ","):
            return self._at_argument()
        return self._value()

    def _statements(self) -> Iterator[Offer]:
        for keyword, kind in statements.KINDS.items():
            if not (self.block and kind in _ONLY_OUTSIDE_BLOCKS):
                yield Offer(keyword, keyword, Kind.Keyword, kind.form)

    def _members(self) -> Iterator[Offer]:
        for holder in holders(self._named(self.here.name_before(len(self.here.before) - 1))):
            yield from _names(
                one for one in holder.states.values() if one.kind not in (*_NO_CONDITIONS, ARGUMENT)
            )
            if holder.kind == "event":
                yield from _words(EVENT_STATES, Kind.EnumMember)

    def _at_argument(self) -> Iterator[Offer]:
        here = self.here
        opening = here.opened[-1].at
        given = {
            one.text
            for one, after in zip(here.before[opening:], here.before[opening + 1 :], strict=False)
            if after.text == "="
        }
        called = here.name_before(opening)
        word = called.text.lower() if called else ""
        names: Iterable[str]
        if owner := self._owner(len(here.opened) - 1):
            names = vocabulary.ATTRIBUTES.get(owner, ())
        elif here.keyword == "use" and len(here.opened) == 1 and called:
            block = self.index.symbols.get(unquoted_name(called.text))
            names = [name for name, one in block.states.items() if one.kind == ARGUMENT] if block else []
        else:
            forms = (FORMS if "~" in here.outside else LAWS).get(word, [])
            names = vocabulary.GATE_ATTRIBUTES.get(word) or [name for form in forms for name in form]
        yield from (
            Offer(name, f"{name_text(name)} = ", Kind.Property) for name in names if name not in given
        )
        if not owner:
            yield from self._value()

    def _owner(self, depth: int) -> str:
        """What takes attributes in the bracket that is open at this depth, if anything."""
        here = self.here
        signs = "".join(bracket.sign for bracket in here.opened[: depth + 1])
        if here.keyword == "chain" and signs == "{(":
            return vocabulary.EDGE
        has_them = here.keyword in vocabulary.ATTRIBUTES or here.keyword == "block"
        return (
            here.keyword if has_them and signs == "(" and not {"=", "when", "for"} & {*here.outside} else ""
        )

    def _attribute(self) -> str:
        """The last that is named."""
        signs = [position for position, token in enumerate(self.here.before) if token.text == "="]
        return self.here.before[signs[-1] - 1].text.lower() if signs else ""

    def _in_condition(self) -> bool:
        return self.here.keyword not in ("param", "use") and not self._owner(0) and not self._owner(1)

    def _value(self) -> Iterator[Offer]:
        here = self.here
        attribute = self._attribute()
        kind = statements.KINDS.get(here.keyword)
        is_heading = not here.opened and not {"=", "~", "for", "when"} & {*here.outside}
        if (
            kind is None
            or kind is statements.Include
            or (here.last() == "->" and kind is statements.Initiator)
        ):
            return
        if is_heading and issubclass(kind, statements.Declaring):
            return  # A new name belongs here.
        if here.last() == "~":
            yield from _words(map(str, FORMS), Kind.Function)
        elif self._owner(0) and (here.keyword, attribute) in vocabulary.CHOICES:
            yield from _words(vocabulary.CHOICES[here.keyword, attribute], Kind.EnumMember)
        elif (
            kind is statements.Chain
            and not self._owner(1)
            and (not self._owner(0) or attribute in ("start", "down"))
        ):
            yield from _names(state for one in self._named(here.before[1]) for state in one.states.values())
        elif kind is statements.Use or kind is statements.Block:
            yield from self._numbers()
            yield from self._conditions()
        elif self._in_condition():
            yield from self._conditions()
            yield from _names(one for one in self.visible.values() if one.kind == "param")  # As in k of (…).
        else:
            yield from self._numbers()
            if kind is not statements.Param:
                yield from _words(LAWS, Kind.Function)
                yield from _words(vocabulary.TIMES, Kind.Constant)

    def _numbers(self) -> Iterator[Offer]:
        yield from _names(one for one in self.visible.values() if one.kind in VALUES)
        if "[" in self.here.outside:
            yield from _words(["index"], Kind.Constant)
        yield from _words(FUNCTIONS, Kind.Function)

    def _conditions(self) -> Iterator[Offer]:
        yield from _names(one for one in self.visible.values() if one.kind not in _NO_CONDITIONS)
        yield from _words(GATES, Kind.Function)
        yield from _words(_STARTING_A_CONDITION)

    def _named(self, token: Token | None) -> tuple[Symbol, ...]:
        occurrence = self.index.at(token.span.start, self.source) if token else None
        return occurrence.symbols if occurrence else ()


def _names(symbols: Iterable[Symbol]) -> Iterator[Offer]:
    for symbol in symbols:
        kind = Kind.Constant if symbol.kind in VALUES else Kind.Variable
        yield Offer(symbol.name, name_text(symbol.name), kind, f"{symbol.kind} {symbol.label}".strip())


def _words(words: Iterable[str], kind: Kind = Kind.Keyword) -> Iterator[Offer]:
    return (Offer(word, word, kind) for word in words)
