"""The input data: basic events as they were written, what acts on them, and the parameters."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import assert_never

from dft.compiler.explore.naming import with_ranges
from dft.model.behaviour import Event, Mode, Role, UserChain, role_of
from dft.model.common_cause import SPLIT_NUMBERS, Group
from dft.model.model import Model
from dft.model.relevance import influence
from dft.model.system import NONE, Crew, Inspection, Item, Link, Renewal, Restriction, System, Tie, Trigger
from dft.model.terms import plain
from dft.render.figures import is_drawn
from dft.render.report.amounts import Amounts, draw_text, short
from dft.render.report.blocks import Block, Cell, Paragraph, grid
from dft.render.report.context import Context
from dft.render.report.hours import converted, hourly
from dft.render.ties import tie_words

_GROUP_METHODS = {
    "beta": "β factor",
    "mgl": "multiple Greek letters",
    "alpha": "α factors",
    "phi": "φ factors",
}
_SPLIT_WORDS = {"fail": "revealed failures", "hidden": "hidden failures", "probability": "the probability"}
_COMMON = "Common cause"


def blocks(context: Context) -> Iterator[Block]:
    model = context.model.as_written
    amounts = Amounts(model)
    system = model.system
    items = (model.formulas or system).items
    acting: dict[int, dict[str, list[str]]] = defaultdict(lambda: defaultdict(list))
    rows = []
    for kind, name, words, members, names in _influences(model, amounts):
        rows.append([Cell(kind), context.named(name), words, Cell(", ".join(with_ranges(names)))])
        for member in members:
            acting[member][kind].append(name)
    if not model.unit and not context.study.is_timeless:
        yield Paragraph("The model states no unit: all rates and times are in one and the same.", "note")
    yield from _events(context, amounts, items, acting)
    yield from _modes_and_chains(context, amounts, items)
    if rows:
        yield grid(
            "Tests, crews, common causes and other dependencies", ["Kind", "Name", "Data", "Applies to"], rows
        )
    yield from _costs(context, model, amounts)
    yield from _parameters(model)


def _events(
    context: Context, amounts: Amounts, items: Sequence[Item], acting: dict[int, dict[str, list[str]]]
) -> Iterator[Block]:
    model = context.model
    used = influence(model.as_written.system, model.as_written.terminals.values())[1]
    if model.unsplit:  # A common cause lets each member matter where one does.
        used = used.union(
            *(group.items for group in model.unsplit.groups if not used.isdisjoint(group.items))
        )
    rows = []
    for index, (name, event, module) in enumerate(items):
        if not isinstance(event, Event) or role_of(event) is not Role.COMPONENT:
            continue
        stage = event.stages[0]
        chance = amounts.plain(event.probability)
        if name in model.unquantified:
            chance = Cell("not given")
        elif not (chance.text or stage.fail or event.hidden):
            chance = Cell("0", number=0.0)
        lines = [
            f"{kind}: {', '.join(filter(None, names))}".rstrip(": ") for kind, names in acting[index].items()
        ]
        lines += _details(event, module != NONE, amounts)
        if index not in used:
            lines.append("under no top event")
        laws = [
            amounts.failure(stage.fail),
            amounts.failure(event.hidden),
            chance,
            _repair(context, amounts, event, "Renewal" in acting[index]),
        ]
        rows.append(
            [context.named(name), *laws, Cell("\n".join(lines), look="lines"), Cell(model.source(name))]
        )
    if not rows:
        return
    has_hidden = any(row[2].text for row in rows)
    header = ["Event", "Failure rate\nrevealed" if has_hidden else "Failure rate", "Failure rate\nhidden"]
    header += ["Probability", "MTTR", "Tests and dependencies", "Source"]
    if not any(acting.values()):
        header[-2] = "Remarks"
    yield grid(f"Basic events ({len(rows):,})", header, rows)
    if lacking := sum(not row[-1].text for row in rows):
        yield Paragraph(f"No source is given for {lacking:,} of the {len(rows):,} basic events.", "note")


def _repair(context: Context, amounts: Amounts, event: Event, is_renewed: bool) -> Cell:
    if event.repairable:
        return amounts.repair(event.stages[0].repair)
    if context.study.is_timeless:
        return Cell("")
    return Cell("never repaired", "only renewed" if is_renewed else "", math.inf)


def _details(event: Event, is_spare: bool, amounts: Amounts) -> Iterator[str]:
    if is_spare or plain(event.dormancy) != 1:
        yield f"dormancy {short(event.dormancy)}"
    if plain(coverage := event.stages[0].coverage) != 1:
        yield f"coverage {short(coverage)}"
    if event.restorations is not None:
        yield f"at most {event.restorations:,} repairs"
    if event.endless_ageing or len(set(event.stages)) > 1:
        yield "as new; the numbers change with each repair"
    if event.age:
        yield f"age {amounts.time(event.age)}"
    if event.worn:
        yield f"worn after phase {event.worn}"


def _modes_and_chains(context: Context, amounts: Amounts, items: Sequence[Item]) -> Iterator[Block]:
    modes = []
    edges = []
    for name, behaviour, _ in items:
        source = Cell(context.model.source(name))
        if isinstance(behaviour, Mode):
            spans = [
                amounts.repair(law) if law else Cell("for ever") for law in (behaviour.off, behaviour.on)
            ]
            modes.append([context.named(name), *spans, Cell("on" if behaviour.starts_on else "off"), source])
        elif isinstance(behaviour, UserChain):
            states = [
                Cell(
                    state,
                    ", ".join(
                        word for word, holds in (("start", not at), ("failed", at in behaviour.down)) if holds
                    ),
                )
                for at, state in enumerate(behaviour.states)
            ]
            dormancy = Cell("" if plain(behaviour.dormancy) == 1 else short(behaviour.dormancy))
            for start, end, *rates in behaviour.edges:
                shown = [amounts.transition(rate) for rate in rates]
                edges.append([context.named(name), states[start], states[end], *shown, dormancy, source])
    if modes:
        yield grid("Operating modes", ["Mode", "Mean time off", "Mean time on", "Starts", "Source"], modes)
    if edges:
        header = ["Component", "From", "To", "Failure rate", "Repair rate", "Dormancy", "Source"]
        yield grid("Components given as Markov chains", header, edges)


def _influences(model: Model, amounts: Amounts) -> Iterator[tuple[str, str, Cell, Sequence[int], list[str]]]:
    """Each one's kind, name and data, with the items that it acts on and the names that it lists."""
    system = model.system
    for tie, items in system.ties:
        if is_drawn(model, items):
            names = [system.items[item].name for item in items]
            if isinstance(tie, Restriction):
                names = [system.describe(member) for member in tie.members]
            kind, words = _described(model, system, tie)
            period = amounts.period(tie.every) if isinstance(tie, Inspection | Renewal) else ""
            yield kind, "" if isinstance(tie, Link) else tie.name, Cell(words, period), items, names
    for group in model.unsplit.groups if model.unsplit else ():
        names = [system.items[item].name for item in group.items]
        yield _COMMON, group.name, Cell(_group_text(group)), group.items, names


