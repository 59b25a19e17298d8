"""`--tolerance`: the true value lies inside every interval, wherever the work is stopped."""

import math
import os
from dataclasses import replace
from itertools import count

import numpy as np
import pytest
from helpers import close, top
from plants import Servers, Site
from random_models import FAMILIES, random_model, slowed
from reference import reference_for
from renewed_plants import TIMES, renewed_plant
from scipy.integrate import quad

import dft
from dft import progress
from dft.analysis import parts, plan
from dft.analysis.brackets import growth
from dft.compiler.explore.explorer import Explorer
from dft.compiler.explore.space import Wanted
from dft.compiler.reduce.part import Part
from dft.compiler.reduce.reductions import Reductions
from dft.outlook.backlog import Backlog
from dft.outlook.homes import homes_of
from dft.outlook.prospects import Outlook, changes_of
from dft.outlook.resting import resting_states

SEEDS = range(int(os.environ.get("DFTC_TEST_SEEDS", "2")))
MEASURES = ("probability", "unreliability", "average", "frequency", "mttf")
COUNTS = ("failures", "average_frequency")
CHAIN_FAMILIES = [name for name in FAMILIES if not name.startswith(("lifetimes", "restarting", "mixed"))]


@pytest.fixture
def stop_after(monkeypatch):
    """No chain counts as cheap, and exploring ends after so many transitions."""
    monkeypatch.setattr(parts, "_PROBED_STATES", 0)
    monkeypatch.setattr(plan, "_why_interval_is_better", lambda *_: dft.LimitError("not wanted"))
    monkeypatch.setattr(growth, "_PASS_OVERHEAD", 0)
    return lambda transitions: monkeypatch.setattr(growth, "CELLS_PER_STATE", 50 * transitions / 1e7)


def misses(found, expected, name):
    for measure in (*MEASURES, *COUNTS):
        if measure in expected:
            low, high = np.moveaxis(getattr(found, f"{measure}_bracket"), -1, 0)
            exact = np.asarray(expected[measure], dtype=float)
            if not ((low <= exact * (1 + 1e-9) + 1e-280) & (exact <= high * (1 + 1e-9) + 1e-280)).all():
                yield f"{measure} of {name}: {exact} is not in {low} to {high}"


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("family", CHAIN_FAMILIES)
def test_random_models_stopped_anywhere(family, seed, stop_after):
    spec = slowed(random_model(family, seed, most=150)[0], [0.03, 0.003, 0.1, 1][seed % 4])
    reference = reference_for(spec, 1000)
    model = dft.loads(spec.text())
    for name in spec.tops:
        expected = reference.measures(name, list(spec.times))
        for transitions, reduce in ((2, True), (12 + seed % 20, False), (40 + 3 * (seed % 50), True)):
            stop_after(transitions)
            found = dft.solve(model, list(spec.times), MEASURES, top=name, tolerance=1e-6, reduce=reduce)
            assert not list(misses(found.tops[name], expected, name)), spec.text()


@pytest.mark.parametrize("seed", range(2 * len(SEEDS)))
def test_renewed_plants_stopped_anywhere(seed, request):
    """Against the whole chain."""
    text = renewed_plant(seed)
    measures = (*MEASURES, *COUNTS)
    try:
        exact = top(text, TIMES, measures, limits=dft.Limits(states=400))
    except (dft.LimitError, dft.NoExactMethodError):
        pytest.skip("there is no exact answer to hold it against")
    expected = {measure: getattr(exact, measure) for measure in measures}
    stop_after = request.getfixturevalue("stop_after")
    for transitions in (2 + seed % 20, 40 + 3 * (seed % 50)):
        stop_after(transitions)
        assert not list(misses(top(text, TIMES, measures, tolerance=1e-6), expected, "T")), text


def repaired(seed, attempt):
    family = ["everything", "order", "repair", "shared", "time"][attempt % 5 + seed % 5 - 5]
    spec = random_model(family, 100 * seed + attempt, most=150)[0]
    spec.events = {n: replace(e, repair=e.repair or 2.0 + attempt % 3) for n, e in spec.events.items()}
    return slowed(spec, [0.02, 0.005, 0.05][seed % 3]).text(), spec.tops[0]


