"""A compiled loop does what Python does with the same source, or is refused."""

import subprocess
import sys
from itertools import product

import numpy as np
import pytest

from dft.jit import bound, compiled

PAIR = 2
HALF = 0.5


def integers(a, b, out):
    out[0], out[1], out[2] = a + b, a - b, a * b
    out[3], out[4], out[5] = a & b, a | b, a ^ b
    out[6], out[7], out[8] = a >> 1, a << 33, a // b
    out[9], out[10] = min(a, b), max(a, b)
    a, b = b, a
    out[11] = out[12] = a if a < -1 else b
    out[12] -= len(out)
    return a >= b


def floats(a, b, out):
    out[0], out[1], out[2] = a * b + a, a - b * HALF, a / b
    out[3], out[4] = min(a, b), max(a, b)
    out[5] = 1.0 if a != b else -0.1
    out[6] = 1.0 if a <= b else 0.0
    return a == b


def converts(a):
    return a - float(int(a) + 1)


def loops(numbers, out):
    """The sum of the numbers, with every kind of jump."""
    total = 0
    for index in range(numbers.size - 1, -1, -1):
        number = numbers[index]
        if number == 3 or (number > 10 and not number > 20):
            continue
        elif number < -90:
            break
        while True:
            number = number >> 1
            if number <= 0:
                break
            total += number
        out[index] = total
        index = 0  # The range goes on regardless.
    for index in range(1, 7, 2):
        if out[index] == 0:
            return total - index
    return total + index


def vectors(values):
    for at in range(1, len(values) - PAIR):
        values[at : at + PAIR] = (
            values[at : at + PAIR] * values[at - 1 : at - 1 + PAIR] + values[0 : 0 + PAIR]
        )


def assert_same(function, *arguments):
    copies = [a.copy() if isinstance(a, np.ndarray) else a for a in arguments]
    assert compiled(function)(*copies) == function(*arguments)
    for copy, argument in zip(copies, arguments, strict=True):
        np.testing.assert_array_equal(copy, argument)


def test_integers_follow_python():
    for a, b in product([-7, -6, -1, 0, 2, 7, 2**29], [-3, -1, 2, 7]):
        assert_same(integers, a, b, np.zeros(13, dtype=np.int64))


def test_floats_follow_python_to_the_last_bit():
    for a, b in product([*np.random.default_rng(0).normal(size=9).tolist(), 1e-300, float("nan")], repeat=2):
        assert_same(floats, a, b, np.zeros(7))


def test_conversions_follow_python():
    for a in (-2.5, -0.5, 0.0, 0.99, 3.0, 2.0**40 + 0.5):
        assert_same(converts, a)


@pytest.mark.parametrize("dtype", [np.int32, np.int64])
def test_loops_follow_python(dtype):
    for numbers in np.random.default_rng(0).integers(-100, 100, (50, 12), dtype=dtype):
        assert_same(loops, numbers, np.zeros(12, dtype=dtype))


def test_vectors_follow_numpy():
    assert_same(vectors, np.random.default_rng(0).random(9))


def test_bound_call_keeps_its_arrays():
    call = bound(loops, np.full(7, 8), np.zeros(7, dtype=np.int64))
    others = [np.full(7, 99) for _ in range(20)]  # These would take the place of an array that was freed.
    assert call() == 7 * (4 + 2 + 1) + 5 and np.all(np.array(others) == 99)


def calls_out(values):
    values[0] = abs(values[0])


def mixes_types(values):
    values[0] = values[0] + 1


def changes_type(values):
    total = 0
    total = values[0]
    return total


def branches_on_a_number(values):
    if values[0]:
        values[0] = 1.0


def may_return_nothing(values):
    if values[0] > 0.0:
        return 1


def slices_freely(values):
    values[0:2] = values[2:4]


@pytest.mark.parametrize(
    "function",
    [calls_out, mixes_types, changes_type, branches_on_a_number, may_return_nothing, slices_freely],
)
def test_what_is_not_known_is_refused(function):
    with pytest.raises(TypeError, match=f"(?s)cannot compile .* in {function.__name__}"):
        compiled(function)(np.zeros(4))


@pytest.mark.parametrize("array", [np.zeros(8)[::2], np.zeros((2, 2)), np.zeros(4, dtype=np.float32)])
def test_array_of_another_layout_is_refused(array):
    with pytest.raises(TypeError, match="flat arrays"):
        compiled(vectors)(array)


def test_small_diagram_compiles_nothing():
    model = "event A, B, C (probability = 0.1)\ntop T = 2 of (A, B, C)"
    script = f"import sys, dft; dft.solve(dft.loads({model!r}), 1); assert 'llvmlite' not in sys.modules"
    subprocess.run([sys.executable, "-c", script], check=True, timeout=120)
