"""Reads the JSON format of Storm's fault trees."""

import json
import re
from typing import Any

from dft.errors import listing, suggestion
from dft.formats.description import TIES, Description, Element, Word
from dft.formats.elements import build
from dft.model.model import Model, Overrides
from dft.syntax.decoding import from_text
from dft.syntax.problems import Problem
from dft.syntax.source import Findings, Mistake, Place, Source, Span, decimal_comma_hint, over_limit

_GATES = ("and", "or", "vot", "pand", "por", "spare", *TIES)
_STRUCTURE = {"id", "name", "type", "children"}
_FOR_THE_EDITOR = {
    *("relevant", "label", "description", "comment", "note", "notes", "parent", "expanded", "collapsed"),
    *("collapsedchildren", "position", "x", "y", "width", "height", "group", "classes", "color", "selected"),
}
_SETTINGS = {"vot": {"voting"}, "pand": {"inclusive"}, "por": {"inclusive"}, "pdep": {"probability"}}
# The keys that each distribution needs. Storm looks at no others but 'dorm' and 'transient'.
_DISTRIBUTIONS = {
    "exponential": ("rate",),
    "exp": ("rate",),
    "erlang": ("rate", "phases"),
    "weibull": ("shape", "rate"),
    "lognormal": ("mean", "stddev"),
    "probability": ("prob",),
    "const": ("failed",),
}
# Storm ignores these too, but they are checked as in Galileo.
_AS_IN_GALILEO = ("dorm", "cov", "res", "repl", "interval")
# At these values a key would change nothing even if it were read.
_IDLE = {
    **dict.fromkeys(("repair", "repairable", "transient", "failed", "rate", "prob"), 0),
    **dict.fromkeys(("phases", "probability", "inclusive", "dorm"), 1),
}
_KNOWN = sorted({*_IDLE, *_AS_IN_GALILEO, "distribution", "voting", "shape", "mean", "stddev", "children"})
_TEXT_OR_COMMENT = re.compile(r'"(?:\\.|[^"\\])*+"?|((?://|#)[^\n]*|/\*.*?(?:\*/|\Z))', re.DOTALL)
_NAME = re.compile(r'"name"\s*:\s*("(?:\\.|[^"\\])*")', re.IGNORECASE)
_START = Span(0, 1)


def read_storm_json(source: Source, overrides: Overrides, findings: Findings) -> Model:
    try:
        described = _Reader(source, findings).description(_parsed(source))
    except Mistake as mistake:
        findings.record(source, mistake)
        findings.raise_errors()
        raise
    return build(source, "json", described, overrides, findings)


def _parsed(source: Source) -> Any:
    def without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        pairs = [(key.lower(), value) for key, value in pairs]
        found = dict(pairs)
        if len(found) < len(pairs):
            key = next(key for at, (key, _) in enumerate(pairs) if key in dict(pairs[:at]))
            at = max(0, source.text.find(json.dumps(found.get("name", key))))
            raise Mistake(
                Problem.LISTED_TWICE,
                Span(at, at + 1),
                f"'{key}' is given twice in one object",
                "keep one of them",
            )
        return found

    # Outside strings these spaces can only be layout; inside, they would be a slip in a name.
    text = re.sub("[\u00a0\u202f\u2000-\u200b]", " ", source.text)
    if not re.search(r'{\s*"', text):
        text = re.sub("[“”„]", '"', text)
    text = _TEXT_OR_COMMENT.sub(lambda found: " " * len(found[1]) if found[1] else found[0], text)
    try:
        return json.loads(
            text, parse_float=str, parse_int=str, parse_constant=str, object_pairs_hook=without_repeats
        )
    except json.JSONDecodeError as error:
        span = Span(min(error.pos, len(text)), min(error.pos, len(text)) + 1)
        hint = decimal_comma_hint(text, span) or "look for a missing or extra comma, quote or bracket"
        raise Mistake(
            Problem.SYNTAX, span, f"this is not valid JSON: {error.msg[0].lower()}{error.msg[1:]}", hint
        ) from None
    except RecursionError:
        raise over_limit(Place(source, _START), "this JSON is nested deeper than the limit") from None