def renewed(seed, attempt):
    return renewed_plant(100 * seed + attempt), "T"


def small_plant(write, seed):
    """Small enough for a dense solve, with all that bears on the prospects of a state."""
    for attempt in count():
        text, name = write(seed, attempt)
        model = dft.loads(text)
        root = model.select(None)[name]
        part = Part(model.system, (root,), (root,), "all")
        explorer = Explorer(part, Reductions.chosen(False, ()), dft.Limits(), Wanted(flows=True))
        explorer.go_on(600)
        backlog = Backlog(explorer.layout, explorer.schedule)
        if explorer.is_finished and not backlog.obstacle and not explorer.schedule.timetable:
            return explorer, backlog, root


@pytest.mark.parametrize("seed", range(5 * len(SEEDS)))
@pytest.mark.parametrize("write", [repaired, renewed])
def test_prospects_of_every_state(write, seed):
    """Against the linear equations of the whole chain, which test_random_models.py checks."""
    explorer, backlog, root = small_plant(write, seed)
    space = explorer.space(np.arange(0))
    state = explorer.look_at(np.arange(space.chain.size))
    busy = np.array([work.busy[state[row]] for row, work in enumerate(backlog.works)]).any(axis=0)
    true = space.patterns[space.outcomes, 0]
    rates = space.chain.rates.dense()
    rising = [space.patterns[mark.after, 0] > space.patterns[mark.before, 0] for mark in space.marks]
    rises = space.mark_rates.dense() @ np.array(rising, dtype=float)

    def until(ended, earning):
        going = np.flatnonzero(~ended)
        values = np.zeros(len(ended))
        generator = np.diag(rates.sum(axis=1)) - rates
        values[going] = np.linalg.solve(generator[np.ix_(going, going)], earning[going])
        return values

    chance, time, exposure = Outlook(backlog, [root]).of(state)
    at_most = {
        "time": (until(~busy, np.ones(len(busy))), time),
        "exposure": (until(~busy, true * 1.0), exposure),
        "chance": (np.maximum(true, until(~busy | true, rates @ true)), chance),
        "rises": (
            until(~busy, rises),
            changes_of(backlog, [root], True).after(chance + 1e-300, exposure + 1e-300),
        ),
    }
    for name, (exact, bound) in at_most.items():
        assert (exact[busy] <= bound[busy] * (1 + 1e-9) + 1e-14).all(), name
    homes = homes_of(
        explorer.layout, resting_states(explorer.layout, [work.busy for work in backlog.works]), None, 5_000
    )
    if homes is not None:
        assert set(np.flatnonzero(~busy)) <= set(explorer.add_states(homes))


def holds(ends, exact, tolerance=None):
    low, high = np.moveaxis(ends, -1, 0)
    assert np.all(low <= exact) and np.all(exact <= high), (ends, exact)
    assert tolerance is None or np.all(high <= (1 + tolerance) * low), ends


def test_every_measure_of_a_plant_with_a_crew():
    plant = Servers(units=20, down=4, fitters=1, fail=2e-5, repair=0.2)
    times = [10, 8760, math.inf]
    found = top(plant.text, times, MEASURES, tolerance=0.01)
    assert found.tolerance_met and found.probability is None and found.mttf is None
    for measure in MEASURES[:-1]:
        holds(getattr(found, f"{measure}_bracket"), [plant.values(time)[measure] for time in times], 0.01)
    holds(found.mttf_bracket, plant.mttf, 0.01)


def test_failures_of_a_plant_with_a_crew():
    plant = Servers(units=12, down=2, fitters=1, fail=2e-5, repair=0.2)
    found = top(plant.text, [0, 50, math.inf], COUNTS, tolerance=0.01)
    count, _ = quad(lambda time: plant.values(time)["frequency"], 0, 50, epsabs=0)
    assert found.tolerance_met and found.failures is None
    holds(found.failures_bracket, [0, count, math.inf], 0.01)
    holds(found.average_frequency_bracket, [0, count / 50, plant.values(math.inf)["frequency"]], 0.01)


