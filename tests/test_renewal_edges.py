"""Renewals and delays, where test_random_models.py seldom reaches."""

import math

import pytest
from helpers import close, top

import dft
from dft import limits

LOOPS = {
    "a trigger undoes it": "renewal R for A when A\ntrigger A when not A",
    "through delays of no length": "renewal R for A when delay(A, 0)\ntrigger A when delay(not A, 0)",
    "two take turns": "event B\nrenewal R for A when A\nrenewal S for B when B\n"
    "trigger B when not A\ntrigger A when not B",
}


@pytest.mark.parametrize("engine", [dft.solve, dft.simulate])
@pytest.mark.parametrize("name", LOOPS)
def test_renewal_that_loops_in_no_time_is_an_error(name, engine, monkeypatch):
    monkeypatch.setattr(limits, "ZERO_TIME_ROUNDS", 20)
    with pytest.raises(dft.DftError, match=r"loops in zero time.*the renewal R"):
        engine(dft.loads(f"event A (fail = 1)\n{LOOPS[name]}\ntop T = A"), 1, "probability")


@pytest.mark.parametrize("reduce", [True, False])
@pytest.mark.parametrize("switched_off", ["X and false", "not (X or true)", "2 of (X, false, false)"])
def test_event_that_a_constant_hides_still_keeps_a_spare_gate_from_going_back(switched_off, reduce):
    """Once A has failed, the gate stays on S, which never fails. So A rests for good after its renewal."""
    text = f"""
        event A (fail = 1, dormancy = 0)
        event S, X
        renewal R (every = 1) for A, S
        gate G = spare(A or ({switched_off}), S)
        top T = A or G
    """
    close(top(text, 1.5, "probability", reduce=reduce).probability, math.exp(-1) * -math.expm1(-0.5))


def test_fixed_repair_after_a_coin_may_end_just_before_the_first_inspection():
    text = """
        event A (hidden = 1e-3, probability = 0.25, repair = fixed(4))
        inspection I (every = 7, first = 5) for A
        top T = not A
    """
    close(top(text, 4.5, "probability").probability, 0.75 * math.exp(-4.5e-3) + 0.25 * math.exp(-0.5e-3))


def test_delay_goes_on_through_a_gap_that_lies_between_a_trigger_and_its_dependent():
    """When A is repaired, B fails in the same step. No top sees a break, and the delay sees none."""
    text = """
        event A (probability = 1, repair = 5)
        event B
        trigger B when not A
        top T = delay(A or B, erlang(3, 1))
    """
    close(top(text, measures="mttf").mttf, 3)


def test_renewal_that_comes_twice_in_one_step_costs_twice():
    """The renewal of A makes B fail, which calls for it again. That happens once, since Spent stays failed."""
    text = """
        event A (fail = 3)
        event B, Used, Spent
        trigger Used when A
        trigger B, Spent when Used and not A and not Spent
        renewal R for A, B when A or B
        cost Parts (each = 1) for R
        top T = A
    """
    close(dft.solve(dft.loads(text), 1, "cost").costs["Parts"], 3 - math.expm1(-3))
