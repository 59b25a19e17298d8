"""Each reduction builds less, and is not tempted by likenesses that are not there."""

import math

import pytest
from comparison import SETTINGS, compare
from helpers import close, top
from reference import Event, Spec, reference_for

import dft


def states(text, **options):
    return dft.compile(dft.loads(text), **options).states


def lines(count):
    """Subtrees that share one spare."""
    gates = "\n".join(f"gate L{n} = X[{n}] or spare(P[{n}], S)" for n in range(1, count + 1))
    return f"event P[1..{count}], X[1..{count}] (fail = 1)\nevent S (fail = 2, dormancy = 0.5)\n{gates}\ntop T = all({', '.join(f'L{n}' for n in range(1, count + 1))})"


def test_symmetric_subtrees_that_share_a_spare_grow_slowly():
    assert states(lines(20), limits=dft.Limits(states=2_000)) > 20
    close(
        top(lines(6), 1, "unreliability").unreliability,
        top(lines(6), 1, "unreliability", reduce=False).unreliability,
    )


def test_forgetting_drops_what_a_failed_gate_no_longer_needs():
    text = "event A[1..8] (fail = index)\nevent B (fail = 1)\ntop T = pand(any(A), B)"
    assert states(text) == 4  # Nothing yet; some A; the top; ruled out.
    assert states(text, without="forget") > 500


def test_trigger_that_only_static_gates_see_needs_no_joint_chain():
    text = "event X (fail = 1)\nevent A[1..30] (fail = index)\ntrigger A (probability = 0.5) when X\ntop T = all(A)"
    own = math.prod(-math.expm1(-k) for k in range(1, 31))
    fired = 0.5 * -math.expm1(-1)
    close(
        top(text, 1, "unreliability", limits=dft.Limits(states=10)).unreliability, fired + (1 - fired) * own
    )


def test_equal_parts_are_explored_once(monkeypatch):
    from dft.analysis import parts

    explored, explorer = [], parts.Explorer
    monkeypatch.setattr(parts, "Explorer", lambda part, *rest: explored.append(part) or explorer(part, *rest))
    text = "event A, B, D, C (fail = 1, dormancy = 0)\ntop T = spare(A, B) and spare(C, D)"
    close(top(text, 1, "probability").probability, (1 - 2 / math.e) ** 2)
    assert len(explored) == 1


def test_mean_time_needs_no_product_chain():
    text = "event A[1..40] (fail = 1)\ntop T = all(A)"
    close(top(text, measures="mttf", limits=dft.Limits(states=10)).mttf, sum(1 / k for k in range(1, 41)))


def test_identical_coins_are_tossed_by_count():
    text = "event U[1..60] (fail = 1, repair = 1, probability = 0.1)\ncrew K for U\ntop T = 59 of (U)"
    close(top(text, 0, "probability").probability, 60 * 0.9 * 0.1**59 + 0.1**60)


WORN = Event(1, repair=2, restorations=1, ageing=1, dormancy=0)
PLAIN = Event(1, repair=2, dormancy=0.3)
THREE = dict.fromkeys("ABC", PLAIN)
TEMPTATIONS = {
    "leftmost spare may be the more worn": Spec(
        dict.fromkeys("ABC", WORN), gates={"T": ("spare", ["A", "B", "C"], 1)}
    ),
    "another input stands between twins": Spec(
        {**THREE, "X": Event(3, repair=1)}, gates={"T": ("spare", ["A", "X", "B", "C"], 1)}
    ),
    "one twin is linked": Spec(THREE, gates={"T": ("spare", ["A", "B", "C"], 1)}, links=[(["B"], 3, 1, "A")]),
    "one twin has no crew": Spec(THREE, gates={"T": ("spare", ["A", "B", "C"], 2)}, crews=[(1, ["A", "C"])]),
    "each twin has its own mode": Spec(
        dict.fromkeys("ABC", PLAIN),
        dict.fromkeys("LMN", (1, 2, False)),
        gates={"T": ("spare", ["A", "B", "C"], 1)},
        links=[([event], 4, 1, mode) for event, mode in zip("ABC", "LMN", strict=True)],
    ),
    "a repaired spare goes to the first rival": Spec(
        {**THREE, "X": PLAIN, "Y": PLAIN},
        gates={
            "G": ("spare", ["A", "C"], 1),
            "H": ("spare", ["B", "C"], 1),
            "L": ("and", ["G", "X"], 0),
            "R": ("and", ["H", "Y"], 0),
            "T": ("or", ["L", "R"], 0),
        },
    ),
    "coins queue twins in the written order": Spec(
        dict.fromkeys("ABC", Event(1, repair=2, probability=0.3)),
        gates={"T": ("vote", ["A", "B", "C"], 3)},
        crews=[(1, ["A", "B", "C"])],
    ),
}


@pytest.mark.parametrize("name", TEMPTATIONS)
def test_false_likeness_is_not_merged(name):
    spec = TEMPTATIONS[name]
    spec.tops = ["T"]
    compare(spec, dft.loads(spec.text()), reference_for(spec, 1000), SETTINGS[:1])


def test_state_limit_gives_advice(dftc):
    done = dftc(
        "solve",
        "-",
        "-t",
        1,
        "--no-reduce",
        "--max-states",
        100,
        model="event E[1..12] (fail = index)\ntop T = all(E)",
    )
    assert done.status == 3
    assert "100 states" in done.err and "--tolerance" in done.err and "--max-states" in done.err


def test_memory_limit_gives_advice(dftc):
    done = dftc(
        "compile",
        "-",
        "--no-reduce",
        "--max-memory",
        "1MB",
        model="event E[1..16] (fail = index)\ntop T = all(E)",
    )
    assert done.status == 3 and "--max-memory" in done.err


def test_bracket_of_a_chain_too_large_to_build(dftc):
    text = "event E[1..40] (fail = index * 1e-5, repair = 0.1)\ntop T = any(E)"
    exact = 1 - math.prod(
        1 + k * 1e-5 / (k * 1e-5 + 0.1) * math.expm1(-(k * 1e-5 + 0.1) * 10) for k in range(1, 41)
    )
    arguments = "solve", "-", "-t", 10, "--no-reduce", "--json", "--tolerance"
    found = dftc(*arguments, 1e-3, model=text).json["tops"]["T"]
    ((low, high),) = found["probability_bracket"]
    assert low <= exact <= high <= low * 1.001
    assert found["tolerance_met"] and "probability" not in found and "lower" not in found
    stopped = dftc(*arguments, 1e-8, "--max-states", 3000, model=text)
    ((low, high),) = stopped.json["tops"]["T"]["probability_bracket"]
    assert low <= exact <= high and "wider than the tolerance" in stopped.err
    assert not stopped.json["tops"]["T"]["tolerance_met"]
