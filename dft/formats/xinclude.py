"""Puts what XInclude elements select in their place. Only files under the model's folder are read."""

import html
import os
import re
from dataclasses import replace
from pathlib import Path
from urllib.parse import unquote

from dft import limits
from dft.formats.xml import XmlElement, descendants, parse_xml
from dft.syntax import decoding
from dft.syntax.problems import Problem
from dft.syntax.source import Findings, Folder, IncludedFile, Mistake, Source

ROOTS = ("opsa-mef", "open-psa")

_ADDRESS = re.compile(r"[A-Za-z][A-Za-z0-9+.-]+:|//")
_STEP = re.compile(
    r"""(?P<axis>//?)(?P<tag>\*|node\(\)(?!\[)|[\w-]+)
    (?:\[\s*(?:(?P<position>[0-9]{1,9})|@(?P<key>[\w-]+)\s*=\s*(?P<value>'[^']*'|"[^"]*"))\s*\])?""",
    re.VERBOSE,
)
_COMMENT = re.compile(r"<!--.*?-->", re.DOTALL)
_INCLUDE_TAG = re.compile(r"<(?:[\w.-]+:)?include\s[^<>]*", re.IGNORECASE)
_TARGET = re.compile(r"""\s(href|file)\s*=\s*(?:["“”„]([^"“”]*)["“”]|'([^']*)')""", re.IGNORECASE)


def files_named(text: str, folder: Path, home: Path) -> list[Path]:
    """What a text in `folder` would include, even if it is not valid XML. `home` is the model's folder."""
    found = []
    for tag in _INCLUDE_TAG.findall(_COMMENT.sub("", text)):
        for key, in_double_quotes, in_single_quotes in _TARGET.findall(tag):
            named = html.unescape(in_double_quotes or in_single_quotes).strip()
            named = (unquote(named) if key.lower() == "href" else named).replace("\\", "/")
            if named and "\0" not in named and not _ADDRESS.match(named):
                found.append(folder / named)
    return [path for path in found if _is_under(path, home)]


def _is_under(path: Path, folder: Path) -> bool:
    return Path(os.path.realpath(path)).is_relative_to(os.path.realpath(folder))


class Includes:
    def __init__(self, findings: Findings) -> None:
        self.findings = findings
        self.sources: list[Source] = []
        self._roots: dict[str, XmlElement] = {}  # By the file's identity.
        self._open: dict[str, str] = {}  # The names of the files being read, by identity.
        self._copied = 0

    def root_of(self, source: Source) -> XmlElement:
        self._open = {os.path.realpath(source.path) if source.path else "": source.name}
        return self._parsed(source, source.folder)

    def _parsed(self, source: Source, home: Folder | None) -> XmlElement:
        root = parse_xml(source)
        if "include" not in source.text.lower():
            return root
        if _is_include(root):
            raise root.mistake(Problem.INCLUDE, "a file cannot be an include alone", "put it in <opsa-mef>")
        waiting = [(root, 1)]
        while waiting:
            element, depth = waiting.pop()
            waiting += [(child, depth + 1) for child in element.children if not _is_include(child)]
            element.children = [
                found
                for child in element.children
                for found in (self._included(child, depth, home) if _is_include(child) else [child])
            ]
        return root

    def _included(self, include: XmlElement, depth: int, home: Folder | None) -> list[XmlElement]:
        if home is None:
            hint = "name the folder to look in: --folder on the command line, folder= in Python"
            raise include.mistake(Problem.INCLUDE, "a model that is not a file can include nothing", hint)
        path = _path_of(include)
        if path not in home.files:
            home.files[path] = _fetched(path, home, include)
        identity, data = home.files[path]
        if identity in self._open:
            cycle = list(self._open.values())[list(self._open).index(identity) :]
            message = f"these files include each other: {' -> '.join([*cycle, cycle[0]])}"
            raise include.mistake(Problem.CYCLE, message, "remove one of the includes")
        if len(self._open) > limits.DEPTH:
            message = f"files include each other deeper than the limit of {limits.DEPTH} levels"
            raise include.mistake(Problem.INPUT_LIMIT, message, "include them from the first file")
        if identity not in self._roots:
            self._open[identity] = str(path)
            self._roots[identity] = self._parsed(self._source(data, path, home), home)
            del self._open[identity]
        return [self._copy(one, depth, include) for one in _selected(self._roots[identity], include)]

    def _source(self, data: bytes, path: Path, home: Folder) -> Source:
        source = decoding.decode(data, str(path), None, path)
        if source.guessed_encoding and home.encoding:
            source = decoding.decode(data, str(path), home.encoding, path)
        source = replace(source, folder=replace(home, path=path.parent))
        decoding.warn_of_guess(source, self.findings)
        self.sources.append(source)
        return source

    def _copy(self, element: XmlElement, depth: int, include: XmlElement) -> XmlElement:
        """What is included twice may mean two things, so each place gets its own elements."""
        self._copied += 1
        if self._copied > limits.COPIES:
            message = f"includes bring in more than the limit of {limits.COPIES:,} elements"
            raise include.mistake(Problem.INPUT_LIMIT, message, "name the large files on the command line")
        if depth > limits.NESTING + 10:
            message = f"what this includes is nested deeper than the limit of {limits.NESTING} levels"
            raise include.mistake(Problem.INPUT_LIMIT, message)
        children = [self._copy(child, depth + 1, include) for child in element.children]
        return XmlElement(element.tag, element.attributes, element.place, children, element.text)