def test_failures_count_the_ticks_of_another_part():
    """The site is in its long run at each of the three demands, which last too short to add anything."""
    site = Site(10)
    text = f"{site.text}mode Demand (off = fixed(1000), on = fixed(1e-6))\ntop Unmet = T and Demand"
    found = top(text, 3500, "failures", top="Unmet", tolerance=0.01)
    assert found.failures is None
    holds(found.failures_bracket, 3 * site.chance("AB"), 0.01)


def test_failures_of_what_fails_only_once():
    text = f"{Site(8).text}event X (fail = 1e-3, probability = 0.25)\nlink X (load = 2) when T\ntop Once = X"
    found = top(text, math.inf, "failures", top="Once", tolerance=0.01, limits=dft.Limits(states=20_000))
    holds(found.failures_bracket, 0.75, 0.01)


def test_a_calendar_that_renews_a_whole_plant():
    """Every period goes as the first does."""
    plant = Servers(units=10, down=2, fitters=1, fail=2e-5, repair=0.2)
    text = f"{plant.text}renewal R (every = 100) for U"
    found = top(text, [2010, math.inf], "probability", tolerance=0.01)
    period, rest = plant.values(100), plant.values(10)
    assert found.probability is None
    holds(found.probability_bracket, [rest["probability"], period["average"]], 0.01)


def test_renewing_a_plant_whenever_it_fails():
    plant = Servers(units=16, down=4, fitters=1, fail=2e-5, repair=0.2)
    found = top(
        f"{plant.text}renewal R for U when T", math.inf, "average_frequency", tolerance=0.01, reduce=False
    )
    holds(found.average_frequency_bracket, 1 / plant.mttf, 0.01)


def test_parts_that_are_renewed_when_worn_do_not_count_as_ways_to_rest():
    site = Site(8)
    lines = ["event W[1..12] (fail = erlang(2, index * 1e-6), worn = 1)", "link A0 (load = 2) when any(W)"]
    lines += [f"renewal R{n} for W[{n}] when W[{n}].worn" for n in range(1, 13)]
    found = top(site.text + "\n".join(lines), math.inf, tolerance=0.01)
    holds(found.probability_bracket, site.chance("AB"), 0.01)


@pytest.mark.parametrize("measure", ["downtime", "cost"])
def test_other_measures_are_refused(measure):
    with pytest.raises(dft.UsageError, match=r"gives intervals for .*failures"):
        top("event A (fail = 1, repair = 2)\ntop T = A\ncost C (each = 1) for A", 1, measure, tolerance=0.1)


def test_first_failure_over_many_mean_times():
    plant = Servers(units=18, down=4, fitters=2, fail=1e-4, repair=0.2)
    times = plant.mttf * np.array([1e-3, 1, 4])
    found = top(plant.text, times, "unreliability", tolerance=1e-3)
    holds(found.unreliability_bracket, [plant.values(time)["unreliability"] for time in times], 1e-3)


@pytest.mark.parametrize(
    ("condition", "exact"),
    [
        ("T or X", lambda site, x: site + x - site * x),
        ("T and X", lambda site, x: site * x),
        ("T xor X", lambda site, x: site + x - 2 * site * x),
        ("not T and X", lambda site, x: (1 - site) * x),
    ],
)
def test_an_interval_goes_through_the_gates_above_it(condition, exact):
    site = Site(10)
    text = f"{site.text}event X (fail = 1e-7, repair = 0.1)\ntop All = {condition}"
    found = top(text, math.inf, top="All", tolerance=1e-3)
    holds(found.probability_bracket, exact(site.chance("AB"), 1e-7 / (0.1 + 1e-7)), 1e-3)


def test_long_run_with_inspections():
    text = """event E[1..13] (hidden = index * 2e-6, repair = instant)
              inspection I (every = 100) for E
              top T = E[1] and any(E[2], E[3], E[4], E[5], E[6], E[7], E[8], E[9], E[10], E[11], E[12], E[13])"""
    one, others = 2e-6, 2e-6 * sum(range(2, 14))
    exact, _ = quad(
        lambda t: math.expm1(-one * t) * math.expm1(-others * t) / 100, 0, 100, epsrel=1e-12, epsabs=0
    )
    found = top(text, math.inf, tolerance=0.01, reduce=False)
    assert found.probability is None
    holds(found.probability_bracket, exact, 0.01)


