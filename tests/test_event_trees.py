"""Initiators: their sequences, the outcomes over several of them, and the check of their paths."""

import math
import os
import random
from dataclasses import replace

import numpy as np
import pytest
from comparison import SETTINGS, agree
from helpers import close, example
from random_models import random_model
from reference import Event, Group, Inspection, Spec, reference_for
from reference.initiators import Initiator, path_text

import dft
from dft.boolean import assembly
from dft.checker.indexer import index_of
from dft.syntax.decoding import from_text
from dft.syntax.parser import parse

SEEDS = range(int(os.environ.get("DFTC_TEST_SEEDS", "1")))
FAMILIES = ["repair", "time", "gates", "forgetting", "order", "waiting", "pieces", "care"]


def conditions_of(spec):
    names = [*spec.gates, *spec.modes, *spec.chains]
    names += [f"{name}.{state}" for name in spec.chains for state in ("ok", "worn", "bad")]
    if spec.groups or any(inspection.coverage < 1 for inspection in spec.inspections):
        return names  # To the reference, a split event's name means only its own piece.
    for name, event in spec.events.items():
        has = {
            "hidden": event.hidden,
            "unsafe": event.coverage < 1,
            "exhausted": event.restorations is not None,
            "worn": event.worn,
        }
        names += [name, *(f"{name}.{state}" for state in has if has[state])]
    return names


def random_initiator(rng, name, conditions):
    """Any branch may ask any condition next, and a path lists its own in any order."""
    paths = [[]]
    for _ in range(5):
        path = paths.pop(rng.randrange(len(paths)))
        asked = rng.choice(conditions)
        paths += [[*path, (asked, False)], [*path, (asked, True)]]
    ends = [(rng.sample(path, len(path)), rng.choice(["Safe", "Harm", "Loss"])) for path in paths]
    return Initiator(name, rng.choice([1e-7, 0.03, 2]), ends)


def check_against_reference(spec, reference, initiators, settings):
    text = spec.text() + "".join(initiator.text() for initiator in initiators)
    model = dft.loads(text)
    assert not [warning for warning in model.warnings if warning.code == "no_path"], text
    times = list(spec.times)
    expected = [initiator.sequences(reference, times) for initiator in initiators]
    for setting in settings:
        found = dft.solve(model, times, top=[initiator.name for initiator in initiators], **setting)
        outcomes = {}
        for initiator, sequences in zip(initiators, expected, strict=True):
            for outcome, chances in sequences.items():
                sequence = found.tops[f"{initiator.name}.{outcome}"]
                assert agree(sequence.probability, chances), f"{text}{outcome}, {setting}"
                assert agree(sequence.sequence_frequency, initiator.frequency * chances)
                outcomes[outcome] = outcomes.get(outcome, 0) + initiator.frequency * chances
        assert found.outcomes.keys() == outcomes.keys()
        assert all(agree(found.outcomes[name].frequency, outcomes[name]) for name in outcomes)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("family", FAMILIES)
def test_random_event_trees_agree_with_reference(family, seed):
    spec, _, reference = random_model(family, seed, most=60)
    rng = random.Random(f"{family} {seed}")
    initiators = [random_initiator(rng, name, conditions_of(spec)) for name in ("First", "Second")]
    check_against_reference(spec, reference, initiators, [SETTINGS[0], rng.choice(SETTINGS[1:])])


@pytest.mark.parametrize("seed", SEEDS)
def test_standby_system_with_certain_and_impossible_events(seed):
    rng = random.Random(seed)
    spec = Spec(times=("0", "0.4", "1", "inf"))
    spec.events = {
        "Main": Event(fail=0.7, repair=2),
        "Reserve": Event(hidden=0.4, repair=3, dormancy=0.5),
        "Left": Event(probability=0.1),
        "Right": Event(probability=0.1),
        "Sure": Event(probability=1),
        "Never": Event(),
        # These only look constant.
        "Mended": Event(probability=1, repair=1.5),
        "Struck": Event(),
    }
    spec.gates = {
        "Standby": ("spare", ["Main", "Reserve"], 1),
        "Valves": ("vote", ["Left", "Right", "Sure", "Never"], 3),
        "Odd": ("xor", ["Sure", "Mended", "Never"], 0),
        "Late": ("or", ["Struck", "Never"], 0),
    }
    spec.inspections = [Inspection(["Reserve"], 0.5, True)]
    spec.groups = [Group(["Left", "Right"], "beta", (0.2,), "probability")]
    spec.triggers = [(["Struck"], 1, "Standby")]
    initiators = [
        random_initiator(rng, "First", list(spec.gates)),
        random_initiator(rng, "Second", ["Standby", "Sure", "Never", "Valves", "Reserve"]),
    ]
    check_against_reference(spec, reference_for(spec), initiators, SETTINGS)


