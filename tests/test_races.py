"""A race gets one warning if its order can change a result, and none if it cannot."""

import random
from copy import deepcopy

import numpy as np
import pytest
from random_models import FAMILIES, _Maker
from reference import Event, Spec

import dft


def races(text):
    return [warning for warning in dft.loads(text).warnings if warning.code == "race"]


def plant(parts, ties, more="hidden = 1e-3", top=" and "):
    """Unlike repairable parts P0, P1, …; in `ties`, ALL stands for them all."""
    names = [f"P{n}" for n in range(parts)]
    events = [f"event P{n} ({more}, repair = {n + 1})" for n in range(parts)]
    return "\n".join([*events, ties.replace("ALL", ", ".join(names)), f"top T = {top.join(names)}"])


def trains(count, rates=None, top=" or "):
    """Trains that share one repairable spare."""
    lines = [f"event A{n} (fail = {rates[n] if rates else 1}, repair = 2)" for n in range(count)]
    gates = top.join(f"spare(A{n}, S)" for n in range(count))
    return "\n".join([*lines, "event S (fail = 1, repair = 3)", f"top T = {gates}"])


INSPECTED = "crew K for ALL\ninspection I (every = 10) for ALL"
SURGE = "event X (fail = 1)\nevent A, B, C (fail = 1)\ntrigger A, B, C when X\n"
QUIET = {
    "inspections that never meet": plant(
        2, "crew K for ALL\ninspection I (every = 10) for P0\ninspection J (every = 10, first = 5) for P1"
    ),
    "random inspections": plant(
        2,
        "crew K for ALL\ninspection I (every = exponential(1)) for P0\ninspection J (every = exponential(1)) for P1",
    ),
    "fixed repair times": "event A (fail = 1, repair = fixed(1))\nevent B (fail = 1, repair = fixed(2))\n"
    "crew K for A, B\ntop T = A and B",
    "all trains must fail": trains(3, [1, 2, 3], " and "),
    "like trains": trains(2),
    "many like trains": trains(40),
    "any train will do": "event A (fail = 1)\nevent B (fail = 2)\nevent S, X (fail = 3)\ntrigger A, B when X\n"
    "top T = spare(A, S) or spare(B, S)",
    "the top is true anyway": SURGE + "top T = X or pand(A, B, C)",
    "both orders count": SURGE + "top T = C and (pand(A, B) or pand(B, A))",
}
CONFIRMED = {
    "crew and inspection": plant(4, INSPECTED),
    "inspections that meet": plant(
        2,
        "crew K for ALL\ninspection I (every = 4, first = 1) for P0\ninspection J (every = 6, first = 3) for P1",
    ),
    "coins at a crew": plant(4, "crew K for ALL", "probability = 0.1"),
    "trigger on a crew": plant(4, "crew K for ALL\nevent X (fail = 1)\ntrigger ALL when X", "fail = 1"),
    "unlike trains": trains(3, [1, 2, 3]),
    "only the middle one first": SURGE + "top T = por(B, A or C)",
    "conditions that start true": "event X, Y (fail = 1)\nevent A, B\ntrigger A when not X\n"
    "trigger B when not Y\ntop T = pand(A, B)",
    "a failure that lasts no time": "event X (fail = 1)\nevent A, B (repair = instant)\ntrigger A, B when X\n"
    "top T = pand(A, B)",
    "a rare cause": "event X (fail = 1e-30)\nevent A, B (fail = 1)\ntrigger A, B when X\ntop T = pand(A, B)",
}
UNDECIDED = {
    "large plant": plant(200, INSPECTED),
    "large trigger": plant(200, "crew K for ALL\nevent X (fail = 1)\ntrigger ALL when X", "fail = 1"),
    "no chain": "event X (fail = weibull(2, 1), hidden = weibull(3, 1))\nevent A, B\ntrigger A, B when X\ntop T = pand(A, B)",
}


@pytest.mark.parametrize("name", QUIET)
def test_order_that_cannot_matter_gets_no_warning(name):
    assert races(QUIET[name]) == []


@pytest.mark.parametrize("name", CONFIRMED)
def test_confirmed_race_gets_one_warning(name):
    (warning,) = races(CONFIRMED[name])
    assert "another order can change" in warning.hint


@pytest.mark.parametrize("name", UNDECIDED)
def test_undecided_race_says_could(name):
    (warning,) = races(UNDECIDED[name])
    assert " could " in warning.message and "another order could change" in warning.hint


def test_racers_are_named_together_and_races_apart():
    text = SURGE + "event D, E\ntrigger D, E when X\ntop T = pand(A, B, C)\ntop U = por(D, E)"
    assert [(warning.line, warning.message) for warning in races(text)] == [
        (3, "race: 'A', 'B' and 'C' can reach 'T' in the same step"),
        (5, "race: 'D' and 'E' can reach 'U' in the same step"),
    ]


def test_trains_alike_only_at_the_default_values_race_when_those_vary():
    model = dft.loads("param lam = 1\n" + trains(2, [1, "lam"]))
    assert model.warnings == ()
    alike, unlike = dft.sweep(model, {"lam": [1, 2]}, 1, "probability").solutions
    assert not any("race" in str(note) for note in alike.notes)
    assert any("race" in str(note) for note in unlike.notes)


