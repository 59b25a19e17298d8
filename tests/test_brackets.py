"""`--tolerance`: the true value lies inside every interval, wherever the work is stopped."""

import os
from dataclasses import replace
from itertools import count

import numpy as np
import pytest
from random_models import FAMILIES, random_model, slowed
from reference import reference_for

import dft
from dft.analysis import parts, plan
from dft.analysis.brackets import growth
from dft.compiler.explore.explorer import Explorer
from dft.compiler.explore.space import Wanted
from dft.compiler.reduce.part import Part
from dft.compiler.reduce.reductions import Reductions
from dft.outlook.backlog import Backlog
from dft.outlook.homes import homes_of
from dft.outlook.prospects import Outlook, changes_of

SEEDS = range(int(os.environ.get("DFTC_TEST_SEEDS", "4")))
MEASURES = ("probability", "unreliability", "average", "frequency", "mttf")
CHAIN_FAMILIES = [name for name in FAMILIES if not name.startswith(("lifetimes", "restarting", "mixed"))]


@pytest.fixture
def stop_after(monkeypatch):
    """No chain counts as cheap, and exploring ends after so many transitions."""
    monkeypatch.setattr(parts, "_PROBED_STATES", 0)
    monkeypatch.setattr(plan, "_why_interval_is_better", lambda *_: dft.LimitError("not wanted"))
    monkeypatch.setattr(growth, "_PASS_OVERHEAD", 0)
    return lambda transitions: monkeypatch.setattr(growth, "CELLS_PER_STATE", 50 * transitions / 1e7)


def misses(found, expected, top):
    for measure in MEASURES:
        if measure in expected:
            low, high = np.moveaxis(getattr(found, f"{measure}_bracket"), -1, 0)
            exact = np.asarray(expected[measure], dtype=float)
            if not ((low <= exact * (1 + 1e-9) + 1e-280) & (exact <= high * (1 + 1e-9) + 1e-280)).all():
                yield f"{measure} of {top}: {exact} is not in {low} to {high}"


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("family", CHAIN_FAMILIES)
def test_random_models_stopped_anywhere(family, seed, stop_after):
    spec = slowed(random_model(family, seed, most=150)[0], [0.03, 0.003, 0.1, 1][seed % 4])
    reference = reference_for(spec, 1000)
    model = dft.loads(spec.text())
    for top in spec.tops:
        expected = reference.measures(top, list(spec.times))
        for transitions, reduce in ((2, True), (12 + seed % 20, False), (40 + 3 * (seed % 50), True)):
            stop_after(transitions)
            found = dft.solve(model, list(spec.times), MEASURES, top=top, tolerance=1e-6, reduce=reduce)
            assert not list(misses(found.tops[top], expected, top)), spec.text()


def plant(seed):
    """Small enough for a dense solve, with all that bears on the prospects of a state."""
    for attempt in count():
        family = ["everything", "order", "repair", "shared", "time"][attempt % 5 + seed % 5 - 5]
        spec = random_model(family, 100 * seed + attempt, most=150)[0]
        spec.events = {n: replace(e, repair=e.repair or 2.0 + attempt % 3) for n, e in spec.events.items()}
        model = dft.loads(slowed(spec, [0.02, 0.005, 0.05][seed % 3]).text())
        root = model.select(None)[spec.tops[0]]
        part = Part(model.system, (root,), (root,), "all")
        explorer = Explorer(part, Reductions.chosen(False, ()), dft.Limits(), Wanted(flows=True))
        explorer.go_on(600)
        backlog = Backlog(explorer.layout, explorer.schedule)
        if explorer.is_finished and not backlog.obstacle and not explorer.schedule.timetable:
            return explorer, backlog, root


@pytest.mark.parametrize("seed", range(5 * len(SEEDS)))
def test_prospects_of_every_state(seed):
    """Against the linear equations of the whole chain, which test_random_models.py checks."""
    explorer, backlog, root = plant(seed)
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
    homes = homes_of(explorer.layout, [work.busy for work in backlog.works], None, 5_000)
    if homes is not None:
        assert set(np.flatnonzero(~busy)) <= set(explorer.add_states(homes))
