"""Kinds of model on which a plausible method gives a wrong number, each against its closed form."""

import math
from fractions import Fraction

import mpmath
import numpy as np
import pytest
from helpers import close, top

import dft
from dft.exact import exact
from dft.simulation.intervals import of_share

EVERY_WAY = [{}, {"reduce": False}, {"without": "forget"}, {"without": "split"}, {"without": "symmetry"}]


def quad(function, *points):
    with mpmath.workdps(30):
        return float(mpmath.quad(function, points))


DEAD_GATE = "event A, B, C (fail = 1)\nevent R (fail = 1, repair = 100)\ngate G = pand(A, B) and (A or R)\n"


@pytest.mark.parametrize("options", EVERY_WAY, ids=str)
@pytest.mark.parametrize("link", ["", "link C (load = 2) when G\n"])
def test_gate_that_is_false_for_good_does_not_count_as_true(link, options):
    in_order = (1 - math.exp(-1)) ** 2 / 2
    found = top(f"{DEAD_GATE}{link}top T = G or C", 1, "probability,mttf", **options)
    close(found.probability, 1 - (1 - in_order) * math.exp(-1))
    close(found.mttf, 5 / 6)
    negated = top(f"{DEAD_GATE}{link}top T = C and not G", 1, "probability", **options)
    close(negated.probability, (1 - in_order) * -math.expm1(-1))


@pytest.mark.parametrize("law", ["weibull(2, 100)", "lognormal(4, 1)", "fixed(60)", "1e-2"])
def test_top_that_starts_true_has_been_true(law):
    found = top(
        f"event A (fail = {law}, probability = 0.25)\ntop T = not A",
        "0,200,inf",
        "unreliability,mttf,density",
    )
    close(found.unreliability, 0.75)
    assert (found.mttf, found.ever, found.conditional_mttf) == (math.inf, 0.75, 0)
    assert not found.density.any()


def test_cause_after_a_long_quiet_stretch():
    text = "event A (fail = 1, repair = 1, coverage = 0.5)\nevent D, E (probability = 0.5)\nevent C (fail = lognormal(14, 0.02))\ntop T = (A.unsafe and D) or (C and E)"
    causes = top(text, "inf", "causes").causes
    close([causes["A"], causes["C"]], [[0.5], [0.25]])


def test_conditional_mean_keeps_a_heavy_tail():
    text = "event A (fail = fixed(1))\nevent B (fail = lognormal(0, 4))\nevent P (probability = 0.5)\ntop T = A and B and P"
    close(top(text, measures="mttf").conditional_mttf, 0.5 + math.exp(8) * float(mpmath.ncdf(4)))


def test_conditional_mean_keeps_a_light_late_share_beside_a_timetable():
    """Nearly all failures show at t = 1, and one in 1e12 takes 1e12 longer."""
    text = "mode M (off = fixed(1), on = never)\nevent P (probability = 0.5)\nevent Q (probability = 1 - 1e-12, fail = 1e-12)\ntop T = M and P and Q"
    close(top(text, measures="mttf").conditional_mttf, 1 + math.exp(-1e-12))


@pytest.mark.parametrize("shape", [0.2, 0.5, 3])
def test_causes_hold_the_mass_at_a_weibull_shift(shape):
    text = f"event A (fail = weibull({shape}, 100, shift = 50))\nevent B (fail = 1e-3)\ntop T = A or B"
    later = quad(lambda t: 1e-3 * mpmath.exp(-1e-3 * (t + 50) - (t / 100) ** shape), 0, 1, 100, 1e3, 1e4, 1e6)
    by_b = -math.expm1(-0.05) + later
    causes = top(text, "inf", "causes").causes
    close([causes["A"], causes["B"]], [[1 - by_b], [by_b]])


@pytest.mark.parametrize(("shape", "limit"), [(0.5, 0.01), (0.3, math.inf), (0.8, 0.0)])
@pytest.mark.parametrize("shift", [0, 7])
def test_density_at_a_pole_is_the_limit_from_the_right(shape, limit, shift):
    text = f"event A, B (fail = weibull({shape}, 100, shift = {shift}))\ntop T = A and B"
    found = top(text, shift, "density,frequency")
    close([found.density, found.frequency], limit)


