"""Cut sets and importance of sequences and outcomes, against brute force and closed forms."""

import itertools
import json
import math
import random

import pytest
from report_pages import Report

import dft
from dft.boolean.family import Family
from dft.render.documents import as_json
from dft.render.views import flat_table, tables

SMALL = """
event A (probability = 0.1)
event B (probability = 0.2)
event C (probability = 0.7)
event On (probability = 1)
event Off (probability = 0)
initiator Leak (frequency = 2) {
    not A                              -> Safe
    A, not (A and B), (B or C) and On  -> Fire
    A, not (A and B), not (B or C)     -> Safe
    A, B, Off                          -> Blast
    A, B, not Off                      -> Safe
}
initiator Spark (frequency = 0.5) {
    B     -> Fire
    not B -> Safe
}
"""


def near(value):
    return pytest.approx(value, rel=1e-9, abs=1e-15, nan_ok=True)


def text_of(result):
    return "\n".join(table.text() for table in tables(result))


def subsets(names):
    return [frozenset(own) for size in range(len(names) + 1) for own in itertools.combinations(names, size)]


def random_study(seed):
    """Its text, the events' chances, and for each initiator its frequency and the states that lead to Fire."""
    rng = random.Random(seed)
    chances = {name: rng.choice([0.05, 0.1, 0.3, 0.6]) for name in "ABCDEF"}
    text = "".join(f"event {name} (probability = {chance})\n" for name, chance in chances.items())
    initiators = {}
    for name in ("I", "J", "K"):
        good, bad = ([rng.sample(list(chances), rng.randint(1, 2)) for _ in range(2)] for _ in range(2))
        first, second = (" or ".join(f"all({', '.join(own)})" for own in sets) for sets in (good, bad))
        frequency = rng.choice([0.01, 0.5, 3])
        text += f"initiator {name} (frequency = {frequency}) {{\n not ({first}), {second} -> Fire\n}}\n"
        states = [
            state
            for state in subsets(chances)
            if any(state >= set(own) for own in bad) and not any(state >= set(own) for own in good)
        ]
        initiators[name] = frequency, states
    return text, chances, initiators


def minimal(states):
    return [state for state in states if not any(other < state for other in states)]


def chance_of(states, chances):
    return sum(math.prod(p if name in state else 1 - p for name, p in chances.items()) for state in states)


@pytest.mark.parametrize("seed", range(8))
def test_an_outcome_against_brute_force(seed):
    text, chances, initiators = random_study(seed)
    model = dft.loads(text)

    def frequency(chances):
        return sum(own * chance_of(states, chances) for own, states in initiators.values())

    total = frequency(chances)
    expected = {
        (name, tuple(sorted(members))): own * math.prod(chances[event] for event in members)
        for name, (own, states) in initiators.items()
        for members in minimal(states)
    }
    for cutoff in (None, 0.012):
        sets = dft.cutsets(model, top="Fire", cutoff=cutoff).outcomes["Fire"]
        kept = {key: value for key, value in expected.items() if value >= (cutoff or 0)}
        keys = zip(sets.initiators, sets.cutsets, strict=True)
        assert dict(zip(keys, sets.frequencies, strict=True)) == near(kept)
        assert list(sets.shares * total) == near(sorted(kept.values(), reverse=True))
        assert (sets.count, sets.frequency) == (len(expected), near(total))

    result = dft.importance(model, top="Fire")
    assert result.outcomes["Fire"]
    for event, found in result.outcomes["Fire"].items():
        failed, working = frequency(chances | {event: 1}), frequency(chances | {event: 0})
        involved = 0
        for own, states in initiators.values():
            with_it = [members for members in minimal(states) if event in members]
            involved += own * chance_of(
                [s for s in subsets(chances) if any(s >= m for m in with_it)], chances
            )
        assert found.birnbaum == near(failed - working)
        assert found.criticality == near((failed - working) * chances[event] / total)
        assert found.diagnostic == near(failed * chances[event] / total)
        assert found.fussell_vesely == near(involved / total)
        assert (found.raw, 1 / found.rrw) == near((failed / total, working / total))
    for name, (own, states) in initiators.items():
        share = own * chance_of(states, chances) / total
        found = result.initiators["Fire"][name]
        assert (found.criticality, 1 / found.rrw) == near((share, 1 - share))


