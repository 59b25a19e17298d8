"""Parses XML into elements that know their place. Entities and external references are never followed."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pyexpat import ErrorString, ExpatError, ParserCreate

from dft import limits
from dft.syntax.problems import Problem
from dft.syntax.source import Mistake, Place, Source, Span, over_limit

_ENTITY = re.compile(
    r"<!--.*?(?:-->|\Z)|<!\[CDATA\[.*?(?:\]\]>|\Z)|&(?!(?:lt|gt|amp|quot|apos);|#)([\w.:-]+);", re.DOTALL
)
# Keywords are read in any letter case, and handed on as the specification spells them.
_CAPITALISED = {tag.lower(): tag for tag in ("GLM", "Weibull", "define-CCF-group")}
_WORDS = ("role", "type", "unit")
_DECLARATION = re.compile(r"(?:\s+|<!--.*?-->)*+<\?xml\s[^>]*\?>", re.DOTALL)
_TAG = re.compile(r"<[A-Za-z?/][^<>]*>")


@dataclass(eq=False, slots=True)
class XmlElement:
    tag: str
    attributes: dict[str, str]
    place: Place
    children: list["XmlElement"] = field(default_factory=list)
    text: str = ""

    def required(self, attribute: str) -> str:
        if not self.attributes.get(attribute):
            raise self.mistake(Problem.MISSING, f"<{self.tag}> needs the attribute '{attribute}'")
        return self.attributes[attribute]

    def mistake(self, code: Problem, message: str, hint: str = "") -> "XmlMistake":
        return XmlMistake(code, self.place, message, hint)


class XmlMistake(Mistake):
    """A mistake that knows its file, since a model may have several."""

    def __init__(self, code: Problem, place: Place, message: str, hint: str = "") -> None:
        super().__init__(code, place.span, message, hint)
        self.source = place.source


def descendants(element: XmlElement) -> Iterator[XmlElement]:
    yield element
    for child in element.children:
        yield from descendants(child)


def content(element: XmlElement) -> list[XmlElement]:
    """Its children, but for those that only describe it."""
    return [child for child in element.children if child.tag not in ("label", "attributes")]


def parse_xml(source: Source) -> XmlElement:
    parser = ParserCreate()
    parser.buffer_text = True
    opened = [XmlElement("", {}, Place(source, Span(0, 0)))]

    def here(length: int = 1) -> Place:
        start = source.offset_of(parser.CurrentLineNumber, parser.CurrentColumnNumber + 1)
        return Place(source, Span(start, start + length))

    def start(tag: str, attributes: dict[str, str]) -> None:
        word = tag.lower()
        attributes = {key.lower(): _tidied_value(word, key.lower(), text) for key, text in attributes.items()}
        element = XmlElement(_CAPITALISED.get(word, word), attributes, here(len(tag) + 1))
        opened[-1].children.append(element)
        opened.append(element)
        if len(opened) > limits.NESTING + 10:
            raise over_limit(
                element.place, f"this is nested deeper than the limit of {limits.NESTING} levels"
            )

    def characters(text: str) -> None:
        if opened[-1].tag == "label" or not text.isspace():
            opened[-1].text += text

    def entity(name: str, *_: object) -> None:
        raise XmlMistake(
            Problem.UNSUPPORTED,
            here(),
            f"the XML entity '{name}' is not followed",
            "write its text in its place",
        )

    for found in _ENTITY.finditer(source.text) if "&" in source.text else ():
        if found[1]:  # With an external DTD, the parser would drop it from an attribute without a word.
            message = f"the XML entity '{found[1]}' is not followed"
            raise XmlMistake(
                Problem.UNSUPPORTED,
                Place(source, Span(*found.span())),
                message,
                "write its text in its place",
            )
    parser.StartElementHandler = start
    parser.CharacterDataHandler = characters
    parser.EndElementHandler = lambda _: opened.pop()
    parser.EntityDeclHandler = entity
    try:
        parser.Parse(_tidied(source.text), True)
    except ExpatError as error:
        at = source.offset_of(error.lineno, error.offset + 1)
        hint = "look for a tag or quote left open, or a bare < or &"
        raise XmlMistake(
            Problem.SYNTAX,
            Place(source, Span(at, at + 1)),
            f"this is not valid XML: {ErrorString(error.code)}",
            hint,
        ) from None
    return opened[0].children[0]


def _tidied_value(tag: str, key: str, text: str) -> str:
    if (tag, key) == ("attribute", "value"):  # Free text, which may hold one of our names.
        return text
    return text.strip().lower() if key in _WORDS else text.strip()


def _tidied(text: str) -> str:
    """Undo what pasting does to markup, keeping every character in its place."""
    if declaration := _DECLARATION.match(text):  # It is decoded already, and may not come first.
        text = re.sub(r"[^\n]", " ", declaration[0]) + text[declaration.end() :]
    if text.isascii():
        return text
    text = re.sub("[\u00a0\u202f\u2000-\u200b]", " ", text)
    return _TAG.sub(lambda tag: tag[0] if '"' in tag[0] else re.sub("[“”„]", '"', tag[0]), text)
