"""The coins of time 0 are one step, which takes in as many as the sequences and mutexes allow."""

import pytest
from helpers import close, top

import dft
from dft import limits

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
