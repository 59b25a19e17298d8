"""Distributions, fixed duty cycles and inspections, against closed forms."""

import math

import mpmath
import numpy as np
import pytest
from helpers import close, example, top

import dft


def test_weibull_and_lognormal_in_closed_form():
    text = "event A (fail = weibull(2, 10))\nevent B (fail = lognormal(2, 0.5))\ntop T = A and B"
    close(
        top(text, [1e-2, 5], "probability").probability,
        [-math.expm1(-((t / 10) ** 2)) * float(mpmath.ncdf((math.log(t) - 2) / 0.5)) for t in (1e-2, 5)],
    )


@pytest.mark.parametrize(
    ("law", "mean"),
    [
        ("weibull(0.5, 3)", 6),
        ("weibull(300, 2)", 2 * math.gamma(1 + 1 / 300)),
        ("weibull(2, 1, shift = 4)", 4 + math.gamma(1.5)),
        ("lognormal(1, 2.5)", math.exp(1 + 2.5**2 / 2)),
        ("fixed(7)", 7),
        ("erlang(5, 2)", 2.5),
        ("exponential(mean = 4)", 4),
    ],
)
def test_mean_of_each_distribution(law, mean):
    close(top(f"event A (fail = {law})\ntop T = A", measures="mttf").mttf, mean)
    close(
        top(
            f"event A (fail = {law})\nevent B (probability = 0.25)\ntop T = A and B", measures="mttf"
        ).conditional_mttf,
        mean,
    )


def test_causes_of_competing_weibulls():
    causes = top(
        "event A (fail = weibull(0.7, 1))\nevent B (fail = weibull(0.7, 2))\ntop T = A or B", "inf", "causes"
    ).causes
    close(causes["A"], 1 / (1 + 2**-0.7))


@pytest.mark.parametrize(
    ("text", "named"),
    [
        (
            "event A, B (fail = weibull(2, 1), repair = 1)\ncrew C (size = 1) for A, B\ntop T = A and B",
            "weibull time in 'fail' of 'A'",
        ),
        (
            "event A (fail = 1, hidden = 1, repair = fixed(1))\ninspection I (every = 3) for A\ntop T = A.hidden",
            "fixed time in 'repair' of 'A'",
        ),
        (
            "event A (fail = 1)\nevent B (fail = lognormal(0, 1), dormancy = 0.5)\ntop T = spare(A, B)",
            "lognormal time in 'fail' of 'B'",
        ),
        (
            "event A (hidden = 1, repair = weibull(2, 1))\ninspection I (every = 1, restart = true) for A\ntop T = A",
            "time in 'every' of 'I'",
        ),
    ],
)
def test_no_exact_method_names_the_construct(dftc, text, named):
    done = dftc("solve", "-", "-t", 1, model=text)
    assert done.status == 3 and named in done.err and "simulate" in done.err


DUTY = "event A (fail = 1e-7)\nmode M (off = fixed(0.1), on = fixed(0.2))\nlink A (load = 5) when M\ntop T = A\ntop On = M"


@pytest.mark.parametrize("cycles", [0, 3, 100, 10**6, 10**7])
def test_any_number_of_cycles_and_the_value_just_after_a_switch(cycles):
    tops = dft.solve(
        dft.loads(DUTY), [f"{3 * cycles + 1}e-1", f"{3 * cycles + 3}e-1"], "probability,density"
    ).tops
    wear = 1e-7 * np.array([1.1 * cycles + 0.1, 1.1 * (cycles + 1)])
    close(tops["T"].probability, -np.expm1(-wear))
    close(tops["T"].density, [5e-7, 1e-7] * np.exp(-wear))
    assert tops["On"].probability.tolist() == [1, 0]