TWO = """
param f = 0.3
param lam = 0.02
event A (fail = lam)
event B (probability = 0.1)
initiator One (frequency = f) { not A -> Safe; A, not B -> Safe; A, B -> Harm }
initiator Two (frequency = 2) { not A -> Safe; A -> Harm }
"""
DOWN = -math.expm1(-0.02 * 10)


def test_outcomes_sum_probabilities_and_averages():
    outcomes = dft.solve(dft.loads(TWO), 10, ["probability", "average"]).outcomes
    close(outcomes["Harm"].frequency, 2.03 * DOWN)
    close(outcomes["Harm"].average_frequency, 2.03 * (1 - DOWN / 0.2))
    close(outcomes["Safe"].frequency, 2.3 - 2.03 * DOWN)


def test_outcome_is_never_summed_over_only_some_initiators():
    model = dft.loads(TWO)
    assert not dft.solve(model, 10, top="One").outcomes
    assert list(dft.solve(model, 10, top="Harm").outcomes) == ["Harm"]


def test_initiator_without_frequency_is_left_out_aloud():
    found = dft.solve(dft.loads(TWO.replace("(frequency = 2)", "")), 10)
    close(found.outcomes["Harm"].frequency, 0.03 * DOWN)
    assert any("no frequency: 'Two'" in note for note in found.notes)


def test_interval_of_an_outcome_holds_its_frequency():
    text = """
    event U[1..6] (fail = 0.01 * index, repair = 1)
    crew K (size = 1) for U
    gate G = 2 of (U)
    initiator One (frequency = 3) { G -> Harm; not G -> Safe }
    initiator Two (frequency = 0.5) { G, U[1] -> Harm; G, not U[1] -> Safe; not G -> Safe }
    """
    model = dft.loads(text)
    exact = dft.solve(model, 5, top="Harm").tops
    expected = 3 * exact["One.Harm"].probability[0] + 0.5 * exact["Two.Harm"].probability[0]
    ((low, high),) = dft.solve(model, 5, top="Harm", tolerance=0.01).outcomes["Harm"].frequency_bracket
    assert low * (1 - 1e-9) <= expected <= high * (1 + 1e-9)
    assert high - low <= 0.02 * expected


def test_sweep_of_a_frequency():
    swept = dft.sweep(dft.loads(TWO), {"f": [0, 1, 50], "lam": [0.02, 1e-9]}, 10, jobs=1)
    for params, solution in zip(swept.params, swept.solutions, strict=True):
        close(solution.outcomes["Harm"].frequency, (0.1 * params["f"] + 2) * -math.expm1(-10 * params["lam"]))


def test_sensitivity_of_an_outcome():
    slopes = dft.sensitivity(dft.loads(TWO), 10).outcomes["Harm"]["frequency"]
    close(slopes["f"].derivative, 0.1 * DOWN, 1e-6)
    close(slopes["lam"].derivative, 2.03 * 10 * (1 - DOWN), 1e-6)


def test_uncertainty_of_an_outcome():
    model = dft.loads(TWO.replace("f = 0.3", "f ~ uniform(0, 40)"))
    spread = dft.uncertainty(model, 10, samples=1024, seed=1, jobs=1).outcomes["Harm"]["frequency"]
    close(spread.point, 4 * DOWN)
    close(spread.mean, 4 * DOWN, 1e-3)
    close(spread.sd, 4 * DOWN / math.sqrt(12), 1e-2)


def test_each_copy_of_a_block_has_its_own_initiator():
    text = """
    block Line (f, Shared) {
        event Valve (probability = 0.1)
        initiator Leak (frequency = f) { not Valve -> Safe; Valve, Shared -> Fire; Valve, not Shared -> Safe }
    }
    event Spark (probability = 0.2)
    use L[1..2] = Line(f = index, Shared = Spark)
    top Both = L[1].Leak.Fire and L[2].Leak.Fire
    """
    found = dft.solve(dft.loads(text), 0)
    close(found.tops["L[2].Leak.Fire"].sequence_frequency, 2 * 0.02)
    close(found.outcomes["Fire"].frequency, 3 * 0.02)
    close(found.tops["Both"].probability, 0.1 * 0.1 * 0.2)


def test_example_agrees_with_reference():
    spec = Spec(events=dict.fromkeys("AB", Event(hidden=0.1752, repair=365)), tops=["Both"])
    spec = replace(spec, gates={"Both": ("and", ["A", "B"], 0)}, crews=[(1, ["A", "B"])])
    spec.inspections = [Inspection(["A", "B"], "1/12", True)]
    standby = np.array(reference_for(spec).measures("Both", ["0.99", "inf"])["average"])
    found = dft.solve(example("cooling_loss"), "0.99,inf", "average").outcomes["Rupture"]
    close(found.average_frequency, 1e-3 * (0.5 * standby + 0.05 * (0.02 + 0.98 * standby)))