def test_narrow_pulse_is_not_stepped_over():
    """The mean time between two Erlang times of 4,000 phases, where the first comes first."""
    text = "event A, B (fail = erlang(4000, 4000))\ntop T = A and not B"
    gap = float(mpmath.gamma(4000.5) / mpmath.gamma(4000) / mpmath.sqrt(mpmath.pi)) / 4000
    close(top(text, 3.9, "average").average, gap / 3.9, rtol=1e-8)


@pytest.mark.parametrize(
    ("unit", "period", "time"),
    [
        ("year", "1 day", "30day"),
        ("year", "8 h", 1),
        ("day", "1/3", "1"),
        ("day", "1/3", "2/3"),
        ("day", "1/3", 2 / 3),
        ("year", "1 day", 30 / 365),
        ("h", "sqrt(1/9) * 3^2 / 7", "3"),
        ("h", "sqrt(2)^2", 2),
        ("h", "exp(ln(7))", 7),
        ("year", "1 day", "1e20day"),
        ("year", "7 min", "0:7day:7h"),
    ],
)
def test_time_that_is_a_tick_on_paper_is_one(unit, period, time):
    text = f"unit {unit}\nevent A (hidden = 0.1, repair = instant)\ninspection I (every = {period}) for A\ntop T = A"
    assert not top(text, time, "probability").probability.any()


@pytest.mark.parametrize("value", ["1/3", 1 / 3, "8 h"])
def test_replaced_period_is_exact(value):
    text = "unit day\nparam p = 1\nevent A (hidden = 0.1, repair = instant)\ninspection I (every = p) for A\ntop T = A"
    assert top(dft.loads(text, {"p": value}), 7, "probability").probability == 0
    swept = dft.sweep(dft.loads(text), {"p": "1/3:1:1/3"}, 2, "probability")
    assert [solution.tops["T"].probability[0] for solution in swept.solutions] == [0, 0, 0]


def test_float_is_read_as_what_it_was_meant_to_be():
    assert [exact(0.1), exact(30 / 365), exact(0.999999999), exact(1e-30)] == [
        Fraction(1, 10),
        Fraction(30, 365),
        1 - Fraction(1, 10**9),
        Fraction(1, 10**30),
    ]


def test_open_psa_value_on_the_day_of_a_test_is_the_one_before_it():
    text = '<opsa-mef><define-fault-tree name="F"><define-gate name="T"><basic-event name="A"/></define-gate><define-basic-event name="A"><periodic-test><float value="1e-3"/><float value="730"/><float value="100"/><system-mission-time/></periodic-test></define-basic-event></define-fault-tree></opsa-mef>'
    model, expected = dft.loads(text), -np.expm1([-0.1, -0.73, -0.73, -0.001])
    close(top(model, [100, 830, 7400, 831], "probability").probability, expected)
    close(dft.importance(model, 830).probabilities["T"], expected[1])
    low, high = dft.simulate(model, 830, "probability", runs=2000, seed=1).tops["T"].probability_interval[0]
    assert low < expected[1] < high


TWO_CLOCKS = (
    "mode Day (off = fixed(12), on = fixed(12))\nmode Run (off = fixed(36), on = fixed(12))\ntop U = Day\n"
)


@pytest.mark.parametrize("options", EVERY_WAY, ids=str)
@pytest.mark.parametrize(
    ("text", "share"),
    [
        ("event A (fail = 1e-2)\ntop T = A and Run", -math.expm1(-0.36)),
        ("event A\ntrigger A (probability = 0.5) when Run\ntop T = A and Day", 0.5),
        ("event A (probability = 0.5)\nsequence Run, A\ntop T = A and Day", 0.5),
    ],
)
def test_tick_that_made_the_top_true_is_blamed(text, share, options):
    model = dft.loads(TWO_CLOCKS + text)
    causes = top(model, 36, "causes", top="T", **options).causes
    close(causes["Run"], share)
    assert not causes.get("Day", np.zeros(1)).any()


def test_simulation_blames_the_same_tick():
    model = dft.loads(f"{TWO_CLOCKS}event A (probability = 1)\ntop T = A and Run")
    found = dft.simulate(model, 40, "causes", runs=100, seed=1).tops
    assert found["T"].causes["Run"] == found["U"].causes["Day"] == 1


