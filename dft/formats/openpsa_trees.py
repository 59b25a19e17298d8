"""Checks the form of Open-PSA's event trees and rules, finds what their names mean, and counts their paths."""

from collections.abc import Iterator
from functools import partial
from graphlib import CycleError, TopologicalSorter
from typing import NamedTuple

from dft import limits
from dft.formats.xml import XmlElement, content, descendants
from dft.syntax.name_hints import name_hint
from dft.syntax.problems import Problem
from dft.syntax.source import Attempt

DEFINITIONS = ("define-initiating-event", "define-event-tree", "define-rule")

_LOCAL = ("define-functional-event", "define-branch")  # The other names are the whole model's.
_IN_TREE = (*_LOCAL, "define-sequence", "initial-state")
_ENDS = ("fork", "sequence", "branch")
_JUMPS = ("sequence", "branch", "rule", "event-tree")
_HOLDS = {"collect-formula": "formula", "collect-expression": "expression", "set-house-event": "<constant>"}


class _Size(NamedTuple):
    """Upper bounds for what follows from an element."""

    own: int = 0  # Steps that it adds to the path that it is on.
    paths: int = 0  # That end in it, or in the trees that it links to.
    steps: int = 0  # On all those paths together.


class Trees:
    def __init__(self, definitions: list[XmlElement], attempt: Attempt) -> None:
        self._attempt = attempt
        self._named: dict[tuple[XmlElement | None, str], dict[str, XmlElement]] = {}
        self.target: dict[XmlElement, XmlElement] = {}  # The definition that a reference or a fork names.
        self.start: dict[XmlElement, XmlElement] = {}  # Each tree's <initial-state>.
        self.tree_of: dict[XmlElement, XmlElement] = {}  # For each functional event.
        self.instructions: list[XmlElement] = []  # Those that collect, set or test something.
        self.states: dict[str, set[str]] = {}  # By the name of a functional event.
        self.order: list[XmlElement] = []  # Definitions, each before those that it leads to.
        self._sizes: dict[XmlElement, _Size] = {}
        for definition in definitions:
            attempt(partial(self._declare, tree=None), definition)
        self.initiators = list(self._named.get((None, "initiating-event"), {}).values())
        self.trees = list(self._named.get((None, "event-tree"), {}).values())
        for tree in self.trees:
            attempt(self._declare_parts, tree)
        for definition in definitions:
            attempt(self._check, definition)

    def _declare(self, definition: XmlElement, tree: XmlElement | None) -> None:
        name = definition.required("name")
        known = self._named.setdefault((tree, definition.tag.removeprefix("define-")), {})
        if (earlier := known.setdefault(name, definition)) is not definition:
            hint = f"it is already at {earlier.place}"
            if definition.tag == "define-sequence":
                hint += "; every tree can end in it"
            raise definition.mistake(Problem.DECLARED_TWICE, f"'{name}' is declared twice", hint)

    def _declare_parts(self, tree: XmlElement) -> None:
        for part in content(tree):
            if part.tag in _IN_TREE and part.tag != "initial-state":
                self._attempt(partial(self._declare, tree=tree if part.tag in _LOCAL else None), part)
        starts = [part for part in tree.children if part.tag == "initial-state"]
        if len(starts) != 1:
            raise tree.mistake(Problem.ARGUMENTS, "an event tree must hold one <initial-state>")
        self.start[tree] = starts[0]

    def _resolve(self, reference: XmlElement, kind: str, key: str, tree: XmlElement | None = None) -> None:
        name = reference.required(key)
        known = self._named.get((tree, kind), {})
        if name not in known:
            message = f"the {kind.replace('-', ' ')} '{name}' is never declared"
            hint = (
                f"add <define-{kind}> to this tree" if tree else f"add <define-{kind}>, or the file with it"
            )
            raise reference.mistake(Problem.UNKNOWN_NAME, message, name_hint(name, known) or hint)
        self.target[reference] = known[name]

    def _check(self, definition: XmlElement) -> None:
        if definition.tag == "define-event-tree":
            for part in content(definition):
                self._attempt(partial(self._part, tree=definition), part)
        elif definition.tag == "define-rule":
            self._instructions(content(definition))
        elif "event-tree" in definition.attributes:
            self._resolve(definition, "event-tree", "event-tree")

    def _part(self, part: XmlElement, tree: XmlElement) -> None:
        if part.tag not in _IN_TREE:
            hint = "an event tree holds functional events, sequences, branches and its initial state"
            raise part.mistake(Problem.UNSUPPORTED, f"<{part.tag}> is not supported here", hint)
        if part.tag == "define-functional-event":
            _require_empty(part)
            self.tree_of[part] = tree
        elif part.tag == "define-sequence":
            self._instructions(content(part))
        else:
            self._branch(part, tree)

    def _branch(self, branch: XmlElement, tree: XmlElement) -> None:
        inside = content(branch)
        if not inside or inside[-1].tag not in _ENDS:
            hint = "a link to another tree goes into a <define-sequence>"
            message = f"<{branch.tag}> must end in a <fork>, a <sequence> or a <branch>"
            raise branch.mistake(
                Problem.MISSING, message, hint if inside and inside[-1].tag in _JUMPS else ""
            )
        *instructions, end = inside
        self._instructions(instructions)
        if end.tag != "fork":
            _require_empty(end)
            self._resolve(end, end.tag, "name", tree if end.tag == "branch" else None)
            return
        self._resolve(end, "functional-event", "functional-event", tree)
        if not end.children or any(path.tag != "path" for path in end.children):
            raise end.mistake(Problem.ARGUMENTS, "a <fork> holds one or more <path>, and nothing else")
        states = set()
        for path in end.children:
            if (state := path.required("state")) in states:
                raise path.mistake(Problem.LISTED_TWICE, f"this fork has a path for '{state}' already")
            states.add(state)
            self._attempt(partial(self._branch, tree=tree), path)
        self.states.setdefault(end.required("functional-event"), set()).update(states)

    def _instructions(self, elements: list[XmlElement]) -> None:
        for element in elements:
            self._attempt(self._instruction, element)

    def _instruction(self, element: XmlElement) -> None:
        tag = element.tag
        if tag in ("rule", "event-tree"):
            _require_empty(element)
            self._resolve(element, tag, "name")
        elif tag == "block":
            self._instructions(element.children)
        elif tag == "if":
            if len(element.children) not in (2, 3):
                message = "<if> takes a condition and one or two instructions"
                raise element.mistake(Problem.ARGUMENTS, message, "put several in a <block>")
            self.instructions.append(element)
            self._instructions(element.children[1:])
        elif tag in _HOLDS:
            if len(element.children) != 1 or element.text:
                raise element.mistake(Problem.ARGUMENTS, f"<{tag}> must hold one {_HOLDS[tag]}")
            self.instructions.append(element)
        else:
            hint = "it must come last in a branch" if tag in _ENDS else ""
            raise element.mistake(Problem.UNSUPPORTED, f"<{tag}> is not supported as an instruction", hint)

    def measure(self) -> None:
        """Refuse cycles and too many paths, before any is made. All names must have been found."""
        rules = self._named.get((None, "rule"), {}).values()
        parts = [part for tree in self.trees for part in tree.children if part.tag in _IN_TREE]
        leads_to = {one: list(self._next(one)) for one in (*parts, *rules)}
        leads_to |= {tree: [self.start[tree]] for tree in self.trees}
        try:
            order = list(TopologicalSorter(leads_to).static_order())
        except CycleError as error:
            cycle = [one for one in reversed(error.args[1][1:]) if one.tag != "initial-state"]
            names = [one.required("name") for one in (*cycle, cycle[0])]
            tags = {one.tag for one in cycle}
            what = (
                "links" if "define-event-tree" in tags else "rules" if "define-rule" in tags else "branches"
            )
            shown = " -> ".join(names if len(names) < 20 else [*names[:10], "…", *names[-3:]])
            message = f"these {what} form a cycle: {shown}"
            raise cycle[0].mistake(Problem.CYCLE, message, "every path must come to an end") from None
        for one in order:
            self._sizes[one] = self._sizes[self.start[one]] if one in self.start else self._size(one)
        self.order = order[::-1]
        paths = 0
        steps = 0
        for initiator in self.initiators:
            size = self._sizes[self.target[initiator]] if initiator in self.target else _Size()
            paths += size.paths
            steps += size.steps
            if paths > limits.PATHS or steps > limits.PATH_STEPS:
                what = f"{limits.PATHS:,} paths" if paths > limits.PATHS else f"{limits.PATH_STEPS:,} steps"
                message = f"with '{initiator.required('name')}', the event trees pass the limit of {what}"
                hint = "links, named branches and rules count each time they are used; split the model"
                raise initiator.mistake(Problem.INPUT_LIMIT, message, hint)

    def _next(self, definition: XmlElement) -> Iterator[XmlElement]:
        return (
            self.target[one] for one in descendants(definition) if one.tag in _JUMPS and one in self.target
        )

    def _size(self, element: XmlElement) -> _Size:
        tag = element.tag
        if tag in _JUMPS:
            return self._sizes[self.target[element]]
        if tag in _HOLDS:
            return _Size(own=1)
        inside = content(element)[1:] if tag == "if" else content(element)
        sizes = [self._size(child) for child in inside]
        combined = max if tag == "if" else sum
        own = 1 + combined([size.own for size in sizes])
        paths = combined([size.paths for size in sizes])
        steps = combined([size.steps for size in sizes])
        if tag in ("if", "block", "define-rule"):
            return _Size(own, paths, steps)
        if tag in ("path", "initial-state", "define-branch"):
            for child, size in zip(inside[:-1], sizes, strict=False):
                if size.paths:
                    hint = "end this branch in a sequence, and put the link in its <define-sequence>"
                    raise child.mistake(Problem.WRONG_KIND, "only a sequence can link to a tree", hint)
        paths = max(paths, 1)
        return _Size(0, paths, steps + own * paths)


def _require_empty(element: XmlElement) -> None:
    if inside := content(element):
        message = f"<{inside[0].tag}> is not supported in <{element.tag}>"
        raise inside[0].mistake(Problem.UNSUPPORTED, message)
