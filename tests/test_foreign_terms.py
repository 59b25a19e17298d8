"""Parameters of other formats stay terms: where the guards hold, they equal a fresh read at those values."""

import json
from dataclasses import fields, is_dataclass
from fractions import Fraction
from itertools import product

import pytest
from helpers import close

import dft
from dft.model.terms import Term
from dft.model.values import Values

GRID = [Fraction(text) for text in ("-1", "0", "1e-9", "0.3", "0.5", "0.7", "1", "2", "3")]
X, Y, TIME = '<parameter name="x"/>', '<parameter name="y"/>', "<system-mission-time/>"


def xml(tag, *children):
    inside = (child if isinstance(child, str) else f'<float value="{child}"/>' for child in children)
    return f"<{tag}>{''.join(inside)}</{tag}>"


def openpsa(body):
    return f"""<opsa-mef><define-fault-tree name="F">
      <define-gate name="T"><or><event name="A"/><event name="H"/></or></define-gate>
      <define-house-event name="H"><constant value="false"/></define-house-event>
      <define-basic-event name="A">{body}</define-basic-event>
      <define-parameter name="x"><float value="0.3"/></define-parameter>
      <define-parameter name="y">{xml("add", X, 0.2)}</define-parameter>
    </define-fault-tree></opsa-mef>"""


def galileo(attributes, more=""):
    return f'param x; param y; toplevel "T"; "T" wsp "B" "A"; "B" lambda=1 dorm=1; "A" {attributes}; {more}'


STORM = {"id": "0", "name": "A", "type": "be", "rate": "2*x", "dorm": "1-y"}
KEPT = [
    galileo("lambda=2*x+y dorm=y repair=x^2"),
    galileo("prob=x*y"),
    galileo("shape=x rate=1/y"),
    galileo("mean=ln(x) stddev=y"),
    galileo("lambda=x", '"C" lambda=1; "D" pdep=y "C" "A";'),
    json.dumps({"toplevel": "0", "parameters": ["x", "y"], "nodes": [{"data": STORM}]}),
    *map(
        openpsa,
        [
            xml("mul", X, Y),
            xml("div", xml("mean", X, Y, 1), xml("max", 4, xml("pow", Y, X))),
            xml("min", xml("abs", xml("log", Y)), xml("sqrt", X), xml("exp", xml("neg", X))),
            xml("exponential", X, TIME),
            xml("exponential", X, Y),
            xml("exponential", X, xml("mul", Y, TIME)),
            xml("sub", 1, xml("exp", xml("neg", xml("mul", X, Y, TIME)))),
            xml("GLM", X, Y, xml("div", 1, X), TIME),
            xml("GLM", X, Y, 2, Y),
            xml("Weibull", X, Y, 0, xml("mul", Y, TIME)),
            xml("Weibull", 2, Y, X, 0.6),
            xml("periodic-test", X, Y, 10, 5, TIME),
            xml("periodic-test", X, 10, 5, 17),
            xml("periodic-test", X, X, Y, 10, 5, 0, 0, 1, Y, 0, TIME),
        ],
    ),
]
STRUCTURAL = [
    galileo("lambda=y phases=10*x"),
    galileo("lambda=y cov=x/0.3"),
    *map(
        openpsa,
        [
            xml("ite", xml("lt", X, 0.4), Y, 0.1),
            xml("ite", X, Y, 0.1),
            xml("mul", Y, xml("ceil", X), xml("sin", X)),
            xml("Weibull", Y, 2, X, TIME),
            xml("periodic-test", Y, X, 5, TIME),
            xml("periodic-test", Y, 10, 0.4, X),
            xml("sub", xml("div", X, 0.3), xml("exp", xml("neg", xml("mul", Y, TIME)))),
        ],
    ),
]


def assert_same(varying, fresh, values, point):
    if isinstance(varying, Term):
        close(values.of(varying)[point], float(fresh), rtol=1e-12)
    elif is_dataclass(varying):
        assert type(varying) is type(fresh)
        for field in fields(varying):
            assert_same(getattr(varying, field.name), getattr(fresh, field.name), values, point)
    elif isinstance(varying, tuple):
        for ours, theirs in zip(varying, fresh, strict=True):
            assert_same(ours, theirs, values, point)
    else:
        assert varying == fresh


def points_that_hold(text, names, start):
    """Checks each against a fresh read."""
    given = {} if text.startswith("<") else {"x": 0.3, "y": 0.5}
    given |= start
    model = dft.loads(text, given)
    assert set(names) <= set(model.time_powers)
    points = list(product(GRID, repeat=len(names)))
    values = Values(dict(zip(names, zip(*points, strict=True), strict=True)))
    holds = values.satisfy(model.guards_for(names))
    for point in holds.nonzero()[0]:
        fresh = dft.loads(text, given | dict(zip(names, map(str, points[point]), strict=True)))
        assert_same(model.varying(names), fresh.system, values, point)
    return {tuple(map(float, point)) for point, held in zip(points, holds, strict=True) if held}


@pytest.mark.parametrize("text", KEPT, ids=range(len(KEPT)))
def test_one_reading_serves_other_values(text):
    assert {(0.3,), (0.5,)} <= points_that_hold(text, ["x"], {})
    assert {(0.3, 0.5), (0.5, 0.7)} <= points_that_hold(text, ["x", "y"], {})


@pytest.mark.parametrize("text", STRUCTURAL, ids=range(len(STRUCTURAL)))
def test_value_that_decides_the_structure_is_held_still(text):
    held = points_that_hold(text, ["x", "y"], {})
    assert {x for x, _ in held} == {0.3} and (0.3, 0.7) in held


@pytest.mark.parametrize(
    "text", [galileo("lambda=x dorm=y"), openpsa(xml("GLM", Y, X, 1, TIME))], ids=range(2)
)
def test_reading_at_zero_or_one_serves_only_that_value(text):
    assert points_that_hold(text, ["x", "y"], {"x": 0, "y": 1}) == {(0, 1)}


def test_house_event_decides_the_structure():
    model = dft.loads(openpsa(X))
    assert "H" in model.params and "H" not in model.time_powers
    assert Values({"H": [Fraction(0), Fraction(1)]}).satisfy(model.guards_for(["H"])).tolist() == [
        True,
        False,
    ]
