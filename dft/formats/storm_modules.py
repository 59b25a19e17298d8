"""Draws spare modules as Storm does, and warns where another tool would draw them otherwise."""

from collections import Counter
from collections.abc import Container, Mapping

from dft.checker.draft import Draft
from dft.errors import listing
from dft.formats.description import Element
from dft.model.behaviour import Event, dormancy_of
from dft.model.modules import Membership, behind_aliases, members_below, spare_inputs
from dft.model.system import Op, System
from dft.syntax.problems import Problem


def membership(
    elements: Mapping[str, Element], draft: Draft, system: System, terminals: list[int]
) -> Membership:
    wide = members_around(system, terminals)
    if refused := overlapping(wide):
        hot = _always_hot(system)
        wide |= {root: _members(system, _joined(system, root, hot)) for root in refused}
    narrow = members_below(system)
    _refuse_overlaps_in_one_gate(draft, system, narrow)
    assumed = []
    changed = []
    for root, members in narrow.items():
        leaves = [n for n in sorted(members | wide[root]) if system.nodes[n].op is Op.LEAF]
        resting = any(position for _, position in _uses(system, root))
        for leaf in leaves:
            item = system.items[system.nodes[leaf].item]
            assert isinstance(item.behaviour, Event)
            if resting and item.behaviour.stages[0].fail and "dorm" not in elements[item.name].values:
                assumed.append(item.name)
            if (
                (leaf in members) != (leaf in wide[root])
                and item.behaviour.dormancy != 1
                and (resting or leaf not in members)
            ):
                changed.append(item.name)
        changed += [
            system.describe(n) for n in members ^ wide[root] if resting and system.nodes[n].op is Op.SPARE
        ]
    if assumed:
        message = (
            f"'dorm' is left out for the spare {listing(dict.fromkeys(assumed), 3)}, and is taken as 1 (hot)"
        )
        draft.findings.warn(
            Problem.DIALECT,
            draft.origins[assumed[0]].place,
            message,
            "DFTCalc takes 0 (cold): give --dialect dftcalc, or write it out",
        )
    if changed:
        message = (
            f"{listing(dict.fromkeys(changed), 3)}: gates outside a spare's input decide when this is dormant"
        )
        hint = "as in Storm, gates join a spare module upwards too, and one that touches the top is never dormant"
        draft.findings.warn(Problem.DIALECT, draft.origins[changed[0]].place, message, hint)
    warn_of_warm_inputs(elements, draft, system, wide)
    return wide


def _refuse_overlaps_in_one_gate(draft: Draft, system: System, modules: Membership) -> None:
    """By Storm's rule such inputs are one module, which would be its own spare."""
    for gate in (node for node in system.nodes if node.op is Op.SPARE):
        owners: dict[int, int] = {}
        for root in (behind_aliases(system.nodes, child) for child in gate.inputs):
            if shared := [
                member for member in sorted(modules[root]) if owners.setdefault(member, root) != root
            ]:
                names = (system.describe(node) for node in (shared[0], owners[shared[0]], root))
                draft.findings.error(
                    Problem.SPARE_CONFLICT,
                    draft.origins[gate.name].place,
                    "'{}' is in two inputs of one spare gate, '{}' and '{}', which Storm refuses".format(
                        *names
                    ),
                    "with dorm=1 they may share it under --dialect dftcalc, and in dftc's own language",
                )
                break


def warn_of_warm_inputs(
    elements: Mapping[str, Element], draft: Draft, system: System, modules: Membership
) -> None:
    for node in system.nodes:
        if node.op is Op.SPARE and elements[node.name].kind == "csp":
            leaves = [
                n
                for child in node.inputs[1:]
                for n in modules.get(child, ())
                if system.nodes[n].op is Op.LEAF
            ]
            items = (system.items[system.nodes[leaf].item] for leaf in leaves)
            if warm := [name for name, event, _ in items if isinstance(event, Event) and event.dormancy]:
                message = f"the csp '{node.name}' has the warm spare {listing(warm, 3)}"
                hint = "only 'dorm' counts, not the gate's kind; write dorm=0 for a cold spare"
                draft.findings.warn(Problem.DIALECT, draft.origins[node.name].place, message, hint)


def members_around(system: System, terminals: list[int]) -> Membership:
    """Storm's rule: gate edges join a module upwards too, and one that touches the top's is always active."""
    roots = spare_inputs(system)
    top = set[int]().union(*(_joined(system, terminal) for terminal in terminals)) if roots else set()
    modules = {root: top if root in top else _joined(system, root) for root in roots}
    return {
        root: _members(system, joined) if top.isdisjoint(joined) else set()
        for root, joined in modules.items()
    }


def overlapping(modules: Membership) -> list[int]:
    """The inputs that Storm refuses. In these alone, we let nothing that is always hot join two modules."""
    owners = Counter(member for members in modules.values() for member in members)
    return [root for root, members in modules.items() if any(owners[member] > 1 for member in members)]


def _joined(system: System, start: int, not_upwards: Container[int] = ()) -> set[int]:
    seen = {start}
    waiting = [start]
    while waiting:
        index = waiting.pop()
        if system.nodes[index].op is not Op.SPARE:
            parents = () if index in not_upwards else system.parents[index]
            above = [parent for parent in parents if system.nodes[parent].op is not Op.SPARE]
            fresh = {*system.nodes[index].inputs, *above} - seen
            seen |= fresh
            waiting += fresh
    return seen


def _members(system: System, nodes: set[int]) -> set[int]:
    return {index for index in nodes if system.nodes[index].op in (Op.LEAF, Op.SPARE)}


def _always_hot(system: System) -> set[int]:
    """The nodes that have only events of dormancy 1 below them."""
    hot: set[int] = set()
    for index, node in enumerate(system.nodes):
        rests = node.op is Op.LEAF and dormancy_of(system.items[node.item].behaviour) != 1
        if not rests and hot.issuperset(node.inputs):
            hot.add(index)
    return hot


def _uses(system: System, root: int) -> list[tuple[int, int]]:
    """The spare gates that have this input, also through aliases, and its position in each."""
    found = []
    waiting = [root]
    while waiting:
        index = waiting.pop()
        for parent in system.parents[index]:
            node = system.nodes[parent]
            if node.op is Op.SPARE:
                nested = bool(system.parents[parent]) and any(
                    system.nodes[p].op is Op.SPARE for p in system.parents[parent]
                )
                found.append((parent, node.inputs.index(index) + nested))
            elif node.op is Op.OR and len(node.inputs) == 1:
                waiting.append(parent)
    return found