def _is_include(element: XmlElement) -> bool:
    return element.tag == "include" or element.tag.endswith(":include")


def _path_of(include: XmlElement) -> Path:
    """Open-PSA has an <include file=…/> of its own."""
    named = include.attributes.get("file") or unquote(include.required("href"))
    named = named.replace("\\", "/")
    if _ADDRESS.match(named):
        hint = "copy the file into the model's folder, and give its path from there"
        raise include.mistake(Problem.INCLUDE, f"'{named}' is an address, and none is ever followed", hint)
    if "\0" in named:
        raise include.mistake(Problem.INCLUDE, "this is no file's name")
    if include.attributes.get("parse", "xml") != "xml" or "xml:base" in include.attributes:
        message = 'an include with xml:base or parse="text" is not supported'
        raise include.mistake(Problem.UNSUPPORTED, message, "remove that attribute")
    folder = include.place.source.folder
    assert folder is not None
    return folder.path / named


def _fetched(path: Path, home: Folder, include: XmlElement) -> IncludedFile:
    from dft.checker.includes import fetched

    if not _is_under(path, home.path):
        hint = "move it there, or name it on the command line"
        raise include.mistake(Problem.INCLUDE, f"'{path}' is outside the model's folder", hint)
    try:
        return fetched(path, include.place.span)
    except Mistake as mistake:
        raise include.mistake(mistake.code, mistake.message, mistake.hint) from None


def _selected(root: XmlElement, include: XmlElement) -> list[XmlElement]:
    pointer = include.attributes.get("xpointer")
    found = [root]
    if pointer is not None:
        found = [XmlElement("", {}, root.place, [root])]
        for step in _steps(pointer, include):
            if step["axis"] == "//":
                found = list(dict.fromkeys(inner for outer in found for inner in descendants(outer)))
            found = [child for parent in found for child in _matching(parent, step)]
        if not found:
            message = f"'{pointer}' selects nothing in {root.place.source.name}"
            raise include.mistake(Problem.INCLUDE, message, "for all of a model, write xpointer(/opsa-mef/*)")
        if "//" in pointer:
            chosen = set(found)
            found = [element for element in descendants(root) if element in chosen]
    return root.children if found == [root] and root.tag in ROOTS else found


def _steps(pointer: str, include: XmlElement) -> list[re.Match[str]]:
    path = ""
    if re.fullmatch(r"element\((/[0-9]+)+\)", pointer):
        path = "".join(f"/*[{position}]" for position in re.findall("[0-9]+", pointer))
    elif inside := re.fullmatch(r"xpointer\((.*)\)", pointer):
        path = inside[1].strip()
    steps = list(_STEP.finditer(path))
    if not steps or "".join(step[0] for step in steps) != path:
        hint = "write a plain path, like xpointer(/opsa-mef/*) or xpointer(//define-gate[@name='G'])"
        raise include.mistake(Problem.UNSUPPORTED, f"the xpointer '{pointer[:60]}' is not supported", hint)
    return steps


def _matching(parent: XmlElement, step: re.Match[str]) -> list[XmlElement]:
    tag = step["tag"].lower()
    found = [child for child in parent.children if tag in ("*", "node()", child.tag.lower())]
    if step["position"]:
        return [child for position, child in enumerate(found, 1) if position == int(step["position"])]
    if step["key"]:
        return [child for child in found if child.attributes.get(step["key"].lower()) == step["value"][1:-1]]
    return found