def test_many_coins():
    text = "event E[1..40] (probability = index * 1e-5, repair = 0.1)\ntop T = any(E)"
    exact = 1 - math.prod(1 - k * 1e-5 * math.exp(-0.5) for k in range(1, 41))
    holds(
        top(text, 5, tolerance=0.01, reduce=False, limits=dft.Limits(states=20_000)).probability_bracket,
        exact,
        0.01,
    )


def test_the_safe_side_of_independent_events_needs_no_exploring():
    plant = Servers(units=60, down=12, fitters=60, fail=0.03, repair=1)
    text = "\n".join(line for line in plant.text.splitlines() if not line.startswith("crew"))
    found = top(text, 1e4, "unreliability,mttf", tolerance=0.01, limits=dft.Limits(states=500))
    exact = plant.values(1e4)["unreliability"]
    holds(found.unreliability_bracket, exact)
    holds(found.mttf_bracket, plant.mttf)
    assert found.unreliability_bracket[0, 1] < 1.2 * exact and found.mttf_bracket[0] > plant.mttf / 1.2


def test_an_exact_answer_that_is_cheap_is_the_interval():
    found = top("event A (fail = 0.25)\ntop T = A", [2, math.inf], MEASURES, tolerance=0.5)
    close(found.probability_bracket, [[-math.expm1(-0.5)] * 2, [1, 1]])
    close(found.mttf_bracket, [4, 4])
    assert found.tolerance_met


@pytest.mark.parametrize(
    ("addition", "reason"),
    [
        ("link A0 (repair = 0) when B0", "a link can stop the repair of 'A0'"),
        ("trigger A0 when not B0", "the repair of 'B0' can set off a trigger"),
        ("event N (fail = 1e-6)\nrenewal R for N when B0\ntrigger A0 when not N", "a renewal can set off"),
        ("link A0 (load = 1e6) when B0", "times the work that one fitter could do"),
        ("event N[1..11] (fail = index * 1e-7)\nlink A0 (load = 2) when any(N)", "more than 1,024 ways"),
    ],
)
def test_says_why_the_long_run_has_no_bound(dftc, addition, reason):
    model = Site(12).text + addition
    done = dftc("solve", "-", "-t", "inf", "--tolerance", 0.01, "--json", model=model)
    assert done.status == 0 and reason in done.err and "dftc simulate - -t inf" in done.err
    assert done.json["tops"]["T"] == {"probability_bracket": [[0.0, 1.0]], "tolerance_met": False}
    assert reason in dftc("solve", "-", "-t", "inf", "--tolerance", 0.01, "--explain", model=model).err


def test_an_interrupt_gives_the_best_interval_so_far():
    def interrupt(task, done, total):
        if "wide" in task:
            raise KeyboardInterrupt

    site = Site(20)
    with progress.listening(interrupt):
        solution = dft.solve(dft.loads(site.text), math.inf, "probability,mttf", tolerance=1e-7)
    found = solution.tops["T"]
    holds(found.probability_bracket, site.chance("AB"))
    assert found.probability_bracket[0, 0] > 0 and not found.tolerance_met
    assert {note.code for note in solution.notes} == {"interrupted"}


@pytest.mark.parametrize("time", [5000, math.inf])
def test_importance_and_cut_sets_from_the_likely_states(time):
    site = Site(10)
    model = dft.loads(site.text)
    down = site.chance("AB")
    found = dft.importance(model, time, tolerance=1e-3)
    holds(found.probability_brackets["T"], down, 1e-3)
    assert any(note.code == "approximation" for note in found.notes)
    for name, values in found.tops["T"].items():
        close(values.probability, site.chance(failed=[name]), 1e-4)
        assert abs(values.diagnostic - site.chance("AB", [name]) / down) < 1e-3
    sets = dft.cutsets(model, time, limit=3).tops["T"]
    assert sets.cutsets[0] == ("A9", "B9")
    close(sets.probabilities, [site.chance(failed=members) for members in sets.cutsets], 0.01)
