"""A component or a list of times that is past its limit is refused by name and code."""

import pytest

import dft
from dft.compiler.machine import components


@pytest.mark.parametrize(
    "declaration",
    [
        "event Big (fail = erlang(200000, 1))",
        "event Big (fail = erlang(400, 1), hidden = erlang(400, 1))",
        "event Big (fail = erlang(400, 1), repair = 1, restorations = 400)",
        "mode Big (off = erlang(60000, 1), on = erlang(60000, 1))",
    ],
)
def test_component_is_refused_before_its_table_is_made(declaration, monkeypatch):
    monkeypatch.delattr(components, "_EventTable")
    monkeypatch.delattr(components, "_lower_mode")
    with pytest.raises(dft.LimitError, match="'Big' has more than") as refusal:
        dft.compile(dft.loads(f"{declaration}\ntop T = Big"), reduce=False)
    assert refusal.value.code == "input_limit"


def test_component_that_only_its_table_shows_to_be_too_large():
    model = dft.loads("event Big (fail = erlang(100000, 1))\ntop T = Big")  # The failed state is one more.
    with pytest.raises(dft.LimitError, match="'Big' has more than"):
        dft.compile(model, reduce=False)


def test_too_many_times():
    with pytest.raises(dft.LimitError) as refusal:
        dft.solve(dft.loads("event A (fail = 1)\ntop T = A"), "0:1e6:1")
    assert refusal.value.code == "input_limit"
