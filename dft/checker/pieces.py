"""Splits events into independent pieces: by common cause, and by what each test can find.

Pieces are plain events, and the event becomes the `or` of them, so no engine knows of either construct.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import combinations
from math import comb, isclose
from typing import NamedTuple, assert_never

from dft import limits
from dft.checker.guards import Guards
from dft.exact import ONE, ZERO, exact
from dft.model.behaviour import ChainEdge, Event, Law, Stage, UserChain, exponential, plain_rate
from dft.model.common_cause import Group
from dft.model.system import Crew, Inspection, Item, Link, Renewal, Restriction, Tie, Trigger
from dft.model.terms import Formula, Share, Term, apply, plain, value_of
from dft.syntax.problems import Problem
from dft.syntax.source import Findings, Place, over_limit

Ties = list[tuple[Tie, Place]]


class Piece(NamedTuple):
    name: str
    event: Event
    members: tuple[int, ...]  # The items that it makes true.
    group: str = ""  # Of a shared piece.
    depth: Share = ZERO  # It is found by the inspections that have at least this coverage.
    is_first: bool = True  # Of those that test coverage makes. The first has `fail` and `probability`.
    chance: Share = ONE  # That it can fail at all.

    @property
    def is_own(self) -> bool:
        """Whether it takes the place of its event."""
        return self.is_first and not self.group


def pieces_of(
    items: Sequence[Item],
    groups: Sequence[tuple[Group, Place]],
    ties: Ties,
    coverage: Mapping[str, Share],
    guards: Guards,
    findings: Findings,
) -> list[Piece]:
    """For every event that is split. Raises if one cannot be."""
    splitter = _Splitter(items, ties, coverage, guards, findings)
    splitter.check(groups)
    findings.raise_errors()
    return [piece for whole in splitter.by_cause(groups) for piece in splitter.by_depth(whole)]


def without_coin(piece: Piece, guards: Guards) -> Event | UserChain | None:
    """The piece as one component, if one can hold its chance.

    An exponential event can put off the toss until its first failure is due.
    """
    event = piece.event
    if piece.chance == 1:
        return event
    if piece.chance == 0:
        return Event()
    fail = plain_rate(event.stages[0].fail)
    repair = plain_rate(event.stages[0].repair)
    if not fail or repair is None or event.hidden or event.probability:
        return None
    rate = fail if isinstance(fail, Term) else exact(fail)
    states = ("ok", "down", "spared", "repaired")
    ok, down, spared, repaired = range(len(states))
    edges = (
        ChainEdge(ok, down, guards.amount(apply("*", rate, piece.chance)), 0.0),
        ChainEdge(ok, spared, guards.amount(apply("*", rate, apply("-", ONE, piece.chance))), 0.0),
    )
    if not repair:
        return UserChain(states[:repaired], frozenset({down}), edges)
    cycle = (ChainEdge(down, repaired, 0.0, repair), ChainEdge(repaired, down, fail, 0.0))
    return UserChain(states, frozenset({down}), edges + cycle)


def ties_over(
    ties: Ties, pieces: Mapping[int, Piece], coverage: Mapping[str, Share], findings: Findings
) -> Ties:
    """The ties, acting on the pieces too. `pieces` has those that are new items."""
    of_item: dict[int, list[int]] = {}
    for number, piece in pieces.items():
        for member in piece.members:
            of_item.setdefault(member, []).append(number)
    found: Ties = []
    for tie, place in ties:
        match tie:
            case Link() | Crew():
                own = (n for item in tie.items for n in of_item.get(item, ()) if not pieces[n].group)
                found.append((tie._replace(items=(*tie.items, *own)), place))
            case Inspection():
                depth = value_of(coverage.get(tie.name, ONE))
                more = sorted({number for item in tie.items for number in of_item.get(item, ())})
                seen = tuple(n for n in more if pieces[n].event.hidden and value_of(pieces[n].depth) <= depth)
                found += [(one, place) for one in _inspecting(tie, seen, pieces, place, findings)]
            case Renewal():
                more = sorted({number for item in tie.items for number in of_item.get(item, ())})
                if more and tie.restart:
                    message = f"'{tie.name}' restarts, so it cannot also serve the sub-event '{pieces[more[0]].name}'"
                    findings.error(Problem.CANNOT_SPLIT, place, message, "leave out 'restart'")
                found.append((tie._replace(items=(*tie.items, *more)), place))
            case Trigger() | Restriction():  # A restriction reads the event, and so all its pieces.
                found.append((tie, place))
            case _:
                assert_never(tie)
    return found


def _inspecting(
    check: Inspection, more: tuple[int, ...], pieces: Mapping[int, Piece], place: Place, findings: Findings
) -> list[Inspection]:
    if not more or not (check.false_alarm or check.restart):
        return [check._replace(items=(*check.items, *more))]
    if check.keeps_calendar:  # A false alarm is about the event, and must not come once more for each piece.
        return [check, check._replace(items=more, name=f"{check.name} (sub-events)", false_alarm=ZERO)]
    what = "restarts" if check.restart else "has false alarms and a random period"
    message = f"'{check.name}' {what}, so it cannot also serve the sub-event '{pieces[more[0]].name}'"
    findings.error(Problem.CANNOT_SPLIT, place, message, "give it a fixed period that keeps the calendar")
    return [check]


class _Splitter:
    def __init__(
        self,
        items: Sequence[Item],
        ties: Ties,
        coverage: Mapping[str, Share],
        guards: Guards,
        findings: Findings,
    ) -> None:
        self.items = items
        self.guards = guards
        self.findings = findings
        self.tests: dict[
            int, dict[Share, str]
        ] = {}  # For each item: its coverages, with an inspection of each.
        self.partial: dict[int, tuple[str, Place]] = {}  # A test of it that does not find all.
        for tie, place in ties:
            if isinstance(tie, Inspection):
                share = coverage.get(tie.name, ONE)
                for item in tie.items:
                    self.tests.setdefault(item, {}).setdefault(share, tie.name)
                    if share != 1 and self._event(item).hidden:
                        self.partial.setdefault(item, (tie.name, place))

    def check(self, groups: Sequence[tuple[Group, Place]]) -> None:
        taken: dict[tuple[int, str], str] = {}
        events = len(self.items)
        inputs = 0
        for group, place in groups:
            if problem := next(self._problems(group, place, taken), None):
                self.findings.error(Problem.CANNOT_SPLIT, place, *problem)
                continue
            levels = len({ONE, *(share for item in group.items for share in self.tests.get(item, ()))})
            if group.by_chance:
                levels *= 2  # Each piece may need a coin.
            for size, share in group.shares().items():
                if size > 1 and value_of(share):
                    events += levels * comb(len(group.items), size)
                    inputs += levels * comb(len(group.items), size) * size
                if events > limits.EVENTS or inputs > limits.GATE_INPUTS:
                    limit = (
                        f"{limits.EVENTS:,} events"
                        if events > limits.EVENTS
                        else f"{limits.GATE_INPUTS:,} inputs"
                    )
                    message = f"the sub-events of '{group.name}' take the model over the limit of {limit}"
                    raise over_limit(place, message, "use beta, or fewer factors or members")
        for item, (name, place) in self.partial.items():
            events += len(self.tests[item])
            if events > limits.EVENTS:
                raise over_limit(
                    place,
                    f"the coverage of '{name}' takes the model over the limit of {limits.EVENTS:,} events",
                )
            if attribute := _beyond_a_piece(self._event(item), ("hidden",)):
                message = f"the coverage of '{name}' splits '{self.items[item].name}', but a sub-event cannot carry {attribute}"
                hint = "write what the test finds and what it does not as two events under an 'or'"
                self.findings.error(Problem.CANNOT_SPLIT, place, message, hint)

    def by_cause(self, groups: Sequence[tuple[Group, Place]]) -> Iterator[Piece]:
        own = {item: self._event(item) for item in self.partial}
        shared: list[Piece] = []
        for group, _ in groups:
            if group.by_chance:
                shared += self._by_chance(group)
                continue
            first = self._event(group.items[0])
            alone = Event((Stage(repair=first.stages[0].repair),))
            for size, formula in group.shares().items():
                share = self.guards.share(formula)
                if size == 1:
                    for item in group.items:
                        own[item] = self._with(
                            own.get(item, self._event(item)), self._event(item), group.on, share
                        )
                elif share:
                    event = self._with(alone, first, group.on, share)
                    if event != alone:
                        subsets = combinations(group.items, size)
                        shared += [
                            Piece(self._name(group, members), event, members, group.name)
                            for members in subsets
                        ]
        yield from (Piece(self.items[item].name, own[item], (item,)) for item in sorted(own))
        yield from shared

    def _by_chance(self, group: Group) -> Iterator[Piece]:
        event = self._event(group.items[0])
        for size, formula in group.shares().items():
            share = self.guards.share(formula)
            if size == 1:
                yield from (Piece(self.items[i].name, event, (i,), chance=share) for i in group.items)
            elif share:
                for members in combinations(group.items, size):
                    yield Piece(self._name(group, members), event, members, group.name, chance=share)

    def by_depth(self, piece: Piece) -> Iterator[Piece]:
        tests = {
            share: name
            for item in reversed(piece.members)
            for share, name in self.tests.get(item, {}).items()
        }
        if not piece.event.hidden or all(share == 1 for share in tests):
            yield piece
            return
        event = piece.event
        first, *deeper = sorted({*tests, ONE}, key=value_of)
        yield piece._replace(event=self._with(event, event, ("hidden",), first))
        for before, depth in zip([first, *deeper], deeper, strict=False):
            if depth != 1:
                self.guards.order(apply("-", depth, before))
            share = self.guards.share(apply("-", depth, before))
            if share:
                repair = event.stages[0].repair if depth in tests else None
                bare = Event((Stage(repair=repair),), dormancy=event.dormancy)
                name = f"{piece.name} ({f'found by {tests[depth]}' if depth in tests else 'never found'})"
                unseen = self._with(bare, event, ("hidden",), share)
                yield piece._replace(name=name, event=unseen, depth=depth, is_first=False)

    def _event(self, item: int) -> Event:
        event = self.items[item].behaviour
        assert isinstance(event, Event)
        return event

    def _name(self, group: Group, members: tuple[int, ...]) -> str:
        if len(members) == len(group.items):
            return group.name
        return f"{group.name}({', '.join(self.items[item].name for item in members)})"

    def _with(self, event: Event, whole: Event, numbers: Sequence[str], share: Share) -> Event:
        """The event, with a share of some numbers of `whole` in place of its own."""

        def scaled(law: Law | None) -> Law | None:
            rate = plain_rate(law)
            assert rate is not None
            formula: Formula = rate if isinstance(rate, Term) else exact(rate)
            return exponential(self.guards.amount(apply("*", formula, share))) if rate and share else None

        if "fail" in numbers:
            event = replace(event, stages=(event.stages[0]._replace(fail=scaled(whole.stages[0].fail)),))
        if "hidden" in numbers:
            event = replace(event, hidden=scaled(whole.hidden))
        if "probability" in numbers:
            chance = apply("*", whole.probability, share) if whole.probability and share else ZERO
            event = replace(event, probability=self.guards.share(chance))
        return event

    def _problems(
        self, group: Group, place: Place, taken: dict[tuple[int, str], str]
    ) -> Iterator[tuple[str, str]]:
        if group.by_chance:  # Its members share one behaviour, which a piece carries whole.
            return
        first = self._event(group.items[0])
        for item in group.items:
            name = self.items[item].name
            event = self._event(item)
            if attribute := _beyond_a_piece(event, group.on):
                hint = "write the common cause as an event of its own, under an 'or' or in a trigger"
                yield f"'{group.name}' splits '{name}', but a sub-event cannot carry {attribute}", hint
            for number in (*group.on, "repair"):
                if not self._are_equal(_number(first, number), _number(event, number)):
                    pair = f"'{self.items[group.items[0]].name}' and '{name}'"
                    hint = "make them equal" + ("" if number == "repair" else ", or leave it out with on = …")
                    yield f"the members of '{group.name}' must have equal '{number}', but {pair} differ", hint
            for number in group.on:
                if _number(event, number) and taken.setdefault((item, number), group.name) != group.name:
                    message = f"the '{number}' of '{name}' is split by '{taken[item, number]}' already"
                    yield message, "an event is in one group for each number; choose them with on = …"
        if not any(_number(first, number) for number in group.on):
            numbers = " or ".join(f"'{number}'" for number in group.on)
            message = f"'{group.name}' has no effect, since its members have no {numbers}"
            self.findings.warn(Problem.NO_EFFECT, place, message)

    def _are_equal(self, ours: Law | Share | None, theirs: Law | Share | None) -> bool:
        """Numbers that are equal only at the parameters' present values pin those values."""
        if ours == theirs:
            return True
        if ours is None or theirs is None or (isinstance(ours, Law) and type(ours) is not type(theirs)):
            return False
        left, right = (
            tuple(vars(one).values()) if isinstance(one, Law) else (one,) for one in (ours, theirs)
        )
        for a, b in zip(left, right, strict=True):
            if not isclose(plain(a), plain(b), rel_tol=1e-13):
                return False
            if a != b:
                self.guards.fixed(a)
                self.guards.fixed(b)
        return True


def _number(event: Event, name: str) -> Law | Share | None:
    stage = event.stages[0]
    return {
        "fail": stage.fail,
        "hidden": event.hidden,
        "probability": event.probability,
        "repair": stage.repair,
    }[name]


def _beyond_a_piece(event: Event, numbers: Sequence[str]) -> str:
    """What ties an event's failures to each other, so that they are not independent pieces."""
    if event.restorations is not None:
        return "'restorations'"
    if event.endless_ageing:
        return "ageing by 'repairs'"
    if event.stages[0].coverage != 1:
        return "the event's own 'coverage'"
    for name, law in (("fail", event.stages[0].fail), ("hidden", event.hidden)):
        if name in numbers and plain_rate(law) is None:
            return f"a '{name}' time that is not exponential"
    return ""
