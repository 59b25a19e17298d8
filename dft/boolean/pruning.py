"""`and` and `or` of decision diagrams that leave out what has little chance, and err only to a chosen side.

Pairs of nodes are opened level by level, so a pair's whole chance of being reached is known when its turn comes.
If little is at stake there, a constant or one of the two nodes stands in for the result. That implies the true
result, or is implied by it, whatever the variables are: the chances only steer.
"""

from collections.abc import Sequence

import numpy as np

from dft.arrays import Floats, Ints
from dft.boolean import kernel
from dft.boolean.kernel import FIRST, SECOND, THIRD
from dft.boolean.manager import ADVICE, lowest_first
from dft.jit import compiled
from dft.limits import Limits

# What a pair holds. A result is a node, or minus the place of another pair.
A, B, NEXT, LOW, HIGH, RESULT, SLOT = range(7)
PAIR = 7
OPENED, CUTS = range(2)  # What `counts` holds.
_BYTES_PER_NODE = 40
_BYTES_PER_PAIR = 48
_FIRST_ROOM = 16


def literal(variable: int, value: bool) -> int:
    """The node that is true where the variable has the value, until `keep` is called."""
    return 2 + 2 * variable + value


class Pruner:
    """Nodes are laid out as in `kernel`. Variable 0 is at the top, and `literal` numbers the first nodes."""

    def __init__(self, weights: Floats, limits: Limits) -> None:
        """`weights` has each variable's chance of false and of true."""
        self.limits = limits
        self.count = 2
        self.cuts = 0
        self.work = 0  # Pairs opened.
        self._weights = np.ascontiguousarray(weights).ravel()
        self._nodes = np.full(3 * _FIRST_ROOM, kernel.NO_VARIABLE, dtype=np.int32)
        self._chances = np.zeros(2 * _FIRST_ROOM)
        self._chances[[0, 3]] = 1.0
        self._unique = np.zeros(2 * _FIRST_ROOM, dtype=np.int32)
        self._make_room_for_pairs(_FIRST_ROOM)
        self._make_room_for_nodes(2 * len(weights))
        self.count += 2 * len(weights)
        self.table[2:, 0] = np.repeat(np.arange(len(weights)), 2)
        self.table[2:, 1:] = np.tile([[1, 0], [0, 1]], (len(weights), 1))
        self._chances[4 : 2 * self.count] = weights[:, [1, 0, 0, 1]].ravel()
        compiled(kernel.rehash)(self.table.ravel(), self._unique)

    @property
    def table(self) -> Ints:
        return self._nodes[: 3 * self.count].reshape(-1, 3)

    def chance(self, node: int, value: int) -> float:
        return float(self._chances[2 * node + value])

    def reachable(self, roots: Sequence[int] | Ints) -> Ints:
        return lowest_first(self.table, self._marks(roots))

    def apply(self, deciding: int, a: int, b: int, upper: int, threshold: float) -> int:
        """`deciding` is 0 for `and` and 1 for `or`. With `upper` the result is true too often, else too seldom."""
        a, b = sorted((a, b))
        if a < 2 or a == b:
            return a if a == deciding else b
        counts = np.zeros(2, dtype=np.int64)
        while not compiled(open_pairs)(
            *(deciding, upper, float(threshold), a, b, self._nodes, self._chances, self._weights),
            *(self._pairs, self._reach, self._slots, self._opened, counts),
            np.zeros(len(self._weights) // 2, dtype=np.int32),
        ):
            self._make_room_for_pairs(2 * len(self._reach))
        self.work += int(counts[OPENED])
        self.cuts += int(counts[CUTS])
        self._make_room_for_nodes(int(counts[OPENED] - counts[CUTS]))
        self.count = compiled(close_pairs)(
            *(self.count, self._nodes, self._chances, self._weights, self._unique),
            *(self._pairs, self._slots, self._opened[: counts[OPENED]]),
        )
        return int(self._pairs[PAIR + RESULT])

    def keep(self, roots: list[int]) -> list[int]:
        """Forget all nodes that are not under these, and return their new numbers."""
        kept = self._marks(roots)
        self.count = compiled(compact)(self._nodes, self._chances, kept)
        self._unique[:] = 0
        compiled(kernel.rehash)(self._nodes[: 3 * self.count], self._unique)
        return list(kept[roots].tolist())

    def _marks(self, roots: Sequence[int] | Ints) -> Ints:
        marks = np.zeros(self.count, dtype=np.int32)
        marks[:2] = marks[np.asarray(roots, dtype=np.intp)] = 1
        compiled(kernel.mark)(self._nodes, marks)
        return marks

    def _make_room_for_nodes(self, more: int) -> None:
        if self.count + more <= len(self._nodes) // 3:
            return
        room = 1 << (self.count + more).bit_length()
        self._check(room, len(self._reach))
        self._unique = np.zeros(2 * room, dtype=np.int32)
        nodes = np.empty(3 * room, dtype=np.int32)
        nodes[: 3 * self.count] = self._nodes[: 3 * self.count]
        self._nodes = nodes
        chances = np.empty(2 * room)
        chances[: 2 * self.count] = self._chances[: 2 * self.count]
        self._chances = chances
        compiled(kernel.rehash)(nodes[: 3 * self.count], self._unique)

    def _make_room_for_pairs(self, room: int) -> None:
        self._check(len(self._nodes) // 3, room)
        self._pairs = np.empty(PAIR * room, dtype=np.int32)
        self._reach = np.empty(room)
        self._slots = np.zeros(2 * room, dtype=np.int32)
        self._opened = np.empty(room, dtype=np.int32)

    def _check(self, nodes: int, pairs: int) -> None:
        needed = _BYTES_PER_NODE * nodes + _BYTES_PER_PAIR * pairs
        is_addressable = PAIR * pairs < 2**31 and nodes < 2**31
        self.limits.check_memory(needed if is_addressable else np.inf, "the decision diagram", ADVICE)


def open_pairs(
    deciding: int,
    upper: int,
    threshold: float,
    a: int,
    b: int,
    nodes: Ints,
    chances: Floats,
    weights: Floats,
    pairs: Ints,
    reach: Floats,
    slots: Ints,
    opened: Ints,
    counts: Ints,
    waiting: Ints,
) -> bool:
    """From the top down. Return False if the room runs out."""
    mask = len(slots) - 1
    top = min(nodes[3 * a], nodes[3 * b])
    pairs[PAIR + A], pairs[PAIR + B], pairs[PAIR + NEXT], pairs[PAIR + SLOT] = a, b, 0, 0
    reach[1] = 1.0
    waiting[top] = 1
    count = 2
    done = 0
    cuts = 0
    for variable in range(top, len(waiting)):
        following = waiting[variable]
        while following != 0:
            pair = following
            at = PAIR * pair
            following = pairs[at + NEXT]
            opened[done] = pair
            done += 1
            a, b = pairs[at + A], pairs[at + B]
            # Of the two, `a` is then the more likely to decide.
            if chances[2 * a + deciding] < chances[2 * b + deciding]:
                a, b = b, a
            stake = chances[2 * a + 1 - deciding]
            if upper != deciding:
                stake = min(stake, chances[2 * b + deciding])
            if reach[pair] * stake < threshold:
                pairs[at + RESULT] = deciding if upper == deciding else a
                cuts += 1
                continue
            if count + 2 > len(reach):
                return False
            pairs[at + RESULT] = -1
            for value in range(2):
                u = nodes[3 * a + 1 + value] if nodes[3 * a] == variable else a
                v = nodes[3 * b + 1 + value] if nodes[3 * b] == variable else b
                if u > v:
                    u, v = v, u
                if u < 2 or u == v:
                    pairs[at + LOW + value] = u if u == deciding else v
                    continue
                mixed = u * FIRST + v * SECOND
                slot = (mixed ^ mixed >> 27) & mask
                while True:
                    child = slots[slot]
                    if child == 0:
                        child = slots[slot] = count
                        count += 1
                        level = min(nodes[3 * u], nodes[3 * v])
                        new = PAIR * child
                        pairs[new + A], pairs[new + B] = u, v
                        pairs[new + NEXT], pairs[new + SLOT] = waiting[level], slot
                        waiting[level] = child
                        reach[child] = 0.0
                        break
                    if pairs[PAIR * child + A] == u and pairs[PAIR * child + B] == v:
                        break
                    slot = (slot + 1) & mask
                reach[child] += reach[pair] * weights[2 * variable + value]
                pairs[at + LOW + value] = 0 - PAIR * child
    counts[OPENED], counts[CUTS] = done, cuts
    return True


def close_pairs(
    count: int,
    nodes: Ints,
    chances: Floats,
    weights: Floats,
    unique: Ints,
    pairs: Ints,
    slots: Ints,
    opened: Ints,
) -> int:
    """From the bottom up, give each pair its node. Return the number of nodes."""
    mask = len(unique) - 1
    for position in range(len(opened) - 1, -1, -1):
        at = PAIR * opened[position]
        slots[pairs[at + SLOT]] = 0
        if pairs[at + RESULT] >= 0:
            continue
        low, high = pairs[at + LOW], pairs[at + HIGH]
        if low < 0:
            low = pairs[RESULT - low]
        if high < 0:
            high = pairs[RESULT - high]
        node = low
        if low != high:
            variable = min(nodes[3 * pairs[at + A]], nodes[3 * pairs[at + B]])
            mixed = low * FIRST + high * SECOND + variable * THIRD
            slot = (mixed ^ mixed >> 27) & mask
            while True:
                node = unique[slot]
                if node == 0:
                    node = unique[slot] = count
                    count += 1
                    nodes[3 * node], nodes[3 * node + 1], nodes[3 * node + 2] = variable, low, high
                    for value in range(2):
                        chances[2 * node + value] = (
                            weights[2 * variable] * chances[2 * low + value]
                            + weights[2 * variable + 1] * chances[2 * high + value]
                        )
                    break
                if nodes[3 * node + 1] == low and nodes[3 * node + 2] == high and nodes[3 * node] == variable:
                    break
                slot = (slot + 1) & mask
        pairs[at + RESULT] = node
    return count


def compact(nodes: Ints, chances: Floats, kept: Ints) -> int:
    """Move the marked nodes to the front. Each mark becomes the node's new number."""
    kept[0] = 0
    count = 2
    for node in range(2, len(kept)):
        if kept[node] != 0:
            kept[node] = count
            nodes[3 * count] = nodes[3 * node]
            nodes[3 * count + 1] = kept[nodes[3 * node + 1]]
            nodes[3 * count + 2] = kept[nodes[3 * node + 2]]
            chances[2 * count], chances[2 * count + 1] = chances[2 * node], chances[2 * node + 1]
            count += 1
    return count
