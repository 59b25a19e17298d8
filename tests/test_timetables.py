"""Nested checks, the peak, the two sides of a tick, and rankings on average."""

import json
import math
import random
from fractions import Fraction

import numpy as np
import pytest
from helpers import close, top

import dft
from dft.exact import Beat
from dft.markov.timetable import Timetable
from dft.render.documents import as_json

RATES = {"A": 2e-4, "B": 3e-5, "C": 1e-6}


def checked(periods, formula="A and B and C"):
    lines = [f"event {name} (hidden = {rate}, repair = instant)" for name, rate in RATES.items()]
    lines += [
        f"inspection Of{name} (every = {every}) for {name}"
        for name, every in zip(RATES, periods, strict=True)
    ]
    return "\n".join([*lines, f"top T = {formula}"])


def tick_by_tick(periods, end):
    """The mean, the failures and the peak of `checked`, for whole periods, from every single span."""
    edges = np.unique(np.concatenate([[end], *(np.arange(0, end, period) for period in periods)]))
    points, weights = np.polynomial.legendre.leggauss(8)
    lengths = np.diff(edges)[:, None]
    offsets = lengths * np.append((points + 1) / 2, 1)
    down = [
        -np.expm1(-rate * (edges[:-1, None] % p + offsets))
        for rate, p in zip(RATES.values(), periods, strict=True)
    ]
    chance = np.prod(down, axis=0)
    flow = sum(rate * (1 - q) / q for rate, q in zip(RATES.values(), down, strict=True)) * chance
    area, failures = ((values[:, :-1] * lengths / 2 @ weights).sum() for values in (chance, flow))
    return area / end, failures, chance[:, -1].max()