def test_fixed_lifetimes_have_causes():
    text = "event A, B (fail = fixed(1))\nevent C (fail = weibull(2, 1))\ntop T = A and B and C"
    causes = top(text, "0.5,1,inf", "causes").causes
    early = -math.expm1(-1)
    close([causes[name] for name in "ABC"], [[0, 0, 0], [0, early, early], [0, 0, 1 - early]])


def test_long_run_frequency_of_a_timetable_beside_a_lifetime():
    text = "event L (fail = weibull(2, 1))\nmode M (off = fixed(1), on = fixed(1))\ntop T = L xor M"
    close(top(text, "inf", "frequency").frequency, 0.5)


@pytest.mark.parametrize("options", EVERY_WAY, ids=str)
@pytest.mark.parametrize("cause", ["trigger B when A", "trigger B when A or D"])
def test_waiting_failure_keeps_its_coverage(cause, options):
    text = f"event A, C, D (fail = 1)\nevent B (coverage = 0.25)\n{cause}\nsequence C, B.unsafe\ntop T = B.unsafe\ntop U = D"
    close(top(text, "inf", "probability", **options).probability, 0.75)


def test_waiting_coin_keeps_its_coverage():
    text = "event A, B (fail = 1e-3, probability = 0.01, coverage = 0.9)\nsequence A, B\ntop T = B.unsafe"
    close(top(text, "0,inf", "probability").probability, [1e-5, 0.1])


def test_waiting_lifetime_keeps_its_coverage_in_simulation():
    text = "event B (fail = fixed(0.1), coverage = 0.25)\nevent C (fail = fixed(5))\nevent D (fail = 3, repair = 3)\nsequence C, B.unsafe\ntop T = B.unsafe\ntop U = D"
    low, high = (
        dft.simulate(dft.loads(text), 6, "probability", runs=4000, seed=1).tops["T"].probability_interval[0]
    )
    assert low < 0.75 < high


def test_birnbaum_beside_a_large_independent_share():
    text = "event A, D (fail = 1e-3)\nevent B (fail = 1e-20)\nlink B (load = 2) when A or D\ntop T = D or (A and B)"
    found = dft.importance(dft.loads(text), 1000)
    close(found.tops["T"]["A"].birnbaum, math.exp(-1) * 1e-17 * (1 + math.exp(-1) / -math.expm1(-1)))
    assert not any("nearly equal" in note for note in found.notes)


def test_birnbaum_that_must_cancel_states_its_error():
    text = "event A, D (fail = 1e-3)\nlink D (load = 1 + 1e-13) when A\ntop T = D"
    assert any("'A'" in note and "±" in note for note in dft.importance(dft.loads(text), 1000).notes)


@pytest.mark.parametrize(
    "text",
    [
        "event A (fail = 1, coverage = 1 - 1e-20)\ntop T = A.unsafe",
        "event A (fail = weibull(2, 1), coverage = exp(-1e-20))\ntop T = A.unsafe",
        "event A (probability = 0.99999999999999999999)\ntop T = not A",
        "event A (probability = 1 - exp(-1e-20))\ntop T = A",
        "event A (probability = 1 - (1 - 1e-25)^100000)\ntop T = A",
        "event A\nevent X (fail = 1)\ntrigger A (probability = 1 - 1e-20) when X\ntop T = X and not A",
    ],
)
@pytest.mark.parametrize("reduce", [True, False])
def test_complement_keeps_its_digits(text, reduce):
    close(top(text, "inf", "probability", reduce=reduce or "weibull" in text).probability, 1e-20)


def test_nearly_always_missed():
    text = "event A (hidden = 1, repair = 1, restorations = 1)\ninspection I (every = 1, miss = 1 - 1e-20) for A\ntop T = A and not A.hidden"
    close(top(text, 1, "probability").probability, -math.expm1(-1) * 1e-20)


@pytest.mark.parametrize(
    "text",
    [
        "event U[1..400] (fail = 1e-3, coverage = 0.1)\ntop T = any(U.unsafe)",
        "event U[1..400] (probability = 0.9)\nevent B (fail = 1)\ntop T = pand(any(U), B)",
        "event A (fail = 1000)\nmode M (off = fixed(1), on = never)\ntop T = pand(A, M)",
    ],
)
def test_escape_too_unlikely_for_a_float_makes_the_mean_infinite(text):
    found = top(text, measures="mttf")
    assert found.mttf == math.inf
    close(found.ever, 1)