class _Reader:
    def __init__(self, source: Source, findings: Findings) -> None:
        self.source = source
        self.findings = findings
        self.ignored: dict[tuple[str, str], list[Word]] = {}  # The nodes, by the key and what they are.
        # The json module keeps no positions, so each element is found again by its name.
        self.spans: dict[str, list[Span]] = {}
        for found in _NAME.finditer(source.text):
            self.spans.setdefault(found[1][1:-1], []).append(Span(*found.span(1)))
        self.names: dict[str, str] = {}

    def description(self, document: Any) -> Description:
        nodes = document.get("nodes") if isinstance(document, dict) else None
        if not isinstance(nodes, list) or "toplevel" not in document:
            raise Mistake(
                Problem.FOREIGN_FILE,
                _START,
                "this JSON is not a fault tree of Storm's",
                "it needs 'toplevel' and a list 'nodes'",
            )
        listed = [node.get("data") if isinstance(node, dict) else None for node in nodes]
        words = [self._name(data, position) for position, data in enumerate(listed, 1)]
        described = Description()
        params = document.get("parameters") or []
        described.params = [
            Word(_text(p, _START, "a parameter"), self._key("parameters"))
            for p in _list(params, _START, "parameters")
        ]
        described.top = self._reference(document["toplevel"], self._key("toplevel"))
        for data, name in zip(listed, words, strict=True):
            assert isinstance(data, dict)
            try:
                described.elements += self._elements(data, name)
            except Mistake as mistake:
                self.findings.record(self.source, mistake)
                described.unreadable.add(name.text)
        self._warn_of_ignored_keys()
        return described

    def _ignore(self, unread: dict[str, Any], name: Word, what: str) -> None:
        for key, value in unread.items():
            if not _is_idle(key, value):
                self.ignored.setdefault((key, what), []).append(name)

    def _warn_of_ignored_keys(self) -> None:
        for (key, what), names in self.ignored.items():
            nodes = listing((name.text for name in names), 3)
            message = f"'{key[:40]}' of {nodes} is ignored, as in Storm: {what} has no such key"
            if key in ("repair", "repairable"):
                hint = "for an event that is repaired, use Galileo or dftc's language"
            elif key in _KNOWN:
                hint = "remove it, or choose the 'type' or 'distribution' that it belongs to"
            else:
                hint = suggestion(key, _KNOWN)
            self.findings.warn(Problem.IGNORED, Place(self.source, names[0].span), message, hint)

    def _key(self, key: str) -> Span:
        at = max(0, self.source.text.find(f'"{key}"'))
        return Span(at, at + len(key) + 2)

    def _name(self, data: Any, position: int) -> Word:
        if not isinstance(data, dict) or not all(
            isinstance(data.get(key), str) for key in ("id", "name", "type")
        ):
            raise Mistake(
                Problem.MISSING,
                self._key("nodes"),
                f"node {position} needs 'data' with an 'id', a 'name' and a 'type'",
            )
        spans = (
            self.spans.get(data["name"])
            or self.spans.get(json.dumps(data["name"])[1:-1])
            or [self._key("nodes")]
        )
        span = spans.pop(0) if len(spans) > 1 else spans[0]
        if data["id"] in self.names:
            raise Mistake(Problem.DECLARED_TWICE, span, f"the id '{data['id']}' is used twice")
        self.names[data["id"]] = name = from_text(data["name"], "").text
        return Word(name, span)

    def _reference(self, identifier: Any, span: Span) -> Word:
        if _text(identifier, span, "an id") not in self.names:
            raise Mistake(Problem.UNKNOWN_NAME, span, f"no node has the id '{identifier}'")
        return Word(self.names[identifier], span)

    def _elements(self, data: dict[str, Any], name: Word) -> list[Element]:
        kind = data["type"].lower()
        span = name.span
        given = {key: value for key, value in data.items() if key not in _STRUCTURE | _FOR_THE_EDITOR}
        inputs = [self._reference(child, span) for child in _list(data.get("children", []), span, "children")]
        if kind == "compound":  # A frame in the editor.
            return []
        if kind in ("be", "be_exp") and not inputs:
            return [Element(name, "event", values=self._event_values(given, name))]
        if kind not in _GATES:
            raise Mistake(
                Problem.UNSUPPORTED,
                span,
                f"the type '{data['type']}' is not supported here",
                suggestion(kind, _GATES),
            )
        unread = {key: given.pop(key) for key in list(given) if key not in _SETTINGS.get(kind, ())}
        self._ignore(unread, name, f"the type '{kind}'")
        element = Element(
            name, kind, inputs, strict=not _flag(given.get("inclusive", True), span, "inclusive")
        )
        if kind == "vot":
            threshold = _text(given.get("voting"), span, "'voting'")
            if not re.fullmatch("[0-9]{1,9}", threshold):
                raise Mistake(
                    Problem.BAD_VALUE, span, f"'voting' must be a whole number, but is '{threshold[:20]}'"
                )
            element.k = int(threshold)
        elif kind == "pdep":
            element.values["pdep"] = Word(_text(given.get("probability"), span, "'probability'"), span)
        return [element]

    def _event_values(self, given: dict[str, Any], name: Word) -> dict[str, Word]:
        """The event's attributes, as Galileo calls them."""
        span = name.span
        if "lambda" in given and "rate" not in given:
            given["rate"] = given.pop("lambda")
        distribution = _text(given.pop("distribution", _implied(given)), span, "'distribution'").lower()
        if distribution not in _DISTRIBUTIONS:
            message = f"the distribution '{distribution}' is not supported"
            raise Mistake(Problem.UNSUPPORTED, span, message, suggestion(distribution, _DISTRIBUTIONS))
        needed = _DISTRIBUTIONS[distribution]
        for key in needed:
            if key not in given:
                message = f"the distribution '{distribution}' needs '{key}'"
                raise Mistake(Problem.MISSING, span, message, "add it, or name another 'distribution'")
        if _flag(given.pop("transient", False), span, "transient"):
            message = "a 'transient' event is not supported"
            raise Mistake(Problem.UNSUPPORTED, span, message, "in dftc's language, write repair = instant")
        values = {key: given.pop(key) for key in (*needed, *_AS_IN_GALILEO) if key in given}
        self._ignore(given, name, f"the distribution '{distribution}'")
        if distribution == "const":
            values["prob"] = "1" if _flag(values.pop("failed"), span, "failed") else "0"
        if distribution != "weibull" and "rate" in values:
            values["lambda"] = values.pop("rate")
        return {key: Word(_text(value, span, f"'{key}'"), span) for key, value in values.items()}


def _implied(given: dict[str, Any]) -> str:
    """Storm's default is exponential. It refuses an event with no rate, whose keys leave no doubt."""
    if "rate" not in given and "prob" in given:
        return "probability"
    if "rate" not in given and "mean" in given:
        return "lognormal"
    return "exponential"


def _is_idle(key: str, value: Any) -> bool:
    if value is None or value == "":
        return True
    try:
        return float(value) == _IDLE.get(key)
    except (TypeError, ValueError):
        return False


def _text(value: Any, span: Span, what: str) -> str:
    if not isinstance(value, str):
        raise Mistake(Problem.MISSING, span, f"{what} is missing here, or is not a number or a string")
    return value


def _list(value: Any, span: Span, what: str) -> list[Any]:
    if not isinstance(value, list):
        raise Mistake(Problem.SYNTAX, span, f"'{what}' must be a list")
    return value


def _flag(value: Any, span: Span, what: str) -> bool:
    if not isinstance(value, bool):
        raise Mistake(Problem.BAD_VALUE, span, f"'{what}' must be true or false")
    return value