def _described(model: Model, system: System, tie: Tie) -> tuple[str, str]:
    words = tie_words(model, tie)
    match tie:
        case Inspection():
            return "Test", ", ".join(words[1:]).removeprefix("inspects ")
        case Crew():
            return "Crew", f"at most {tie.size} under repair at once"
        case Renewal():
            condition = "" if system.is_unconditional(tie) else f", when {system.describe(tie.condition)}"
            return "Renewal", ", ".join(words[1:]) + condition
        case Link():
            return "Load or repair factor", f"{', '.join(words)} while {system.describe(tie.condition)}"
        case Trigger():
            chance = "" if tie.probability == 1 else f", with probability {short(tie.probability)}"
            return "Trigger", f"fails them when {system.describe(tie.condition)}{chance}"
        case Restriction():
            return (
                ("Mutual exclusion", "at most one fails")
                if tie.exclusive
                else ("Sequence", "they fail in order")
            )
        case _:
            assert_never(tie)


def _group_text(group: Group) -> str:
    text = f"{_GROUP_METHODS[group.method]} {', '.join(map(short, group.factors))}"
    if group.staggered:
        text += ", staggered tests"
    if group.on != SPLIT_NUMBERS:
        text += f", on {' and '.join(_SPLIT_WORDS[word] for word in group.on)}"
    return text


def _costs(context: Context, model: Model, amounts: Amounts) -> Iterator[Block]:
    rows = []
    for cost in model.costs:
        occasions = ", ".join(
            [*with_ranges([model.system.describe(node) for node in cost.nodes]), *cost.services]
        )
        amount = amounts.rate(cost.amount) if cost.is_rate else short(cost.amount)
        due = f"while {occasions}" if cost.is_rate else f"at each occurrence of {occasions}"
        again = hourly(plain(cost.amount), model.unit) if cost.is_rate else ""
        rows.append([context.named(cost.name), Cell(amount, again, plain(cost.amount)), Cell(due)])
    if rows:
        yield grid("Cost data", ["Cost", "Amount", "Due"], rows)


def _parameters(model: Model) -> Iterator[Block]:
    rows = []
    for name, value in model.params.items():
        power = model.time_powers.get(name, 0) if model.unit else 0
        units: dict[float, str] = {0: "", 1: f"{model.unit}", -1: f"per {model.unit}"}
        unit = units.get(power, f"{model.unit}^{power:g}")
        law = draw_text(model.draws[name]) if name in model.draws else ""
        again = (
            hourly(value, model.unit) if power == -1 else converted(value, model.unit) if power == 1 else ""
        )
        remark = "set for this report" if name in model.overrides else ""
        rows.append(
            [Cell(name, look="name"), Cell(short(value), again, value), Cell(unit), Cell(law), Cell(remark)]
        )
    if rows:
        yield grid("Parameters", ["Parameter", "Value", "Unit", "Distribution", "Remark"], rows)
