"""Reads the Galileo format with grammar/galileo.lark."""

import re
from functools import cache
from typing import Any, cast

from lark import Lark, Token, Transformer, UnexpectedInput

from dft.errors import suggestion
from dft.formats.description import ATTRIBUTES, SPARES, TIES, Description, Element, Word
from dft.formats.elements import build
from dft.model.model import Model, Overrides
from dft.syntax.complaints import describe
from dft.syntax.parse_tables import parser_of
from dft.syntax.problems import Problem
from dft.syntax.source import Findings, Mistake, Source, Span

_GATES = ("and", "or", "pand", "por", *SPARES, *TIES)
_PRIORITY = re.compile(r"(pand|por)(?:(-excl|<)|-incl|<=)")
_VOTE = re.compile(r"([0-9]{1,9})of([0-9]{1,9})|vot([0-9]{1,9})")
_INSPECTION = re.compile(r"([0-9]{0,9})insp([0-9.][0-9.e+-]*)")
_OF_DFTCALC = ("ru_f", "sand")
_REFUSED = {
    r"[0-9]*insp.*": "renewal R (every = …) for A, B when A or B",
    r"[0-9]*rep[0-9.e+-]*": "renewal R (every = …) for A, B",
    r"ru\w*": "crew K (size = 1) for A, B",
    "rdep": "link A (load = …) when B",
}


def read_galileo(source: Source, overrides: Overrides, findings: Findings) -> Model:
    statements = _statements(source, findings)
    is_dftcalc = source.dialect == "dftcalc" if source.dialect else any(map(_is_inspection, statements))
    described = Description(is_dftcalc=is_dftcalc)
    for tokens in statements:
        try:
            _add(described, tokens, source)
        except Mistake as mistake:
            findings.record(source, mistake)
            described.unreadable.update(_word(token).text for token in tokens)
    return build(source, "galileo", described, overrides, findings)


class _Lists(Transformer[Token, Any]):
    def start(self, parts: list[Any]) -> list[Any]:
        return parts

    statement = start


@cache
def _parser() -> Lark:
    return parser_of("galileo", _Lists())


def _statements(source: Source, findings: Findings) -> list[list[Token]]:
    try:
        return [tokens for tokens in cast(list[list[Token]], _parser().parse(source.text)) if tokens]
    except UnexpectedInput as error:
        at = error.pos_in_stream or 0
        character = source.text[at]
        span = Span(at, at + 1)
        if character == "/":
            findings.record(
                source, Mistake(Problem.SYNTAX, span, "this comment is never closed", "end it with */")
            )
        elif character in '"“”„':
            findings.record(
                source,
                Mistake(Problem.SYNTAX, span, "this name is never closed", 'end it with " on the same line'),
            )
        else:
            findings.record(
                source,
                Mistake(
                    Problem.SYNTAX, span, f"{describe(character)} does not belong in a model", "remove it"
                ),
            )
        findings.raise_errors()
        raise


def _is_inspection(tokens: list[Token]) -> bool:
    return len(tokens) > 2 and tokens[1].type == "WORD" and bool(_INSPECTION.fullmatch(tokens[1].lower()))


def _word(token: Token) -> Word:
    start = token.start_pos or 0
    return Word(token[1:-1] if token.type == "QUOTED" else token.value, Span(start, start + len(token)))


def _attribute(token: Token) -> tuple[Word, Word]:
    start = token.start_pos or 0
    end = start + len(token)
    key, _, value = token.partition("=")
    key = key.rstrip()
    value = value.lstrip()
    key_word = Word(key.lower(), Span(start, start + len(key)))
    return key_word, Word(value.strip('"'), Span(end - len(value), end))


def _add(described: Description, tokens: list[Token], source: Source) -> None:
    name = _word(tokens[0])
    keyword = name.text.lower() if tokens[0].type == "WORD" else ""
    if tokens[0].type == "ATTRIBUTE" or len(tokens) == 1:
        raise Mistake(
            Problem.SYNTAX,
            name.span,
            "this statement is incomplete",
            'write "G" or "A" "B"; or "A" lambda=1e-3;',
        )
    if keyword in ("toplevel", "param") and tokens[1].type != "ATTRIBUTE":
        _no_more(tokens, 2, source)
        if keyword == "param":
            described.params.append(_word(tokens[1]))
        elif described.top is not None:
            raise Mistake(
                Problem.DECLARED_TWICE,
                name.span,
                "the model has a toplevel already",
                "choose among gates with --top",
            )
        else:
            described.top = _word(tokens[1])
    elif _is_event(tokens, source):
        _no_more(
            tokens,
            next((at for at, t in enumerate(tokens[1:], 1) if t.type != "ATTRIBUTE"), len(tokens)),
            source,
        )
        element = Element(name, "event")
        for key, value in map(_attribute, tokens[1:]):
            if key.text in element.values:
                raise Mistake(
                    Problem.LISTED_TWICE, key.span, f"'{key.text}' is given twice", "keep one of them"
                )
            element.values[key.text] = value
            element.keys[key.text] = key.span
        described.elements.append(element)
    else:
        _check_kind(tokens[1], described.is_dftcalc)
        if stray := next((at for at, token in enumerate(tokens[2:], 2) if token.type == "ATTRIBUTE"), 0):
            _no_more(tokens, max(2, stray - 1), source)
        described.elements.append(_gate(name, tokens[1], [_word(token) for token in tokens[2:]]))