SWEPT = {
    # A's repair is twice as fast while C is down, so the two are alike just at y = 3.
    "by a link": (
        "event A (fail = 1, repair = y); event B (fail = 1, repair = 6); event C (fail = 1)\n"
        "link A (repair = 2) when C; trigger A, B when C; crew K for A, B; top T = A and B and C"
    ),
    "twins": (
        "event A (fail = 1, repair = y); event B (fail = 1, repair = 3); event C (fail = 1)\n"
        "trigger A, B when C; crew K for A, B; top T = A and B"
    ),
    # The order chooses between loads of 2y and 6.
    "loads": (
        "event A, B (fail = 0); event C, X (fail = 1); trigger A, B when C; link X (load = y) when pand(A, B)\n"
        "link X (load = 2) when pand(A, B); link X (load = 6) when pand(B, A); top T = X"
    ),
}


def race_notes(solution):
    return [note for note in solution.notes if note.code == "warning" and "race:" in note]


@pytest.mark.parametrize("name", SWEPT)
@pytest.mark.parametrize("values", [[3, 4, 5], [4, 3, 5], [0, 4, 3], [5, 4]], ids=str)
def test_each_point_of_a_sweep_has_its_own_races(name, values):
    text = f"param y = {values[0]}\n{SWEPT[name]}"
    swept = dft.sweep(dft.loads(text), {"y": values}, 1, "probability", jobs=1)
    for y, solution in zip(values, swept.solutions, strict=True):
        assert y == 0 or len(race_notes(solution)) == (0 if y == 3 else 1)
        alone = [warning.summary for warning in dft.loads(text, {"y": y}).warnings]
        assert [note.message.removeprefix(f"with y = {y}: ") for note in solution.notes] == alone


def test_long_sweep_says_could_of_a_race_that_depends_on_its_values():
    swept = dft.sweep(dft.loads(f"param y = 3\n{SWEPT['loads']}"), {"y": "3:203:1"}, 1, "probability", jobs=1)
    assert all(len(race_notes(solution)) == 1 for solution in swept.solutions)
    (note,) = swept.notes
    assert " could " in note.message


def test_race_in_another_part_is_judged_once_and_printed_once(dftc):
    text = "param y = 1; event A, B, S (fail = 1); event X (fail = y); trigger A, B when S; top T = pand(A, B) or X"
    for options in ([], ["--sweep", "y=1:200:1"]):
        done = dftc("solve", "-", "-t", 1, "--json", *options, model=text)
        assert done.err.count("race:") == 1
        for point in done.json.get("sweep", [done.json]):
            (note,) = point["note_details"]
            assert note["code"] == "warning" and "'A' and 'B' can reach" in note["message"]


def racy_spec(seed):
    """A random model with ties added that make things happen in one step."""
    rng = random.Random(seed)
    spec = _Maker(rng, FAMILIES[rng.choice(["gates", "shared", "time", "everything"])]).copies()
    events = list(spec.events)
    some = rng.sample(events, min(len(events), rng.randint(2, 3)))
    if some and rng.random() < 0.7:
        spec.events["X"] = Event(0.5, repair=rng.choice([0, 0, 2]))
        spec.triggers.append((some, rng.choice([1, 1, 0.4]), "X"))
    free = [n for n in events if spec.events[n].repair and not any(n in crew for _, crew in spec.crews)]
    if len(free) > 1 and rng.random() < 0.6:
        spec.crews.append((1, free))
    return spec


def rewritten(spec: Spec, rng):
    """The same statements and lists in another order; with no `rng`, in reverse."""

    def mixed(things):
        return rng.sample(list(things), len(things)) if rng else list(things)[::-1]

    other = deepcopy(spec)
    other.events = dict(mixed(spec.events.items()))
    other.gates = dict(mixed(spec.gates.items()))
    other.triggers = [(mixed(dependents), *rest) for dependents, *rest in mixed(spec.triggers)]
    other.inspections = mixed(spec.inspections)
    return other


def results(spec):
    measures = ["probability", "unreliability"]
    solution = dft.solve(
        dft.loads(spec.text()), [0.3, 1.1, 2.4], measures, without="symmetry", limits=dft.Limits(3000)
    )
    return np.array(
        [getattr(solution.tops[top], measure) for top in sorted(spec.tops) for measure in measures]
    )


def order_shows(spec, shuffles=3):
    written = results(spec)
    others = (rewritten(spec, rng) for rng in (None, *map(random.Random, range(shuffles))))
    return any(not np.allclose(results(other), written, rtol=1e-8, atol=0) for other in others)


@pytest.mark.parametrize("first", [0, 10, 20])
def test_every_order_that_changes_a_result_has_a_warning(first):
    real = 0
    for spec in map(racy_spec, range(first, first + 10)):
        try:
            shows = order_shows(spec)
        except dft.DftError:  # Not a valid model, or too large.
            continue
        real += shows
        assert races(spec.text()) or not shows, spec.text()
    assert real
