"""A plan says beforehand what will be done, and refuses only what is proved not to fit."""

import dataclasses
import os
import re
import shlex

import pytest
from helpers import PLANT, ROOT
from random_models import FAMILIES, random_model

import dft
from dft.analysis import sizes
from dft.analysis.methods.base import Subject
from dft.analysis.parts import PartLibrary, PartPlan
from dft.analysis.plan import METHODS
from dft.compiler.explore.explorer import Explorer
from dft.compiler.explore.space import NOTHING_MORE
from dft.compiler.reduce.reductions import Reductions
from dft.markov.transient import Transient
from dft.measures import MEASURES, OUTPUTS, SIMULATED, Shape
from dft.notes import Code
from dft.simulation.estimates import ESTIMATORS

SEEDS = range(int(os.environ.get("DFTC_TEST_SEEDS", "3")))
TRAINS = "event A[1..40], B[1..40] (fail = index * 1e-6, repair = 0.2)\ncrew K (size = 2) for A, B\ntop T = any(A) and any(B)"


@pytest.fixture
def expanded(monkeypatch):
    """How many states have been expanded."""
    counts, expand = [], Explorer.expand
    monkeypatch.setattr(
        Explorer, "expand", lambda self, states: counts.append(len(states)) or expand(self, states)
    )
    return counts


def test_every_measure_has_a_method_a_field_and_its_estimator():
    solved = {measure for method in METHODS for measure in method.measures}
    assert solved >= {
        measure for measure in MEASURES if measure.shape is not Shape.OF_COST
    }  # Sums of others.
    assert {measure.name for measure in set(SIMULATED) - set(ESTIMATORS)} == {  # These have surveys only.
        "frequency",
        "failures",
        "average_frequency",
        "downtime",
        "cost",
    }
    for measure in MEASURES:
        holder = {Shape.OF_EVENT: dft.Cycle, Shape.OF_COST: dft.Solution}.get(measure.shape, dft.Measures)
        for key in (output.key for output in measure.outputs):
            assert key in holder.__dataclass_fields__
            estimated = dft.Simulation if measure.shape is Shape.OF_COST else dft.Estimates
            assert not measure.is_simulated or f"{key}_interval" in estimated.__dataclass_fields__
        assert not measure.is_bracketed or f"{measure.outputs[0].key}_bracket" in holder.__dataclass_fields__
    undeclared = {
        re.sub("_bracket$", "", field.name) for field in dataclasses.fields(dft.Measures)
    } - OUTPUTS.keys()
    assert undeclared == {"tolerance_met", "requirement", "requirement_details"}


def test_explain_names_parts_methods_and_reasons_and_solves_nothing(dftc, monkeypatch):
    monkeypatch.setattr(Transient, "at", pytest.fail)
    probability, mttf = dftc(
        "solve", PLANT, "-t", 100, "--measure", "probability,mttf", "--explain", "--json"
    ).json["plan"]
    parts = {part["name"]: part for part in probability["parts"]}
    assert (parts["C"]["method"], parts["Cooling"]["method"], parts["Cooling"]["states"]) == (
        "closed form",
        "Markov chain",
        4,
    )
    assert parts["Cooling"]["rejected"][0]["method"] == "closed form"
    assert "integral" in mttf["method"] and "several independent modules" in mttf["rejected"][0]["message"]
    for style in ([], ["--csv"]):
        assert "Cooling" in dftc("solve", PLANT, "--explain", *style).out


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (TRAINS, ["--measure", "unreliability"]),
        (
            "event E[1..60] (fail = index * 1e-6, repair = 1)\ncrew K for E\ntop T = 6 of (E)",
            ["--measure", "mttf"],
        ),
        (
            "event E[1..60] (fail = index * 1e-6, repair = 1)\ntop T = 8 of (E)",
            ["--measure", "unreliability"],
        ),
        ("event E[1..12] (fail = index, repair = 1)\ncrew K for E\ntop T = any(E)", []),
        ("event E[1..24] (fail = 1)\ntop T = all(E)", ["--no-reduce"]),
        ("event E[1..23] (fail = 1, repair = 1)\ntop T = all(E)", ["--no-reduce"]),
        ("event E[1..24] (probability = 0.5)\ntop T = all(E)", ["--no-reduce"]),
    ],
)
def test_chain_that_cannot_fit_is_refused_before_it_is_built(dftc, expanded, text, options):
    done = dftc("solve", "-", "-t", 10, *options, model=text)
    assert done.status == 3 and sum(expanded) < 3_000
    (step, *_) = dftc("solve", "-", "-t", 10, *options, "--explain", "--json", model=text).json["plan"]
    assert step["refusal"]["message"] in done.err and "method" not in step


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (f"param x = 1\n{TRAINS}", ["--measure", "unreliability", "--set", "x=2 * 3"]),
        ("event E[1..24] (fail = 1)\ntop T = all(E)", ["--no-reduce"]),
        (
            "event A, B (fail = 0.1, repair = lognormal(0, 1))\ncrew K for A, B\nlink A (load = 2) when B\nevent C (fail = weibull(2, 1), repair = 1)\ntop T = A and B and C",
            ["--measure", "unreliability"],
        ),
    ],
)
def test_refusal_gives_a_command_that_works(dftc, tmp_path, text, options):
    (tmp_path / "my model.dft").write_text(text)
    done = dftc("solve", "my model.dft", "-t", "0:4:1", *options)
    assert done.status == 3
    command = shlex.split(re.search(r": dftc (\w+ 'my model.*)", done.err)[1])
    assert dftc(*command, "--json").json["times"] == [0, 1, 2, 3, 4]


