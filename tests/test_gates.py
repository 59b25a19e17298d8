"""Each dynamic construct and its corner cases, against closed forms, with and without reductions."""

import math

import pytest
from helpers import close, top

import dft

E = math.e
MEAN_TIMES = {
    "cold spare": ("event A, B (fail = 1, dormancy = 0)\ntop T = spare(A, B)", 2),
    "warm spare": ("event A, B (fail = 1, dormancy = 0.5)\ntop T = spare(A, B)", 1 / 1.5 + 1),
    "dormancy above 1": ("event A, B (fail = 1, dormancy = 3)\ntop T = spare(A, B)", 1 / 4 + 1),
    "subtree spare": ("event P, A, B (fail = 1, dormancy = 0)\ntop T = spare(P, A or B)", 1.5),
    "nested spare": ("event A, B, C (fail = 1, dormancy = 0)\ntop T = spare(A, spare(B, C))", 3),
    "rival": ("event P, R, S (fail = 1, dormancy = 0)\ngate O = spare(R, S)\ntop T = spare(P, S)", 1.5),
    "rival by alias": (
        "event P, R, S (fail = 1, dormancy = 0)\ngate X = S\ngate O = spare(R, X)\ntop T = spare(P, S)",
        1.5,
    ),
    "stays active": ("event A, B, C (fail = 1, dormancy = 0)\ngate S = spare(A or B, C)\ntop T = B", 1),
    "only observed": ("event A, B (fail = 1, dormancy = 0)\ngate S = spare(A, B)\ntop T = B", 2),
    "erlang spare": (
        "event A (fail = 1)\nevent B (fail = erlang(2, 1), dormancy = 0)\ntop T = spare(A, B)",
        3,
    ),
    "sequence": ("event A (fail = 1)\nevent B (fail = 2)\nsequence A, B\ntop T = B", 1.5),
    # B's first phase runs while it waits for A.
    "sequence and erlang": (
        "event A (fail = 1)\nevent B (fail = erlang(2, 1))\nsequence A, B\ntop T = B",
        2.5,
    ),
    "waiting dependent": ("event X, A (fail = 1)\nevent B\nsequence A, B\ntrigger B when X\ntop T = B", 1.5),
    "waiting coin": ("event A (fail = 2)\nevent B (probability = 1)\nsequence A, B\ntop T = B", 0.5),
    "triggered erlang": (
        "event X (fail = 1)\nevent A (fail = erlang(2, 1))\ntrigger A when X\ntop T = A",
        0.75,
    ),
    "triggers in a circle": (
        "event A, B, C (fail = 1)\ntrigger B when A\ntrigger C when B\ntrigger A when C\ntop T = A and B",
        1 / 3,
    ),
    "load sharing": (
        "event A, B (fail = 1)\nlink A (load = 3) when B\nlink B (load = 3) when A\ntop T = A and B",
        5 / 6,
    ),
    "instant repair": ("event A (fail = 2, repair = instant)\ntop T = A", 0.5),
    "repaired pair": ("event A, B (fail = 1, repair = 5)\ntop T = A and B", (3 + 5) / 2),
    "slowed repair": (
        "event A, B (fail = 1, repair = 5)\nlink A, B (repair = 0.2) when true\ntop T = A and B",
        (3 + 1) / 2,
    ),
}
EVER = {
    "pand": ("event A (fail = 1)\nevent B (fail = 3)\ntop T = pand(A, B)", 1 / 4),
    "por": ("event A (fail = 1)\nevent B (fail = 3)\ntop T = por(A, B)", 1 / 4),
    "tie is in order": ("event A, B (probability = 0.5)\ntop T = pand(A, B)", 1 / 4),
    "strict tie is not": ("event A (fail = 1)\ntop T = pand(A, A or false, strict = true)", 0),
    "dependent comes after": ("event X (fail = 1)\nevent A\ntrigger A when X\ntop T = pand(A, X)", 0),
    "mutex": ("event A (fail = 1)\nevent B (fail = 3)\nmutex A, B\ntop T = A", 1 / 4),
    "one coin for all": (
        "event X (fail = 1)\nevent A, B\ntrigger A, B (probability = 0.3) when X\ntop T = A and B",
        0.3,
    ),
    "a coin for each rise": (
        "event X (fail = 1, repair = 1, restorations = 1)\nevent A\ntrigger A (probability = 0.5) when X\ntop T = A",
        0.75,
    ),
    "top is seen after the triggers": (
        "event X (fail = 1)\nevent A\ntrigger A when X\ntop T = X and not A",
        0,
    ),
}


@pytest.mark.parametrize("reduce", [True, False])
@pytest.mark.parametrize("name", MEAN_TIMES)
def test_mean_time(name, reduce):
    text, expected = MEAN_TIMES[name]
    close(top(text, measures="mttf", reduce=reduce).mttf, expected)


@pytest.mark.parametrize("reduce", [True, False])
@pytest.mark.parametrize("name", EVER)
def test_chance_of_ever(name, reduce):
    text, expected = EVER[name]
    found = top(text, "inf", "unreliability,mttf", reduce=reduce)
    close([found.ever, found.unreliability[0]], [expected, expected])
    assert found.mttf == math.inf


