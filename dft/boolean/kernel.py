"""The inner loop of the decision diagrams. It runs as plain Python until there is enough work to compile it.

Node n is `nodes[3n : 3n + 3]`: its variable, and its children without and with that variable. Nodes 0
and 1 are the constants. Functions (BDDs) and families of sets (ZDDs) share the tables.
"""

from typing import Any

AND = 0
OR = 1
XOR = 2
MINUS = 3  # The sets of a that are not sets of b.
WITHOUT = 4  # The sets of a that contain no set of b.
FUNCTION_NODE = 5
FAMILY_NODE = 6
NO_VARIABLE = 2**31 - 1
COUNT, POSITION, DEPTH, STEPS, VARIABLE, OPERATION = range(6)  # What `registers` holds.
FRAME = 6  # Operation, a, b, stage, variable, and the first child's result.
# Small enough never to overflow a hash.
FIRST = 1_540_483_477
SECOND = 1_327_217_885
THIRD = 1_859_775_393

Table = Any  # A NumPy array when compiled, and a memoryview when not.


def run(
    left: Table,
    right: Table,
    out: Table,
    nodes: Table,
    unique: Table,
    cache: Table,
    stack: Table,
    registers: Table,
) -> bool:
    """Apply the operation to each pair. Return False, ready to go on, if the steps or the room run out."""
    count = registers[COUNT]
    position = registers[POSITION]
    depth = registers[DEPTH]
    steps = registers[STEPS]
    room = len(nodes) // 3
    unique_mask = len(unique) - 1
    cache_mask = len(cache) // 4 - 1
    result = 0
    finished = True
    while position < len(left):
        if depth == 0:
            stack[0] = registers[OPERATION]
            stack[1] = left[position]
            stack[2] = right[position]
            stack[3] = 0
            depth = 1
        frame = (depth - 1) * FRAME
        op = stack[frame]
        a = stack[frame + 1]
        b = stack[frame + 2]
        stage = stack[frame + 3]
        if stage == 0:
            if steps <= 0 or count + depth >= room:
                finished = False
                break
            steps -= 1
            result = -1
            if op >= FUNCTION_NODE:
                stack[frame + 4] = registers[VARIABLE]
                stack[frame + 5] = a
                result = b
                stage = 3
            elif op >= MINUS:
                while a > 1 and nodes[3 * b] < nodes[3 * a]:
                    b = nodes[3 * b + 1]
                    steps = steps - 1
                if a == 0 or a == b or (b == 1 and op == WITHOUT):
                    result = 0
                elif b == 0 or a == 1:  # No set of b is inside another, so only 1 holds the empty set.
                    result = a
            else:
                if a > b:
                    a, b = b, a
                if a == b:
                    result = 0 if op == XOR else a
                elif a == 0:
                    result = 0 if op == AND else b
                elif a == 1 and op != XOR:
                    result = b if op == AND else 1
            if result < 0:
                mixed = a * FIRST + b * SECOND + op * THIRD
                line = 4 * ((mixed ^ mixed >> 27) & cache_mask)
                if cache[line] == a and cache[line + 1] == b and cache[line + 2] == op:
                    result = cache[line + 3]
                else:
                    variable = min(nodes[3 * a], nodes[3 * b])
                    stack[frame + 1] = a
                    stack[frame + 2] = b
                    stack[frame + 3] = 1
                    stack[frame + 4] = variable
                    frame += FRAME
                    stack[frame] = op
                    stack[frame + 3] = 0
                    stack[frame + 1] = nodes[3 * a + 1] if nodes[3 * a] == variable else a
                    stack[frame + 2] = nodes[3 * b + 1] if nodes[3 * b] == variable else b
                    depth += 1
                    continue
        elif stage == 1:
            variable = stack[frame + 4]
            stack[frame + 3] = 2
            stack[frame + 5] = result
            frame += FRAME
            stack[frame] = op
            stack[frame + 3] = 0
            stack[frame + 1] = nodes[3 * a + 2] if nodes[3 * a] == variable else a
            stack[frame + 2] = nodes[3 * b + 2] if nodes[3 * b] == variable else 0 if op == MINUS else b
            depth += 1
            continue
        elif stage == 2 and op == WITHOUT and nodes[3 * b] == stack[frame + 4]:
            stack[frame + 3] = 3
            frame += FRAME
            stack[frame] = op
            stack[frame + 1] = result
            stack[frame + 2] = nodes[3 * b + 1]
            stack[frame + 3] = 0
            depth += 1
            continue
        if stage >= 2:
            variable = stack[frame + 4]
            low = stack[frame + 5]
            high = result
            if high == (low if op <= XOR or op == FUNCTION_NODE else 0):
                result = low
            else:
                mixed = low * FIRST + high * SECOND + variable * THIRD
                slot = (mixed ^ mixed >> 27) & unique_mask
                while True:
                    result = unique[slot]
                    if result == 0:
                        result = unique[slot] = count
                        nodes[3 * count], nodes[3 * count + 1], nodes[3 * count + 2] = variable, low, high
                        count += 1
                        break
                    at = 3 * result
                    if nodes[at + 1] == low and nodes[at + 2] == high and nodes[at] == variable:
                        break
                    slot = (slot + 1) & unique_mask
            if op < FUNCTION_NODE:
                mixed = a * FIRST + b * SECOND + op * THIRD
                line = 4 * ((mixed ^ mixed >> 27) & cache_mask)
                cache[line], cache[line + 1], cache[line + 2], cache[line + 3] = a, b, op, result
        depth -= 1
        if depth == 0:
            out[position] = result
            position += 1
    registers[COUNT] = count
    registers[POSITION] = position
    registers[DEPTH] = depth
    registers[STEPS] = steps
    return finished


def rehash(nodes: Table, unique: Table) -> None:
    """Enter every node into an empty table, by the same hash as `run`."""
    mask = len(unique) - 1
    for node in range(2, len(nodes) // 3):
        mixed = nodes[3 * node + 1] * FIRST + nodes[3 * node + 2] * SECOND + nodes[3 * node] * THIRD
        slot = (mixed ^ mixed >> 27) & mask
        while unique[slot] != 0:
            slot = (slot + 1) & mask
        unique[slot] = node


def mark(nodes: Table, seen: Table) -> None:
    """Mark all nodes under the marked ones. Children are older than their parents."""
    for node in range(len(seen) - 1, 1, -1):
        if seen[node] != 0:
            seen[nodes[3 * node + 1]] = seen[nodes[3 * node + 2]] = 1
