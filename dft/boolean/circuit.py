"""A static tree over independent variables, as one decision diagram for each of its modules."""

import math
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from dft.arrays import Bools, Floats, Ints
from dft.boolean.assembly import Assembly, Module, Shared
from dft.boolean.batch import LANES, Batch
from dft.boolean.diagram import SAFE_SHARE
from dft.boolean.scaled import Scaled
from dft.limits import Limits
from dft.model.system import Node

_BATCH_CELLS = 1_000_000  # Nodes times columns, from which a few calls repay compiling.
Changes = Mapping[int, tuple[Ints, Ints]]  # For some variables: pairs of outcomes, before and after.


class _Request(NamedTuple):
    """One direction of some changes of a variable asks for a pair of children of every node on its level."""

    variable: int
    direction: int
    changes: Ints
    nodes: slice
    after: Ints  # For each node and change, the child.
    before: Ints


class Circuit:
    """A leaf of the skeleton reads column `k` of `patterns[item]`, whose rows are a variable's outcomes.

    Each module is a further variable, with the outcomes false and true.
    """

    def __init__(self, modules: Sequence[Module], patterns: Sequence[Bools]) -> None:
        self.modules = modules
        self.patterns = patterns
        self._module_variables = range(len(patterns), len(patterns) + len(modules))
        self.variables = sorted({v for module in self.modules for v in module.seen if v < len(patterns)})

    @classmethod
    def of(
        cls,
        skeleton: Sequence[Node],
        root: int,
        patterns: Sequence[Bools],
        limits: Limits,
        budget: float = math.inf,
        shared: Shared | None = None,
    ) -> "Circuit":
        """Raises `OverBudget` if a module takes more steps than that."""
        assembly = Assembly(skeleton, root, patterns, limits, shared)
        for module in assembly.roots:
            assembly.add(assembly.piece(module), budget)
        return cls(assembly.modules, patterns)

    def seen_of(self, variable: int) -> Bools:
        """For each outcome of a variable, all the bits that the tree reads."""
        return np.concatenate([m.seen[variable] for m in self.modules if variable in m.seen], axis=1)

    def chances(self, weights: Sequence[Floats], times: int) -> Floats:
        """The root's chance of false, and of true, at each time."""
        if self._is_batch(times):
            return self._batch.chances(weights, times, (0, 1))
        return self.with_modules(weights, times)[-1]

    def chance_of(self, value: bool, weights: Sequence[Floats], times: int) -> Floats:
        """One row of `chances`, in as little as half the time."""
        if self._is_batch(times):
            return self._batch.chances(weights, times, (int(value),)).ravel()
        return np.asarray(self.chances(weights, times)[int(value)])

    def scaled_chances(self, weights: Sequence[Scaled], times: int) -> Scaled:
        """The same, more slowly and without underflow."""
        known = list(weights)
        for diagram, _, _ in self.modules:
            pieces = [diagram.scaled_chances(known, piece) for piece in diagram.time_slices(times)]
            known.append(Scaled(*(np.concatenate(parts, axis=1) for parts in zip(*pieces, strict=True))))
        return known[-1]

    def effects(
        self, weights: Sequence[Floats], times: int, changes: Changes, net: bool = False
    ) -> dict[int, Floats]:
        """For each change of one variable, the chance that it turns the root true, and that it turns it false.

        With `net`, both may lack the same amount. Under negation that saves most of the work.
        """
        weights = self.with_modules(weights, times)
        rising = np.array([0]), np.array([1])
        found = {len(weights) - 1: np.repeat([[[1.0]], [[0.0]]], times, axis=2)}
        for variable, module in zip(reversed(self._module_variables), reversed(self.modules), strict=True):
            if variable not in found:
                continue
            up, down = found.pop(variable)[:, 0]
            asked = {v: changes.get(v) if v < len(self.patterns) else rising for v in module.seen}
            inside = _effects_in(
                module, weights, times, {v: pairs for v, pairs in asked.items() if pairs}, net
            )
            for inner, (rises, falls) in inside.items():
                found[inner] = np.array([rises * up + falls * down, falls * up + rises * down])
        return found

    def given_each_outcome(self, weights: Sequence[Floats], times: int) -> dict[int, Floats]:
        """For each variable that matters and each outcome, the root's chance of true at each time."""
        weights = self.with_modules(weights, times)
        found = {len(weights) - 1: np.repeat([[0.0], [1.0]], times, axis=1)}
        for variable, (diagram, _, _) in zip(
            reversed(self._module_variables), reversed(self.modules), strict=True
        ):
            if variable in found:
                outer = found.pop(variable)
                pieces = [diagram.given_each_outcome(weights, piece) for piece in diagram.time_slices(times)]
                for inner in pieces[0]:
                    given = np.concatenate([piece[inner] for piece in pieces], axis=2)
                    found[inner] = (given * outer).sum(axis=1)
        return found

    def _is_batch(self, times: int) -> bool:
        """The two ways may round differently, so only the size of the call chooses, never the process's past."""
        return times >= LANES and times * sum(module.diagram.size for module in self.modules) >= _BATCH_CELLS

    @cached_property
    def _batch(self) -> Batch:
        return Batch([module.diagram for module in self.modules], len(self.patterns))

    def with_modules(self, weights: Sequence[Floats], times: int) -> list[Floats]:
        known = list(weights)
        for diagram, _, _ in self.modules:
            pieces = [
                diagram.chances(known, piece)[diagram.roots[0]].copy() for piece in diagram.time_slices(times)
            ]
            known.append(pieces[0] if len(pieces) == 1 else np.concatenate(pieces, axis=1))
        return known


