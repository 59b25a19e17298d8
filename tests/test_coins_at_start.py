"""The coins of time 0 are one step, which takes in as many as the sequences and mutexes allow."""

import os
import random

import pytest
from helpers import close, top
from reference import Event, Spec
from reference.steps import starts

import dft
from dft import limits

SEEDS = range(int(os.environ.get("DFTC_TEST_SEEDS", "25")))
TOGETHER = "event A, B (fail = 1, probability = 0.3); gate G = 1 of (A); sequence G, B, A\n"
EVERY_WAY = [{}, {"reduce": False}, {"without": "split"}]


@pytest.mark.parametrize("options", EVERY_WAY, ids=str)
@pytest.mark.parametrize(
    "company",
    [
        "event C (fail = 1, probability = 0.3); event D (fail = 1); sequence D, C",
        "event C (fail = 1, probability = 0.3); event D (fail = 1); sequence A, D, C",
        "event C, D (fail = 1, probability = 0.3); gate N = not C; sequence A, N, C; sequence C, D",
    ],
)
def test_coin_that_must_wait_does_not_hold_back_two_that_are_allowed_together(company, options):
    close(top(f"{TOGETHER}{company}; top T = A", 0, "probability", **options).probability, 0.09)


@pytest.mark.parametrize("options", EVERY_WAY, ids=str)
@pytest.mark.parametrize(
    ("ring", "first", "second"), [("C, D", 2**-2, 2**-2 - 2**-4), ("C, D, E", 2**-2 - 2**-5, 2**-3)]
)
def test_larger_of_two_rings_wins_and_of_equal_ones_the_first(ring, first, second, options):
    text = f"""event A, B, {ring} (probability = 0.5); gate G = 1 of (A); gate H = 1 of (C)
        sequence G, B, A; sequence H, {ring.removeprefix("C, ")}, C; mutex A, C; top T = A; top U = C"""
    found = dft.solve(dft.loads(text), 0, "probability", **options).tops
    close([found["T"].probability[0], found["U"].probability[0]], [first, second])


@pytest.mark.parametrize("rule", ["mutex A, E", "sequence A, D, E"])
def test_many_waiting_coins_are_not_searched(rule):
    text = f"""event A, B (probability = 1); gate G = 1 of (A); sequence G, B, A
        event D (fail = 1); event E[1..60] (probability = 0.9); sequence D, E; {rule}; top T = A and not any(E)"""
    found = dft.simulate(dft.loads(text), 0, "probability", runs=200, seed=1, jobs=1)
    assert found.tops["T"].probability[0] == 1


def test_search_ends_at_a_stated_limit(monkeypatch):
    monkeypatch.setattr(limits, "COIN_SETS", 20)
    text = "event E[1..8] (probability = 1); gate N = not any(E); sequence N, E; top T = any(E)"
    with pytest.raises(dft.LimitError, match="20 tries"):
        top(text, 0, "probability")


def tangled(seed):
    """Coins under sequences that mostly run in rings, and at times a mutex."""
    rng = random.Random(seed)
    events = list("ABCDEF")
    spec = Spec(events={name: Event(fail=1, probability=rng.choice([0.5, 0.8, 1, 1])) for name in events})
    spec.gates = {f"T{name}": ("vote", [name], 1) for name in events}
    spec.tops = list(spec.gates)
    for number in range(3):
        kind = rng.choice(["and", "or", "or", "xor", "pand", "por"])
        spec.gates[f"G{number}"] = kind, rng.sample(events, 2), kind == "por" and rng.random() < 0.5
    members = [*events, "G0", "G1", "G2"]
    for _ in range(rng.randint(1, 3)):
        last = rng.choice(events)
        between = rng.sample([name for name in members if name != last], rng.randint(1, 2))
        spec.sequences.append([f"T{last}", *between, last])
    if rng.random() < 0.5:
        rng.choice([spec.sequences, spec.mutexes]).append(rng.sample(members, 2))
    return spec


@pytest.mark.parametrize("seed", SEEDS)
def test_start_agrees_with_trying_every_set(seed):
    spec = tangled(seed)
    outcomes = list(starts(spec))
    for options in EVERY_WAY[:2]:
        found = dft.solve(dft.loads(spec.text()), 0, "probability", **options).tops
        for name in spec.tops:
            expected = sum(chance for chance, world, _ in outcomes if world.true(name))
            close(found[name].probability, float(expected))