def _is_event(tokens: list[Token], source: Source) -> bool:
    """A gate too may start with an attribute, as in pdep=0.3, but then its inputs follow."""
    if tokens[1].type != "ATTRIBUTE":
        return False
    key = _attribute(tokens[1])[0]
    if key.text in ("pdep", "rdep"):
        return False
    if key.text in ATTRIBUTES or len(tokens) == 2 or tokens[2].type == "ATTRIBUTE":
        return True
    return source.line_of(key.span.start) < source.line_of(_word(tokens[2]).span.start)


def _no_more(tokens: list[Token], count: int, source: Source) -> None:
    if len(tokens) > count:
        end = _word(tokens[count - 1]).span.end
        stray = _word(tokens[count])
        if source.line_of(end) < source.line_of(stray.span.start):
            raise Mistake(
                Problem.SYNTAX, Span(end, end + 1), "this statement has no ';' at its end", "add it"
            )
        raise Mistake(
            Problem.SYNTAX, stray.span, f"'{stray.text[:40]}' is out of place", "is a ';' or an '=' missing?"
        )


def _kind(token: Token) -> tuple[Word, Word | None]:
    return _attribute(token) if token.type == "ATTRIBUTE" else (_word(token), None)


def _check_kind(token: Token, is_dftcalc: bool) -> None:
    kind, value = _kind(token)
    word = kind.text.lower()
    known = word in _GATES or _PRIORITY.fullmatch(word) or _VOTE.fullmatch(word)
    if known and (value is None or word == "pdep"):
        return
    if token.type == "WORD" and (word in _OF_DFTCALC or _INSPECTION.fullmatch(word)):
        if is_dftcalc:
            return
        message = f"the gate '{kind.text[:40]}' is not supported in Storm's dialect"
        raise Mistake(Problem.UNSUPPORTED, kind.span, message, "read the file with --dialect dftcalc")
    if word in ATTRIBUTES:
        raise Mistake(Problem.MISSING, kind.span, f"'{kind.text}' has no value", f"write {word}=…")
    choices = f"the gates are {', '.join(_GATES)}, KofN and votK"
    if token.type == "QUOTED":
        raise Mistake(Problem.SYNTAX, kind.span, "the kind of gate is missing before this name", choices)
    hint = suggestion(word, _GATES) or choices
    for pattern, instead in _REFUSED.items():
        if re.fullmatch(pattern, word):
            hint = f"in dftc's language, write: {instead}"
    raise Mistake(Problem.UNSUPPORTED, kind.span, f"the gate '{token.value[:40]}' is not supported", hint)


def _gate(name: Word, token: Token, inputs: list[Word]) -> Element:
    kind, value = _kind(token)
    word = kind.text.lower()
    if word == "pdep":
        if value is None:
            raise Mistake(Problem.MISSING, kind.span, "a pdep needs its probability", "write pdep=0.3")
        return Element(name, word, inputs, {"pdep": value})
    if inspection := _INSPECTION.fullmatch(word):
        period = Word(inspection[2], Span(kind.span.start + inspection.start(2), kind.span.end))
        return Element(name, "insp", inputs, {"insp": period}, k=int(inspection[1] or 0))
    if priority := _PRIORITY.fullmatch(word):
        return Element(name, priority[1], inputs, strict=bool(priority[2]))
    if vote := _VOTE.fullmatch(word):
        if vote[2] and int(vote[2]) != len(inputs):
            raise Mistake(
                Problem.BAD_VALUE,
                kind.span,
                f"'{kind.text}' has {len(inputs)} inputs",
                f"write {vote[1]}of{len(inputs)}",
            )
        return Element(name, "vot", inputs, k=int(vote[1] or vote[3]))
    return Element(name, word, inputs)