def _net_effects(through: Floats, old: Ints, new: Ints) -> Floats | None:
    """As differences, if these keep their digits.

    `through` has, for each outcome of a variable, the chances that it is asked and the root is false, and true.
    """
    before, after = through[old], through[new]
    terms = np.maximum(before, after)
    rise = np.where(terms[:, 1] < terms[:, 0], after[:, 1] - before[:, 1], before[:, 0] - after[:, 0])
    if (np.abs(rise) < SAFE_SHARE * terms.min(axis=1))[old != new].any():
        return None
    return np.array([np.maximum(rise, 0.0), np.maximum(-rise, 0.0)])


def _effects_in(
    module: Module, weights: Sequence[Floats], times: int, changes: Changes, net: bool
) -> dict[int, Floats]:
    diagram = module.diagram
    levels = [level for level in diagram.levels if level.variable in changes]
    found = {level.variable: np.zeros((2, len(changes[level.variable][0]), times)) for level in levels}
    for piece in diagram.time_slices(times) if levels else ():
        chances = diagram.chances(weights, piece)
        reach = diagram.reach(weights, piece)
        asked: dict[bool, list[_Request]] = {True: [], False: []}
        for variable, nodes, children in levels:
            bits = module.seen[variable]
            if net and not module.monotone and len(bits) == 2:
                through = np.einsum("nt,nost->ost", reach[nodes], chances[children])
                if (effects := _net_effects(through, *changes[variable])) is not None:
                    found[variable][:, :, piece] = effects
                    continue
            for direction, (old, new) in enumerate((changes[variable], changes[variable][::-1])):
                gains, loses = (bits[new] > bits[old]).any(axis=1), (bits[new] < bits[old]).any(axis=1)
                cases = (
                    {True: gains & ~loses, False: gains & loses}
                    if module.monotone
                    else {False: gains | loses}
                )
                for nested, applies in cases.items():
                    if (rows := np.flatnonzero(applies)).size:
                        asked[nested].append(
                            _Request(
                                variable,
                                direction,
                                rows,
                                nodes,
                                children[:, new[rows]],
                                children[:, old[rows]],
                            )
                        )
        for nested, requests in asked.items():
            if requests:
                yes = np.concatenate([request.after.ravel() for request in requests])
                no = np.concatenate([request.before.ravel() for request in requests])
                values = diagram.only(yes, no, weights, piece, chances, nested, net)
                used = 0
                for request in requests:
                    share = values[used : used + request.after.size].reshape(*request.after.shape, -1)
                    used += request.after.size
                    effect = (share * reach[request.nodes, None, :]).sum(axis=0)
                    found[request.variable][request.direction, request.changes, piece] = effect
    return found