@pytest.mark.parametrize(
    "text",
    [
        "event E[1..60] (fail = 1, repair = 1)\ncrew K for E\ntop T = 50 of (E)",
        "event E[1..60] (fail = index, repair = 1)\ncrew K for E\ntop T = 3 of (E)",
        "event E[1..30] (fail = index, dormancy = 0)\ntop T = spare(E)",
    ],
)
def test_chain_that_only_looks_large_is_solved(text):
    assert 0 < dft.solve(dft.loads(text), 1e-3, "unreliability").tops["T"].unreliability < 1


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("family", [name for name in FAMILIES if "lifetimes" not in name and name != "mixed"])
def test_true_size_lies_between_the_bounds(family, seed):
    _, model, _ = random_model(family, seed)
    name, root = next(iter(model.terminals.items()))
    for reductions in (Reductions(), Reductions.chosen(False), Reductions(forget=False)):
        subject = Subject(model.system, {name: root}, PartLibrary(reductions, dft.Limits()))
        for part in (part for stops in (False, True) for part in subject.split(reductions, stops).parts):
            plan = PartPlan(part, NOTHING_MORE, reductions, dft.Limits(), as_chain=True)
            assert plan.least.states <= plan.space.chain.size <= sizes.at_most(part)
            assert plan.least.transitions <= len(plan.space.chain.rates.values)


@pytest.mark.parametrize(("stop", "states"), [("T", 1 + 6 + 30), (None, 1957)])
def test_lower_bound_counts_queues(stop, states):
    model = dft.loads("event E[1..6] (fail = index, repair = 1)\ncrew K for E\ntop T = 3 of (E)")
    subject = Subject(model.system, model.terminals, PartLibrary(Reductions(), dft.Limits()))
    (part,) = subject.split(Reductions(), first_failure=bool(stop)).parts
    assert sizes.at_least(part, Reductions(), []).states == states


def test_plot_builds_each_chain_once(dftc, expanded):
    assert dftc("solve", PLANT, "-t", 100).status == 0
    alone = sum(expanded)
    assert dftc("solve", PLANT, "-t", 100, "--plot", "curves.svg").status == 0
    assert sum(expanded) == 2 * alone


def test_notes_and_errors_have_fields(dftc):
    model = dft.loads("event A (fail = 1)\ntop T = not A")
    note = dft.solve(model, 1).notes[0]
    assert (note.code, note) == ("left_out", f"{note.message}; {note.hint}")
    document = dftc("solve", "-", "-t", 1, "--json", model=model.sources[0].text).json
    assert document["notes"] == [note]
    assert document["note_details"] == [{"code": "left_out", "message": note.message, "hint": note.hint}]
    with pytest.raises(dft.NoExactMethodError) as refusal:
        dft.solve(model, 1, "bounds")
    assert refusal.value.code == "not_coherent" and "'not'" in refusal.value.message


def test_manual_lists_every_code():
    manual = (ROOT / "docs" / "commands.md").read_text(encoding="utf-8")
    assert [code for code in Code if f"`{code}`" not in manual] == []


def test_explain_gives_no_size_for_a_part_that_has_no_chain():
    model = dft.loads(
        "event A (fail = weibull(2, 100), hidden = weibull(3, 9), repair = 1); event B (fail = 1); "
        "inspection I (every = 5) for A; top T = A or B"
    )
    part = dft.explain(model, 1, "probability").plan[0].parts[0]
    assert (part.name, part.states, part.states_at_least, part.states_at_most) == ("A", None, None, None)
    assert "acts on it" in part.rejected[0].message


@pytest.mark.parametrize(("events", "can_be_raised"), [(11, True), (24, False)])
@pytest.mark.parametrize("limit", [100, 10**7])
def test_higher_limit_is_advised_only_if_one_could_do(dftc, events, can_be_raised, limit):
    """The queue alone has n! orders: 4e7 and 6e23."""
    text = f"event U[1..{events}] (fail = index, repair = 1); crew K for U; top T = all(U)"
    options = "solve", "-", "-t", 1, "--max-states", limit
    done = dftc(*options, model=text)
    assert done.status == 3 and ("raise the limit" in done.err) == can_be_raised
    refusal = dftc(*options, "--explain", "--json", model=text).json["plan"][0]["refusal"]
    way, estimate = refusal["commands"]
    assert estimate["command"].startswith("dftc simulate")
    assert "\n" not in refusal["hint"] and "--tolerance" in way["command"]
    for shown in (done.err, dftc(*options, "--explain", model=text).out):
        assert f"  {way['purpose']}: {way['command']}\n" in shown


def test_part_is_named_after_its_own_top_and_not_an_equal_one():
    text = "event U[1..3] (fail = index, repair = 1); crew K for U; top T = 3 of (U); top All = all(U)"
    steps = dft.explain(dft.loads(text), 1, "bounds").plan
    assert [(*step.tops, step.parts[0].name) for step in steps] == [("T", "T"), ("All", "All")]


def test_explain_refuses_to_plot(dftc):
    done = dftc("solve", PLANT, "--explain", "--plot", "curve.svg")
    assert (done.status, done.out) == (2, "") and "nothing to plot" in done.err
