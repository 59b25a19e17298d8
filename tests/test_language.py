import math
import os

import pytest
from helpers import EXAMPLES, ROOT, close, top

import dft

REJECTED = sorted(path for path in (ROOT / "tests/rejected").iterdir() if path.suffix != ".stderr")


@pytest.mark.parametrize("model", REJECTED, ids=lambda path: path.stem)
def test_rejected_model_explains_itself(model, dftc):
    os.chdir(model.parent)
    done = dftc("check", model.name)
    assert (done.status, done.out) == (1, "")
    assert done.err == model.with_suffix(".stderr").read_text(encoding="utf-8")


@pytest.mark.parametrize("path", sorted(EXAMPLES.glob("*.dft")), ids=lambda path: path.stem)
def test_examples_have_no_warnings(path):
    assert dft.load(path).warnings == ()


@pytest.mark.parametrize(
    ("formula", "value"),
    [
        ("1 + 2 * 3", 7),
        ("10 - 3 - 2", 5),
        ("12 / 3 / 2", 2),
        ("2 ^ 3 ^ 2", 512),
        ("-2 ^ 2", -4),
        ("2 ^ -1 * 4", 2),
        ("(1 + 2) * -3", -9),
        ("min(3, 1, 2,) + MAX(1, later)", 5),
        ("exp(ln(3)) * sqrt(4)", 6),
        (".5e1 + 1.", 6),
    ],
)
def test_arithmetic(formula, value):
    close(dft.loads(f"param x = {formula}\nparam later = 4\ntop T = true").params["x"], value)


@pytest.mark.parametrize(
    ("condition", "expected"),
    [
        ("A or B and C", 0.1 + 0.9 * 0.06),
        ("not A and B", 0.9 * 0.2),
        ("A xor B and C", 0.1 * 0.94 + 0.9 * 0.06),
        ("A or B xor C", 0.1 + 0.9 * 0.38),
        ("not 3 - 1 of (A, B, C) and C", 0.3 * 0.9 * 0.8),
        ("0 of (A)", 1),
        ("cutsets({A}, {A, B}, {B, C},)", 0.1 + 0.9 * 0.06),
        ("all(U) or any(None)", 0.1 * 0.2 * 0.3),
        ("all(U[2..3], None)", 0.06),
        ("U[1 + 1] or false", 0.2),
    ],
)
def test_conditions(condition, expected):
    events = "event A (probability = 0.1); event B (probability = 0.2); event C (probability = 0.3)"
    arrays = "event U[1..3] (probability = index / 10)\nevent None[1..0] (probability = 1)"
    close(top(f"top T = {condition}\n{events}\n{arrays}", 0, "probability").probability, expected)


def test_names_and_layout():
    text = """
    EVENT Unit, Link, top, `RK-BB 1`, `and`, Насос, पंप "a \\"label\\" # kept" (   // a comment (
        Fail = 1,    # another
    );
    Top `my top` = all(Unit, Link, top,
        `RK-BB 1`, `and`, Насос, पंप)"""
    model = dft.loads(text)
    assert model.events == ("Unit", "Link", "top", "RK-BB 1", "and", "Насос", "पंप")
    assert model.label("पंप") == 'a "label" # kept'
    close(top(model, 1).probability, (1 - 1 / math.e) ** 7)


def test_what_depends_on_a_replaced_parameter_follows():
    model = dft.loads(
        "param n = 1\nparam m = 2 * n\nevent U[1..m] (fail = 1)\ntop T = any(U)", {"n": "1 + 2"}
    )
    assert model.params == {"n": 3, "m": 6} and len(model.events) == 6


def test_gates_stand_on_each_other_to_any_depth():
    gates = "\n".join(f"gate G{n} = E{n} {'and' if n % 2 else 'or'} not G{n - 1}" for n in range(1, 1500))
    model = dft.loads(
        f"event G0, {', '.join(f'E{n}' for n in range(1, 1500))} (probability = 0.5)\n{gates}\ntop T = G1499"
    )
    close(top(model, 0).probability, _alternating(1499))
    assert b"transfer" in dft.draw(model).render("dot")


def _alternating(levels):
    chance = 0.5
    for n in range(1, levels + 1):
        chance = 0.5 * (1 - chance) + 0.5 * (n % 2 == 0)
    return chance


def test_units():
    text = """unit day
    event A (fail = 0.2 / year, repair = exponential(mean = 36 h))
    event B (fail = 1e4 FIT)
    top T = A and B"""
    solution = dft.solve(dft.loads(text), "48h,1year", "probability")
    assert solution.times.tolist() == [2, 365] and solution.unit == "day"
    lam, mu = 0.2 / 365, 1 / 1.5
    close(
        solution.tops["T"].probability[0], lam / (lam + mu) * math.expm1(-2 * (lam + mu)) * math.expm1(-48e-5)
    )


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("event A, B (fail = 1)\ntop T = A", "unused: no top depends on 'B'"),
        ("event A (fail = 1, dormancy = 0)\ntop T = A", "dormancy of 'A' has no effect"),
        ("event A\ntop T = A", "can never fail"),
        ("event A (fail = 1, restorations = 2)\ntop T = A", "restorations of 'A' have no effect"),
        ("event A (hidden = 1, repair = 1)\ntop T = A", "never found"),
        ("event A (fail = 1)\ntop T = A.unsafe", "never true"),
        ("event A (fail = 1)\ncrew K for A\ntop T = A", "can never be repaired"),
    ],
)
def test_warnings(text, words):
    (warning,) = dft.loads(text).warnings
    assert warning.severity == "warning" and words in warning.message


def test_what_acts_on_the_top_from_outside_is_not_unused():
    text = "event A, B, C, D (fail = 1, repair = 1)\ncrew K for A, B\nlink A (load = 2) when C\nmutex B, D\ntop T = A"
    assert dft.loads(text).warnings == ()


def test_a_rate_that_leaves_its_range_only_where_it_is_never_used_is_allowed():
    model = dft.loads("event A (fail = 1, repair = 1 / (2 - repairs), restorations = 2)\ntop T = A.exhausted")
    close(top(model, measures="mttf").mttf, 3 + 2 + 1)