@pytest.mark.parametrize("seed", range(40))
def test_blocks_hold_the_very_ticks_of_their_beats(seed):
    draw = random.Random(seed)
    periods = [draw.choice([None, 1, 2, 3, 7, 12, 60, 84]) for _ in range(draw.randint(1, 4))]
    beats = [Beat(Fraction(draw.choice([0, 1, 5, 60, 131]), 2), p and Fraction(p, 2)) for p in periods]
    table = Timetable.of(beats)
    end = table.lead + table.period
    expected = {}
    for index, (first, period) in enumerate(beats):
        for count in range((end - first) // period + 1 if period else 1):
            expected.setdefault(first + count * (period or 0), set()).add(index)
    listed = [*table.opening, *((table.lead + time, kind) for time, kind in table.cycle)]
    assert [(time, table.kinds[kind]) for time, kind in listed] == sorted(expected.items())


@pytest.mark.parametrize("periods", [(5, 750, 7500), (5, 730, 8760), (7, 750, 7500)])
@pytest.mark.parametrize("reduce", [True, False])
def test_nested_checks_agree_with_a_sum_over_every_span(periods, reduce):
    found = top(checked(periods), 131_003, "average,failures,peak", reduce=reduce)
    close([found.average[0], found.failures[0], found.peak[0]], tick_by_tick(periods, 131_003))


def test_a_billion_ticks_in_one_period():
    """A's mean over its short cycle factors out, to within the ratio of the periods."""
    found = top(checked(("1e-5", "1e4", "1e4")), [1e6, "inf"], "average,peak")
    b, c = RATES["B"] * 1e4, RATES["C"] * 1e4
    points, weights = np.polynomial.legendre.leggauss(12)
    both = np.expm1(-b * (points + 1) / 2) * np.expm1(-c * (points + 1) / 2) @ weights / 2
    close(found.average, [1e-9 * both] * 2, rtol=3e-9)
    close(found.peak, [-math.expm1(-2e-9) * math.expm1(-b) * math.expm1(-c)] * 2)


def test_mean_time_of_a_checked_pair_alone_and_beside_another_part():
    pair = "event P[1..2] (hidden = 1e-3, repair = instant)\ninspection I (every = 5) for P\n"
    slow = "event C (fail = 1e-5)\nevent D (fail = 0)\ninspection J (every = 7500) for D\n"

    def mean(rate):
        def area(total):
            return -math.expm1(-5 * total) / total

        lost = -math.expm1(-5 * rate) + math.exp(-5 * rate) * math.expm1(-5e-3) ** 2
        return (2 * area(1e-3 + rate) - area(2e-3 + rate)) / lost

    close(top(pair + "top T = all(P)", None, "mttf").mttf, mean(0))
    close(top(pair + slow + "top T = all(P) or C or D", None, "mttf").mttf, mean(1e-5))


def test_what_happens_at_just_one_of_many_ticks_is_counted():
    text = """
    event A (hidden = 1e-30, repair = instant, restorations = 22)
    inspection I (every = 1, false_alarm = 1) for A
    top T = A
    """
    close(top(text, 5000, "failures").failures, [1])


OVERSHOOT = "param a = 1e-3\nevent A (fail = a)\nevent B (fail = 4e-3)\ntop T = A and not B"


def overshoot(a, b=4e-3):
    return a / (a + b) * (b / (a + b)) ** (b / a)


@pytest.mark.parametrize("reduce", [True, False])
def test_peak_inside_a_span(reduce):
    found = top(OVERSHOOT, [0, 100, 1e9, "inf"], "peak", reduce=reduce).peak
    close(found, [0, -math.expm1(-0.1) * math.exp(-0.4), overshoot(1e-3), overshoot(1e-3)])


def test_peak_in_a_sweep():
    rates = [1e-12, 1e-3, 5.0]
    swept = dft.sweep(dft.loads(OVERSHOOT), {"a": rates}, [1e6, "inf"], "peak", jobs=1)
    expected = [a / (a + 4e-3) * math.exp(-4e-3 / a * math.log1p(a / 4e-3)) for a in rates]
    close([solution.tops["T"].peak for solution in swept.solutions], np.transpose([expected] * 2))


def test_peak_in_the_middle_of_a_run_of_cycles():
    text = checked((5, 750, 7500), "A and B and not Late") + "\nevent Late (fail = 3e-3)"
    times = np.arange(5, 751, 5)
    highest = (math.expm1(-1e-3) * np.expm1(-3e-5 * times) * np.exp(-3e-3 * times)).max()
    close(top(text, [60_000, "inf"], "peak").peak, [highest] * 2)


def test_peak_inside_a_late_cycle():
    text = """
    event A, B (hidden = 1, repair = instant)
    event Early (fail = 1e-5)
    event Late (fail = 4e-5)
    inspection I (every = 3) for A, B
    top T = A and not B and Early and not Late
    """
    times = 3 * np.arange(7400, 7480)[:, None] + math.log(2)
    highest = (-np.expm1(-1e-5 * times) * np.exp(-4e-5 * times)).max() / 4
    close(top(text, [1e6, "inf"], "peak").peak, [highest] * 2)


def test_peak_of_a_repaired_event_that_starts_failed_or_working():
    text = "event A (probability = {}, fail = 1, repair = 3)\ntop T = A"
    close(top(text.format(0.5), [1, "inf"], "peak").peak, [0.5, 0.5])
    close(top(text.format(0), [1, "inf"], "peak").peak, [-math.expm1(-4) / 4, 0.25])


def test_peak_just_before_a_fixed_failure():
    text = "event A (fail = 0.1)\nevent B (fail = fixed(3))\ntop T = A and not B"
    close(top(text, [3, 10, "inf"], "peak").peak, [-math.expm1(-0.3)] * 3)


TESTED = dft.loads("""
event A, B (hidden = 1e-4, repair = instant)
event C (probability = 0.01)
inspection I (every = 1000) for A, B
top T = A and B or C
""")
Q = -math.expm1(-0.1)


def mentions_before(result):
    return any("--before" in note for note in result.notes)


def test_values_before_a_tick():
    expected = 0.01 + 0.99 * Q**2
    close(top(TESTED, 3000, "probability", before=True).probability, [expected])
    close(dft.cutsets(TESTED, 3000, before=True).tops["T"].probabilities, [0.01, Q**2])
    close(dft.importance(TESTED, 3000, before=True).probabilities["T"], expected)


@pytest.mark.parametrize("ask", [dft.solve, dft.cutsets, dft.importance])
def test_a_jump_at_the_time_asked_for_is_noted(ask):
    assert mentions_before(ask(TESTED, 3000))
    assert not mentions_before(ask(TESTED, 3000, before=True))
    assert not mentions_before(ask(TESTED, 2999))


def test_a_picture_notes_a_jump():
    assert mentions_before(dft.draw(TESTED, time=3000))
    assert not mentions_before(dft.draw(TESTED, time=3000, before=True))


def test_measures_that_do_not_jump_have_no_note():
    assert not mentions_before(dft.solve(TESTED, 3000, "unreliability,average,failures,peak"))


@pytest.mark.parametrize("time", [5000, "inf"])
def test_rankings_take_the_mean_of_each_product(time):
    one = 1 - Q / 0.1
    both = 1 - 2 * Q / 0.1 - math.expm1(-0.2) / 0.2
    whole = 0.01 + 0.99 * both
    sets = dft.cutsets(TESTED, time, average=True)
    close(sets.tops["T"].probabilities, [0.01, both])
    ranking = dft.importance(TESTED, time, average=True)
    a = ranking.tops["T"]["A"]
    close([a.probability, a.birnbaum, a.criticality], [one, 0.99 * one, 0.99 * both / whole])
    close([a.diagnostic, a.fussell_vesely], [(0.01 * one + 0.99 * both) / whole, both / whole])
    close([a.raw, a.rrw], [(0.01 + 0.99 * one) / whole, whole / 0.01])
    assert all(json.loads(as_json(result))["average"] for result in (sets, ranking))


def test_the_best_of_many_cut_sets_on_average():
    """Pairs that are checked together beat pairs of slightly likelier events that are checked in turn."""
    text = """
    event A[1..150], B[1..150] (hidden = 1e-6, repair = instant)
    event Together (hidden = 1.1e-6, repair = instant)
    event InTurn (hidden = 1.2e-6, repair = instant)
    inspection I (every = 1000) for A, B, Together
    inspection J (every = 1000, first = 500) for InTurn
    top T = any(A) and (any(B) or Together or InTurn)
    """
    found = dft.cutsets(dft.loads(text), "inf", average=True, limit=1).tops["T"]
    assert "Together" in found.cutsets[0]
    close(found.probabilities, [1.1e-6 / 3], rtol=1e-3)


def test_average_is_refused_where_it_has_no_exact_value():
    with pytest.raises(dft.UsageError, match="needs the time"):
        dft.cutsets(TESTED, average=True)
    with pytest.raises(dft.UsageError, match="--tolerance"):
        dft.importance(TESTED, 10, average=True, tolerance=0.01)
    crowded = "event P[1..6] (fail = 1e-3, repair = 1)\ncrew K (size = 1) for P\ntop T = 3 of (P)"
    with pytest.raises(dft.LimitError, match="--average needs an exact solution"):
        dft.cutsets(dft.loads(crowded), 10, average=True, limits=dft.Limits(states=20))