def test_a_sequence_has_its_numbers_without_a_time():
    result = dft.cutsets(dft.loads(SMALL), top="Leak.Fire")
    sets = result.tops["Leak.Fire"]
    assert sets.cutsets == (("A", "C"),)
    assert (sets.probabilities[0], sets.frequencies[0], sets.probability) == near((0.07, 0.14, 0.056))
    assert sum("success branches" in note for note in result.notes) == 1
    assert sum("1 certain event" in note for note in result.notes) == 1


def test_sequences_are_ranked_and_the_impossible_skipped():
    model = dft.loads(SMALL)
    for result in (dft.cutsets(model), dft.importance(model)):
        assert list(result.tops) == ["Leak.Safe", "Spark.Safe", "Leak.Fire", "Spark.Fire"]
        assert sum("1 of 5 sequences" in note for note in result.notes) == 1
        assert text_of(result).startswith("Sequences")
    assert dft.cutsets(model, top="Leak.Blast").tops["Leak.Blast"].count == 0
    assert dft.cutsets(model, top="Blast").outcomes["Blast"].frequency == 0
    assert dft.importance(model, top="Blast").frequencies == {"Blast": 0}


def test_an_outcome_in_each_form():
    model = dft.loads(SMALL)
    sets = dft.cutsets(model, top="Fire", limit=1)
    document = json.loads(as_json(sets))["outcomes"]["Fire"]
    assert (document["initiators"], document["left_out"]) == (["Leak"], 1)
    assert "Leak" in flat_table(sets).csv()
    ranking = dft.importance(model, top="Fire")
    assert json.loads(as_json(ranking))["initiators"]["Fire"]["Spark"]["birnbaum"] == near(0.2)
    assert "Spark" in text_of(ranking)
    assert "Spark" in flat_table(ranking).csv()


def test_without_a_frequency_the_sequences_come_one_by_one():
    model = dft.loads(SMALL.replace("(frequency = 0.5)", ""))
    for result in (dft.cutsets(model, top="Fire"), dft.importance(model, top="Fire")):
        assert (list(result.tops), result.outcomes) == (["Leak.Fire", "Spark.Fire"], None)
        assert any("no frequency for 'Spark'" in note for note in result.notes)


AGEING = """
event A (fail = 1)
event B (fail = 2)
initiator I (frequency = 3) { A -> Fire }
initiator J (frequency = 5) { B -> Fire }
"""


def test_on_average_an_unread_event_still_varies_with_a_sequence():
    def mean(rate):
        return -math.expm1(-rate) / rate

    a, b = 1 - mean(1), 1 - mean(2)
    both = 1 - mean(1) - mean(2) + mean(3)
    model = dft.loads(AGEING)
    found = dft.importance(model, 1, top="Fire", average=True).outcomes["Fire"]["A"]
    assert found.diagnostic == near((3 * a + 5 * both) / (3 * a + 5 * b))
    assert found.raw == near((3 + 5 * b) / (3 * a + 5 * b))
    assert list(dft.cutsets(model, 1, top="Fire", average=True).outcomes["Fire"].frequencies) == near(
        [5 * b, 3 * a]
    )


def test_a_sequence_of_probability_zero_still_counts_once_its_event_fails():
    model = dft.loads(AGEING.replace("fail = 2", "probability = 0.1"))
    assert dft.importance(model, 0, top="Fire").outcomes["Fire"]["A"].raw == near(3.5 / 0.5)
    assert dft.cutsets(model, 0, top="Fire").outcomes["Fire"].cutsets == (("B",),)
    assert dft.cutsets(model, top="Fire").outcomes["Fire"].initiators == ("I", "J")