@pytest.mark.parametrize(
    ("condition", "again", "chance"),
    [
        ("pand(A, B)", "pand( A,B )", (1 - math.exp(-1)) ** 2 / 2),
        ("spare(A, B)", "(spare(A, B))", (1 - math.exp(-1)) ** 2),
        ("(A) or (B)", "((A) or (B))", 1 - math.exp(-2)),
    ],
)
def test_condition_that_is_written_twice_is_one_question(condition, again, chance):
    model = dft.loads(f"event A, B (fail = 1); initiator I {{ {condition} -> X; not {again} -> Y }}")
    assert model.warnings == ()
    assert model.initiators[0].headings == (condition,)
    close(dft.solve(model, 1).tops["I.Y"].probability, 1 - chance)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("family", FAMILIES)
def test_no_state_that_can_be_reached_hides_an_overlap(family, seed):
    spec, _, reference = random_model(family, seed, most=60)
    names = conditions_of(spec)
    states = sorted({tuple(world.true(name) for name in names) for world in reference.worlds})
    for state in random.Random(seed).sample(states, min(len(states), 3 * len(SEEDS))):
        answers = list(zip(names, state, strict=True))
        text = (
            f"{spec.text()}initiator I {{ {path_text(answers[::2])} -> X; {path_text(answers[1::2])} -> Y }}"
        )
        with pytest.raises(dft.ModelError, match="can both hold"):
            dft.loads(text)


PARTS = """
event A, B, S (fail = 1)
chain V (start = ok, down = {stuck}) { ok -> worn (fail = 1), worn -> stuck (fail = 1) }
"""


@pytest.mark.parametrize(
    "text",
    [
        "initiator I { V.ok -> X; V.worn -> Y; V -> Z }",
        "mutex A, B; initiator I { A -> X; B -> Y; not A, not B -> Z }",
        "initiator I { spare(A, S) -> X; not A -> Y; A, not S -> Z }",
        "initiator I { pand(A, B) -> X; not A -> Y; A, not pand(A, B) -> Z }",
        "initiator I { 2 of (A, B, S) -> X; not A, not (B and S) -> Y; A, not B, not S -> Z }",
    ],
)
def test_paths_that_logic_keeps_apart_add_up_to_one(text):
    model = dft.loads(PARTS + text)
    assert {warning.code for warning in model.warnings} <= {"unused"}
    close(sum(found.probability for found in dft.solve(model, 1).tops.values()), 1)


@pytest.mark.parametrize(
    "gates", ["gate G = por(A, B); gate H = C", "gate G = A or B or true; gate H = C or true"]
)
def test_mutex_does_not_part_what_turns_true_without_a_failure(gates):
    text = f"event A, B, C (fail = 1, repair = 1); {gates}; mutex G, H; top Both = G and H\n"
    assert dft.solve(dft.loads(text), 3).tops["Both"].probability[0] > 0
    with pytest.raises(dft.ModelError, match="can both hold"):
        dft.loads(text + "initiator I { G -> X; H -> Y }")


def test_state_that_takes_no_path_is_named():
    (warning,) = dft.loads("event A, B (fail = 1); initiator I { not A -> X; A, B -> Y }").warnings
    assert (warning.code, warning.message) == ("no_path", "no path of 'I' is taken with A, not B")


def test_index_knows_outcomes():
    text = "event A (fail = 1)\ninitiator I { A -> Fire; not A -> Safe }\ntop T = I.Fire"
    found = index_of([parse(from_text(text, "model"), pytest.fail)]).at(len(text)).symbol
    assert (found.kind, found.definition.start) == ("outcome", text.index("Fire"))


def test_sequences_share_the_diagram_of_a_common_branch(monkeypatch):
    built = []
    build = assembly.build_functions
    monkeypatch.setattr(
        assembly, "build_functions", lambda gates, *a, **k: built.append(gates) or build(gates, *a, **k)
    )
    text = """
        event P[1..9] (probability = index / 100); event X, Y (probability = 0.1); gate Pumps = 4 of (P)
        initiator I { not Pumps -> Safe; Pumps, not X -> Leak; Pumps, X, not Y -> Fire; Pumps, X, Y -> Blast }
    """
    found = dft.solve(dft.loads(text), 1, "probability").tops
    assert sum(any(gate.k == 4 for gate in gates.values()) for gates in built) == 1
    assert found["I.Blast"].probability / found["I.Leak"].probability == pytest.approx(0.01 / 0.9, rel=1e-12)