def test_failure_too_unlikely_for_a_float_is_said_to_be_possible():
    model = dft.loads("event U[1..400] (probability = 0.1)\ntop T = all(U)")
    for notes in (
        dft.solve(model, None, "mttf").notes,
        dft.importance(model, 0).notes,
        dft.cutsets(model, 0).notes,
    ):
        assert any("is possible" in note for note in notes)


@pytest.mark.parametrize(
    ("text", "time", "expected"),
    [
        ("event U[1..400] (probability = 0.1)\ngate D = all(U)", 0, 0.3),
        ("event U[1..400] (probability = 0.1)\ngate D = all(U) and (X or not U[1])", 0, 1),
        ("event U[1..400], V (probability = 0.1)\ngate D = all(U) and (X or V)", 0, 0.3 / 0.37),
        ("event U (fail = 1)\ngate D = not U", 1e4, 0.3),
        ("event U (fail = weibull(2, 1))\ngate D = not U", 1e3, 0.3),
        ("event U (fail = lognormal(0, 0.1))\ngate D = U", 1e-3, 0.3),
        ("event U (fail = 1)\ngate D = U", 0, math.nan),
        ("mode U (off = fixed(1), on = fixed(1))\ngate D = U", 2.5, math.nan),
    ],
)
def test_given_a_condition_whose_probability_underflows(text, time, expected):
    close(top(f"event X (probability = 0.3)\ntop T = X\n{text}", time, given="D").probability, expected)


def test_given_a_state_of_a_chain_that_underflows_is_refused():
    text = "event A, B (fail = 1, dormancy = 0)\ngate D = not spare(A, B)\ntop T = A"
    with pytest.raises(dft.LimitError, match="is possible"):
        top(text, 1000, given="D")


@pytest.mark.parametrize(
    ("values", "chances"),
    [
        ([1e-4, 1], [1 - 1e-4, 1e-4]),
        ([0, 1], [0.5, 0.5]),
        ([0, 0.999], [2e-3, 1 - 2e-3]),
        ([0, 0.01], [0.99, 0.01]),
    ],
)
def test_interval_of_a_share_holds_without_normality(values, chances):
    counts = np.random.default_rng(1).multinomial(1000, chances, size=2000)
    low, high = of_share(counts @ values, counts @ np.square(values), 1000).T
    mean = np.dot(values, chances)
    assert np.mean((low <= mean) & (mean <= high)) >= 0.95
    assert (
        np.median(high - low) < 8 * math.sqrt((np.dot(np.square(values), chances) - mean**2) / 1000) + 0.015
    )


@pytest.mark.parametrize(
    ("text", "trusted"),
    [
        ("event A (fail = lognormal(0, 4))\ntop T = A", False),
        ("event A (fail = weibull(0.1, 1))\ntop T = A", False),
        (
            "event A (fail = 1)\nevent P (probability = 0.99999)\nevent S (fail = 1e-9)\ntop T = (A and P) or S",
            False,
        ),
        ("event A (fail = lognormal(0, 4))\nevent B (fail = 1)\ntop T = A or B", True),
        ("event A, B (fail = 1, repair = 3)\ntop T = A and B", True),
    ],
)
def test_mean_time_says_when_its_sample_is_doubtful(text, trusted):
    notes = dft.simulate(dft.loads(text), None, "mttf", runs=2000, seed=1).notes
    assert any("cannot be trusted" in note for note in notes) != trusted


def test_sweep_gives_the_warnings_of_its_points():
    model = dft.loads("param r = 1\nevent A (fail = r)\nevent B (fail = 1)\ntop T = A or B")
    first, second = dft.sweep(model, {"r": [1, 0]}, 1).solutions
    assert not first.notes and "never fail" in second.notes[0]


@pytest.mark.parametrize(("law", "time"), [("1", 1e16), ("1", 1e100), ("weibull(10, 100)", 8760)])
def test_given_an_independent_condition_of_any_smallness(law, time):
    text = f"event A (fail = {law})\nevent C (probability = 0.3)\ntop T = C\ngate D = not A"
    close(top(text, time, given="D").probability, 0.3)


