"""Plots claim no more than their times show."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import dft
from dft.render.plots import plot
from dft.render.plots.curves import panels_of
from dft.render.plots.lines import Form
from dft.render.plots.scale import logarithmic_range

RATE = 1e-4
TESTED = """unit h
param T = 10 h
event A (hidden = 1e-4, repair = instant)
inspection Test (every = T) for A
top Down = A
"""
NESTED = """unit h
event A, B (hidden = 1e-4, repair = instant)
inspection Often (every = 7) for A
inspection Seldom (every = 700) for B
top Down = A and B
"""


def down(age):
    return -np.expm1(-RATE * age)


def lines(result, measure="probability"):
    return panels_of(result)["Down", measure].lines


def svg(result):
    return plot(result, "svg").decode()


@pytest.mark.parametrize("restart", ["false", "true"])
@pytest.mark.parametrize("before", [False, True])
def test_each_tooth_is_drawn_to_its_tip(restart, before):
    model = dft.loads(TESTED.replace("every = T", f"every = T, restart = {restart}"))
    (line,) = lines(dft.solve(model, 70, "probability", for_plot=True, before=before))
    assert (line.form, line.kind) == (Form.CURVE, "exact")
    assert line.y[np.isclose(line.x, 10, rtol=1e-12)].max() == pytest.approx(down(10), rel=1e-8)
    assert np.count_nonzero(np.diff(line.y) < -down(10) / 2) == (6 if before else 7)


@pytest.mark.parametrize(
    ("end", "kind"), [(5e3, "envelope"), (1e5, "sampled envelope"), (1e9, "sampled envelope")]
)
def test_many_teeth_give_their_envelope_at_a_bounded_cost(end, kind):
    solution = dft.solve(dft.loads(TESTED), end, "probability", for_plot=True)
    (line,) = lines(solution)
    assert line.kind == kind and len(solution.curves.times) < 3000
    assert_allclose(line.envelope, [[0, down(10)]] * 100, rtol=1e-5)


@pytest.mark.parametrize("before", [False, True])
def test_sampled_envelope_is_the_greatest_over_all_ticks_of_each_strip(before):
    (line,) = lines(dft.solve(dft.loads(NESTED), 14_000, "probability", for_plot=True, before=before))
    ticks = np.arange(7, 14_001, 7)
    tips = down(7) * down((ticks - 1) % 700 + 1)
    strips = np.searchsorted(line.x, ticks - 1e-6) - 1
    assert_allclose(
        line.envelope[:, 1], [tips[strips == at].max() for at in range(len(line.x) - 1)], rtol=1e-8
    )


@pytest.mark.parametrize("times", ["0:1000:11", "0:100000:101", "0:10:1"])
def test_times_that_miss_the_ticks_are_not_joined(times):
    (line,) = lines(dft.solve(dft.loads(TESTED), times, "probability"))
    assert (line.form, line.kind) == (Form.MARKS, "exact at the marks")


def test_plot_times_give_a_curve():
    model = dft.loads(TESTED)
    (line,) = lines(dft.solve(model, dft.plot_times(model, 95), "probability"))
    assert (line.form, line.kind) == (Form.CURVE, "exact")


def test_grid_follows_fixed_lives_repairs_and_modes():
    cycling = dft.loads("event A (fail = fixed(3), repair = fixed(0.7))\ntop Down = A")
    repaired = dft.loads(TESTED.replace("repair = instant", "fail = 1e-3, repair = fixed(0.37)"))
    for model, jump in ((cycling, 10.4), (cycling, 11.1), (repaired, 20.37)):
        assert np.isclose(dft.plot_times(model, 33), jump, rtol=1e-13, atol=0).sum() == 2


def test_each_swept_period_has_its_own_ticks_and_unit():
    sweep = dft.sweep(dft.loads(TESTED), {"T": [7, 13]}, [0, 100], "probability", for_plot=True)
    assert [line.label for line in lines(sweep)] == ["T = 7 h", "T = 13 h"]
    assert_allclose([line.y.max() for line in lines(sweep)], down(np.array([7, 13])), rtol=1e-9)


def test_bare_parameters_get_the_unit_of_their_use():
    model = dft.loads(TESTED.replace("10 h", "10\nparam lam = 1e-4").replace("hidden = 1e-4", "hidden = lam"))
    assert dft.sweep(model, {"T": [5], "lam": [1e-3]}, 3).units == {"T": "h", "lam": "1/h"}


def test_simulation_sees_both_sides_and_keeps_its_table():
    model = dft.loads(TESTED.replace("1e-4", "0.1"))
    plain, dense = (
        dft.simulate(model, 25, "probability", runs=2000, seed=1, for_plot=flag) for flag in (0, 1)
    )
    assert plain.tops["Down"].probability == dense.tops["Down"].probability
    (line,) = lines(dense)
    tip, foot = line.y[np.isclose(line.x, 20, rtol=1e-13, atol=0)]
    assert (tip, foot) == (pytest.approx(1 - np.exp(-1), rel=0.06), 0)
    assert line.band_label == "95% interval, estimated"


def test_sweep_with_a_tolerance_has_a_guaranteed_band():
    (line,) = lines(dft.sweep(dft.loads(TESTED), {"T": [7, 13]}, 15, tolerance=1e-3))
    assert line.band_label == "guaranteed interval"
    assert_allclose(line.band[:, 1], down(np.array([1, 2])), rtol=2e-3)


def test_requirement_brings_its_measure_and_the_bands():
    model = dft.loads(TESTED.replace("top Down", "top Down (below = 1e-3, measure = average, at = 100)"))
    solution = dft.solve(model, 100, "probability", for_plot=True)
    panels = panels_of(solution)
    assert not panels["Down", "probability"].bands and not logarithmic_range(panels["Down", "probability"])
    image = svg(solution)
    for words in ("SIL 3", "required: below 0.001 at t = 100 h (met)", "zero or below", "t (h)"):
        assert words in image
    assert len(image) < 100_000 and "dc:date" not in image


def test_leading_ones_say_of_how_many():
    model = dft.loads("event A[1..23] (fail = 1e-3)\ntop Down = any(A)")
    assert "leading 20 of 23 cut sets" in svg(dft.cutsets(model, 1))
    assert "leading 20 of 23 events" in svg(dft.importance(model, 1))
    assert "leading 8 of 23 causes" in panels_of(dft.solve(model, 1, "causes"))["Down", "causes"].remarks[0]


def test_cut_sets_without_a_time_are_refused():
    with pytest.raises(dft.UsageError, match="no cut set with a probability"):
        svg(dft.cutsets(dft.loads(TESTED)))


def test_a_sequence_gets_no_sil_bands():
    model = dft.loads(f"{TESTED}initiator Leak {{ A -> Fire; not A -> Safe }}")
    for found in (
        dft.solve(model, [5, 15], "average"),
        dft.simulate(model, [5, 15], "average", runs=50, jobs=1),
    ):
        assert {top for (top, _), panel in panels_of(found).items() if panel.bands} == {"Down"}