def test_priority_under_repair_looks_at_the_last_failures():
    """Each is down half of the time, and by symmetry either came first."""
    text = "event A, B (fail = 1, repair = 1)\ntop P = pand(A, B)\ntop Q = por(A, B)"
    tops = dft.solve(dft.loads(text), "inf", "probability").tops
    close([tops["P"].probability, tops["Q"].probability], [[1 / 8], [1 / 4 + 1 / 8]])


def test_unreliability_of_repairable_parts_is_not_their_product():
    found = top("event A, B (fail = 1e-6, repair = 1)\ntop T = A and B", 1e6, "unreliability")
    close(found.unreliability, 2e-6, rtol=1e-5)  # The product would be 0.4.


def test_causes_name_the_transition_that_began_the_step():
    text = "event X (fail = 1)\nevent A (fail = 3, probability = 0.2)\ntrigger A when X\ntop T = A"
    causes = top(text, "inf", "causes").causes
    close([causes["(start)"], causes["X"], causes["A"]], [[0.2], [0.2], [0.6]])


def test_given_divides_and_is_undefined_where_nothing_is_given():
    model = dft.loads("event A, B (fail = 1)\ntop T = A and B\ntop D = A or B")
    found = dft.solve(model, [0, 1], top="T", given="D").tops["T"].probability
    assert math.isnan(found[0])
    close(found[1], (1 - 1 / E) ** 2 / (1 - E**-2))


RACES = {
    "dependents under pand": "event X (fail = 1)\nevent A, B\ntrigger A, B when X\ntop T = pand(A, B)",
    "two triggers on one cause": "event X (fail = 1)\nevent A, B\ntrigger A when X\ntrigger B when X\ntop T = por(A, B)",
    "dependents that want one spare": "event X, S (fail = 1)\nevent A, B\ntrigger A, B when X\ngate H = spare(B, S)\ntop T = spare(A, S)",
    "one failure, two claims": "event X, Y, S (fail = 1)\ngate A = spare(X, S)\ngate B = spare(Y, S)\nevent R (fail = 1, repair = 1)\n"
    "gate C = spare(Z, R)\nevent Z, W (fail = 1)\ngate D = spare(W, R)\ntop T = A and B and C",
    "dependents in a mutex": "event X (fail = 1)\nevent A, B\ntrigger A, B when X\nmutex A, B\ntop T = A",
    "unlike dependents at a crew": "event X (fail = 1)\nevent A (repair = 1)\nevent B (repair = 2)\ncrew K for A, B\ntrigger A, B when X\ntop T = A",
}
NO_RACES = {
    "static gates": "event X (fail = 1)\nevent A, B\ntrigger A, B when X\ntop T = A and B",
    "one after the other": "event X (fail = 1)\nevent A, B\ntrigger A when X\ntrigger B when A\ntop T = pand(A, B)",
    "different causes": "event X, Y (fail = 1)\nevent A, B\ntrigger A when X\ntrigger B when Y\ntop T = pand(A, B)",
    "one input": "event X, C (fail = 1)\nevent A, B\ntrigger A, B when X\ntop T = pand(A and B, C)",
    "one spare gate": "event X (fail = 1)\nevent A, B (fail = 1, dormancy = 0)\ntrigger A, B when X\ntop T = spare(A, B)",
    "shared spare, one failure at a time": "event A, B, S (fail = 1)\ntop T = spare(A, S) and spare(B, S)",
    "twins at a crew": "event X (fail = 1)\nevent A, B (repair = 1)\ncrew K for A, B\ntrigger A, B when X\ntop T = A and B",
    "gate that no top uses": "event X (fail = 1)\nevent A, B\ntrigger A, B when X\ngate G = pand(A, B)\ntop T = A and B",
}


@pytest.mark.parametrize("name", RACES)
def test_race_is_named(name):
    (warning,) = dft.loads(RACES[name]).warnings
    assert warning.message.startswith("race: 'C' and 'D'" if "claims" in name else "race: 'A' and 'B'")


@pytest.mark.parametrize("name", NO_RACES)
def test_quiet_where_order_cannot_matter(name):
    assert dft.loads(NO_RACES[name]).warnings == ()


@pytest.mark.parametrize(("order", "expected"), [("A, B", 1), ("B, A", 0)])
def test_race_goes_by_the_written_order(order, expected):
    text = f"event X (fail = 1)\nevent A, B\ntrigger {order} when X\ntop T = pand(A, B)"
    assert top(text, measures="mttf").ever == expected


def test_zero_time_loop_is_an_error_in_both_engines():
    model = dft.loads("event A (repair = instant)\ntrigger A when not A\ntop T = A")
    for engine in (dft.solve, dft.simulate):
        with pytest.raises(dft.DftError, match="loops in zero time"):
            engine(model, 1)


def test_endless_ageing_says_what_to_do():
    with pytest.raises(dft.NoExactMethodError, match=r"no finite chain.*restorations.*simulate"):
        top("event A (fail = 2^repairs, repair = 1)\ntop T = A", 1)