def test_given_refuses_what_hangs_on_the_last_digits_of_an_exponent():
    text = "event A (fail = weibull(5, 100))\nevent C (fail = weibull(5, 100), probability = 0.3)\ntop T = not C\ngate D = not A or not C"
    close(top(text, 390, given="D").probability, 0.7 / 1.7)
    with pytest.raises(dft.LimitError, match="too small to divide by"):
        top(text, 1e5, given="D")


@pytest.mark.parametrize(
    "pause",
    [
        "mode M (off = exponential(1e-4), on = exponential(1e-6))\nlink A (load = 0) when M",
        "mode M (off = fixed(14), on = fixed(1e7))\nlink A (load = 0) when M",
        "event B (fail = 1e-4, repair = 1e-6)\nmutex A, B",
    ],
)
def test_mean_time_doubts_a_sample_without_the_long_pauses(pause):
    notes = dft.simulate(
        dft.loads(f"event A (fail = 1)\ntop T = A\n{pause}"), None, "mttf", runs=1000, seed=1
    ).notes
    assert any("cannot be trusted" in note for note in notes)


@pytest.mark.parametrize(
    ("text", "time", "expected"),
    [
        ("event A (fail = weibull(0.1, 1, shift = 1000))\ntop T = A", 1000, 0),
        ("event A, B (fail = weibull(0.05, 1e-3, shift = 1000))\ntop T = por(A, B)", 1e100, 0.5),
        (
            "event A (fail = 1e-9)\nevent B, C (fail = weibull(2, 1e-3))\nlink B, C (load = 0) when not A\ntop T = pand(B, C)",
            1e12,
            0.5,
        ),
        (
            "event A (fail = fixed(1000000))\nevent B (fail = fixed(1000000.000001))\ntop T = pand(B, A)",
            2e6,
            0,
        ),
        (
            "mode M (off = fixed(0.1), on = fixed(0.2))\nevent R (fail = 5, repair = 5)\nevent A (fail = fixed(90.1))\ntop T = pand(A, M) and pand(M, A)\ntop U = R",
            90.1,
            1,
        ),
    ],
)
def test_simulation_keeps_different_instants_apart_and_equal_ones_together(text, time, expected):
    runs = 2000 if 0 < expected < 1 else 50
    found = dft.simulate(dft.loads(text), time, runs=runs, seed=1).tops["T"]
    assert abs(found.unreliability[0] - expected) <= 4 * math.sqrt(expected * (1 - expected) / runs)


def test_lower_bound_that_cancels_says_so():
    model = dft.loads("event A, B, C (fail = 1)\ntop T = A or B or C")
    assert [note.code for note in dft.solve(model, 30, "bounds").notes] == ["cancellation"]
    assert not dft.solve(model, 1, "bounds").notes


def test_false_alarms_of_two_inspections_on_one_instant_both_count():
    text = "event A (fail = 0.7, repair = instant)\ninspection I (every = 1/3, false_alarm = 0.2) for A\ninspection J (every = 1/3, false_alarm = 0.2) for A\ntop T = A"
    close(dft.solve(dft.loads(text), None, "cycle").events["A"].false_share, 1.2 / 1.9)


def test_conditional_mean_beside_a_restarting_inspection():
    """The inspection cannot matter to the top, but the link puts it into the same chain."""
    text = "event A (hidden = 1, repair = 2)\ninspection I (every = 0.7, first = 0.2, restart = true) for A\nevent B, C (fail = 1)\nlink B (repair = 2) when A\ntop T = pand(B, C)"
    found = top(text, measures="mttf")
    close([found.ever, found.conditional_mttf], [0.5, 1.5])


@pytest.mark.parametrize(("first", "second"), [("false", "true"), ("false or false", "true and true")])
def test_a_gate_over_constants_alone_keeps_its_value(first, second):
    text = f"""
        event A (probability = 0.1); event B (probability = 0.2)
        gate Never = {first}; gate Always = {second}
        gate Off = Never; gate On = Always
        top T = not (A or (Off and B)) and (A or (On and B))
    """
    close(top(text, [1], "probability").probability, [0.9 * 0.2])