def test_average_and_mean_time_over_millions_of_cycles():
    lam = mpmath.mpf("1e-7")
    per_cycle = -mpmath.expm1(-lam / 10) / lam + mpmath.exp(-lam / 10) * -mpmath.expm1(-lam) / (5 * lam)
    mean = per_cycle / -mpmath.expm1(-lam * 11 / 10)
    found = top(DUTY, 3e6, "average,mttf", top="T")
    close(found.mttf, float(mean))
    close(found.average, float(1 - mean * -mpmath.expm1(-lam * 11 * 10**6) / 3e6))
    on = top(DUTY, "inf", "probability,frequency,mttf", top="On")
    close([on.probability[0], on.frequency[0], on.mttf], [2 / 3, 1 / 0.3, 0.1])


def test_modes_that_switch_together_leave_no_gap():
    text = "mode Day (off = fixed(1), on = fixed(1))\nmode Night (off = fixed(1), on = fixed(1), start = on)\ntop T = Day and Night"
    assert top(text, 10, "unreliability").unreliability[0] == 0


def test_plot_grid_holds_every_narrow_peak():
    model = example("short_duty_fixed")
    density = top(model, dft.plot_times(model, [1]), "density").density
    assert np.count_nonzero((density[1:] > 100) & (density[:-1] < 100)) == 9


def test_pfd_and_pfh_of_voted_channels():
    lam, period = mpmath.mpf("2e-6"), 8760
    tops = dft.solve(example("proof_test"), ["1year", "10year", "inf"], "average,frequency").tops
    for name, curve in {
        "OneOfOne": lambda q: q,
        "OneOfTwo": lambda q: q**2,
        "TwoOfThree": lambda q: 3 * q**2 - 2 * q**3,
    }.items():
        mean = mpmath.quad(lambda t, curve=curve: curve(-mpmath.expm1(-lam * t)), [0, period]) / period
        close(tops[name].average, [float(mean)] * 3)
        close(tops[name].frequency[-1], float(curve(-mpmath.expm1(-lam * period)) / period))


def test_staggered_tests():
    text = "event A, B (hidden = 0.1, repair = instant)\ninspection I (every = 2) for A\ninspection J (every = 2, first = 1) for B\ntop T = A and B"
    close(
        top(text, "inf").probability,
        float(mpmath.quad(lambda t: mpmath.expm1(-t / 10) * mpmath.expm1(-(t + 1) / 10), [0, 1])),
    )


def test_false_alarms_count_as_repairs_and_as_failures_of_the_top():
    text = "event A (repair = 2)\ninspection I (every = 1, false_alarm = 0.2) for A\ntop T = A"
    solution = dft.solve(dft.loads(text), "inf", "frequency,cycle,mttf")
    stays = math.exp(-2)  # An item still in repair is skipped.
    alarms = 0.2 * (1 - 0.2 * stays / (1 - 0.8 * stays))
    found, cycle = solution.tops["T"], solution.events["A"]
    close([found.frequency[0], cycle.cycle, cycle.false_share, found.mttf], [alarms, 1 / alarms, 1, 5])


def test_restarting_inspection_as_one_part_of_a_tree():
    """A cycle is the periods up to the one in which the failure is found, and then the repair."""
    text = """event A (hidden = 0.3, repair = 2)
    event B (fail = 1, repair = 3)
    inspection I (every = 1.5, miss = 0.25, restart = true) for A
    top T = A and B"""
    cycle = 1.5 / -math.expm1(-0.45) + 1.5 * 0.25 / 0.75 + 0.5
    solution = dft.solve(dft.loads(text), "inf", "probability,cycle")
    close(solution.tops["T"].probability, (1 - 1 / 0.3 / cycle) / 4)
    close([solution.events["A"].cycle, solution.events["B"].cycle], [cycle, 1 + 1 / 3])
    close(top(text, measures="mttf", top="A").mttf, 1 / 0.3)


def test_periods_with_no_small_common_multiple():
    text = "event A (hidden = 0.1, repair = instant)\ninspection I (every = 1) for A\ninspection J (every = 1.41421356237) for A\ntop T = A"
    close(top(text, 2.9).probability, -math.expm1(-0.1 * (2.9 - 2 * 1.41421356237)))
    with pytest.raises(dft.LimitError, match="do not repeat"):
        top(text, "inf")