@pytest.mark.parametrize(
    ("path", "expected"),
    [
        ("not pand(A, B), A, B", [("A", "B")]),
        ("not por(A, B), A", [("A", "B")]),
        ("not delay(A, 2), A", [("A",)]),
        ("not (A and B), A, B", []),
    ],
)
def test_a_success_branch_rules_out_only_what_makes_it_fail_for_certain(path, expected):
    model = dft.loads(f"event A (fail = 1)\nevent B (fail = 1)\ninitiator I {{ {path} -> X }}")
    assert list(dft.cutsets(model, top="I.X").tops["I.X"].cutsets) == expected


def test_a_cutoff_does_not_look_at_the_rest(monkeypatch):
    monkeypatch.delattr(Family, "all_sets")
    text = "".join(f"event A{i} (probability = 0.5)\nevent B{i} (probability = 0.005)\n" for i in range(40))
    model = dft.loads(text + "top T = " + " and ".join(f"(A{i} or B{i})" for i in range(40)))
    result = dft.cutsets(model, cutoff=0.5**40 / 100)
    sets = result.tops["T"]
    assert (len(sets.cutsets), sets.count) == (41, 2**40)
    assert sets.probability == pytest.approx(0.5025**40, rel=1e-12, abs=0)
    assert f"{2**40 - 41:,} cut sets below the cutoff" in result.notes[0]
    assert "by the limit" in dft.cutsets(model, cutoff=0.5**40 / 100, limit=40).notes[0]


@pytest.mark.parametrize(
    "options", [{"cutoff": -1}, {"cutoff": math.nan}, {"cutoff": 0.1}, {"cutoff": 0.1, "count": True}]
)
def test_a_bad_cutoff(options):
    with pytest.raises(dft.UsageError, match="cutoff"):
        dft.cutsets(dft.loads(AGEING), **options)


def test_without_initiators_nothing_is_folded():
    model = dft.loads("event A (probability = 0)\nevent B (probability = 1)\ntop T = A and B")
    sets = dft.cutsets(model).tops["T"]
    assert (sets.cutsets, sets.probabilities) == ((("A", "B"),), None)


def test_many_sequences_are_a_table_and_a_few_blocks(tmp_path):
    lines = (f"initiator I{i} (frequency = {i + 1}) {{ A -> X{i} }}\n" for i in range(12))
    model = dft.loads("event A (probability = 0.1)\n" + "".join(lines))
    result = dft.cutsets(model)
    assert len(result.tops) == 12
    assert text_of(result).count("minimal cut set") == 3
    dft.report(model, tmp_path / "report.html")
    report = Report(tmp_path / "report.html")
    assert [row["Initiating event"] for row in report.rows["cut-sets"]] == [f"I{i}" for i in range(11, 3, -1)]
    assert len(report.rows["summary"]) == 12 and "X3, X2, X1, X0" in report.text["left-out"]


def test_an_approximate_top_that_was_never_seen_is_not_divided_by():
    model = dft.loads("event P[1..8] (fail = 1e-3, repair = 1)\ncrew K (size = 1) for P\ntop T = 8 of (P)")
    found = dft.importance(model, 1e-60, limits=dft.Limits(states=20))
    assert found.probabilities == {"T": 0}
    assert all(math.isnan(values.criticality) for values in found.tops["T"].values())


@pytest.mark.parametrize("paths", ["A -> Bad; not A -> Good", "true -> Bad"])
def test_a_certain_sequence_has_no_events_to_rank(paths):
    model = dft.loads(f"event A (probability = 1); initiator I (frequency = 1) {{ {paths} }}")
    assert not dft.importance(model).tops["I.Bad"]


def test_an_event_with_the_name_of_an_outcome_is_pointed_out(dftc):
    text = "event Fire (probability = 0.3); initiator I (frequency = 2) { Fire -> Fire; not Fire -> Safe }"
    assert "not for the outcome" in dftc("solve", "-", "-t", 1, "--top", "Fire", model=text).err
    assert "not for the outcome" not in dftc("solve", "-", "-t", 1, "--top", "Safe", model=text).err
