"""Galileo as DFTCalc reads it, and what each format makes of maintenance."""

import math

import pytest

import dft

PAIR = 'toplevel "T"; "T" csp "A" "B"; "A" lambda=0.5; "B" lambda=0.25;'
WORN = """toplevel "T"; "T" wsp "A" "B"; "I" 2insp3 "A" "B" "T";
"A" lambda=1 phases=3 interval=2; "B" lambda=2 prob=0.5 dorm=0.1;"""
CREW = (
    'toplevel "T"; "T" and "A" "B"; "K" ru_f "A" "B"; "A" lambda=1 repair=2; "B" lambda=10 res=0.9 repair=2;'
)
SAND = 'toplevel "T"; "T" sand "A" "B" "C"; "A" lambda=1; "B" lambda=2; "C" lambda=4;'


def solved(text, measure, time=math.inf):
    return dft.solve(dft.loads(text, dialect="dftcalc"), [time], measure).tops["T"]


def close(expected):
    return pytest.approx(expected, rel=1e-9, abs=0)


def test_a_spare_is_cold_in_the_dialect_and_the_warning_names_the_flag():
    assert solved(PAIR, "mttf").mttf == close(6)
    assert any("--dialect dftcalc" in warning.hint for warning in dft.loads(PAIR).warnings)
    assert not dft.loads(PAIR, dialect="dftcalc").warnings


def test_an_inspection_tells_the_dialect():
    model = dft.loads('toplevel "T"; "T" and "A" "B"; "I" insp3 "A" "B"; "A" lambda=1; "B" lambda=1;')
    outlasts = (1 - math.expm1(-3) ** 2) * (1 - math.expm1(-2) ** 2)
    assert dft.solve(model, [5], "unreliability").tops["T"].unreliability == close([1 - outlasts])


@pytest.mark.parametrize(("interval", "mean"), [(0, 2), (1, 2 + 3), (2, 2)])
def test_an_event_is_renewed_once_it_is_past_its_interval(interval, mean):
    text = f'toplevel "T"; "I" 1insp3 "T"; "T" lambda=1 phases=2 interval={interval};'
    assert solved(text, "mttf").mttf == close(mean)


def test_the_coin_of_prob_is_tossed_once():
    text = 'toplevel "T"; "I" 1insp3 "T"; "T" lambda=1 prob=0.4;'
    assert solved(text, "unreliability").unreliability == close([0.4])
    assert solved(text, "probability").probability == close([0.4 / 4])


@pytest.mark.parametrize(
    ("text", "measure", "time", "published"),
    [
        (
            '"T" csp "A" "B"; "I" 2insp2 "T" "A" "B"; "A" lambda=0.1 dorm=1; "B" lambda=0.1 dorm=1;',
            "probability",
            math.inf,
            446 / 53361,
        ),
        ('"I" 2insp2 "T"; "T" lambda=0.1 prob=0.4;', "unreliability", math.inf, 0.4),
        (
            '"T" and "A" "B"; "A" lambda=1 repair=1; "B" lambda=10 res=0.9 repair=1;',
            "probability",
            math.inf,
            0.25,
        ),
        (
            '"T" and "A" "B"; "I" insp3 "T" "A" "B"; "A" lambda=1; "B" lambda=1;',
            "unreliability",
            5,
            0.9754975012608097,
        ),
    ],
    ids=["repair-spare", "repair-prob", "repair-res", "repair-exact"],
)
def test_values_that_dftcalc_publishes(text, measure, time, published):
    """They stand under these ids in test/tests.txt of utwente-fmt/dftcalc."""
    assert getattr(solved(f'toplevel "T"; {text}', measure, time), measure) == close([published])


def test_a_repair_unit_repairs_one_at_a_time():
    assert solved(CREW, "probability").probability == close([0.5 / (1 + 1 + 0.5)])


def test_a_sand_wakes_its_inputs_one_by_one():
    assert solved(SAND, "mttf").mttf == close(1.75)
    assert solved(SAND.replace("sand", "seq"), "mttf").mttf == close(1.75)


def test_a_sweep_reads_the_model_again_in_its_dialect():
    model = dft.loads("param n;" + PAIR.replace("0.5", "0.5 phases=n"), {"n": 1}, dialect="dftcalc")
    swept = dft.sweep(model, {"n": [1, 2]}, None, "mttf")
    assert [solution.tops["T"].mttf for solution in swept.solutions] == close([6, 8])


def test_a_suggested_command_keeps_the_dialect():
    model = dft.loads(PAIR.replace("lambda=0.5", "lambda=0.5 phases=50"), dialect="dftcalc")
    with pytest.raises(dft.LimitError) as refusal:
        dft.solve(model, [1], "unreliability", limits=dft.Limits(states=5))
    assert all("--dialect dftcalc" in way.command for way in refusal.value.commands)
    assert refusal.value.commands


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (CREW.replace("ru_f", "ru_p"), "'ru_p' is not supported"),
        (CREW.replace("res=", "phases=2 res="), "'res' is supported only"),
        (CREW.replace("ru_f", "insp2"), "has a repair rate"),
        (CREW.replace('"T" and', '"T" csp'), "repaired one by one"),
        (PAIR + '"I" insp1 "A";', "repaired one by one"),
        (PAIR + '"I" insp0 "A" "B";', "period must be above 0"),
        (PAIR + '"I" insp1 "T";', "lists no basic event"),
        (PAIR + '"K" ru_f "A";', "no event with a repair rate"),
        (SAND + '"D" lambda=1; "S" csp "D" "C";', "shares an input"),
        (WORN.replace("interval=2", "interval=1.5"), "whole number"),
    ],
)
def test_what_cannot_be_matched_is_refused_by_name(text, words):
    with pytest.raises(dft.ModelError, match=words):
        dft.loads(text, dialect="dftcalc")


@pytest.mark.parametrize("text", [WORN, CREW, SAND])
def test_storms_dialect_names_the_flag(text):
    with pytest.raises(dft.ModelError) as refusal:
        dft.loads(text, dialect="storm")
    assert "--dialect dftcalc" in refusal.value.diagnostics[0].hint


@pytest.mark.parametrize(
    "text", [WORN, WORN.replace("2insp3", "insp0.5"), WORN.replace("2insp", "1insp"), CREW, SAND]
)
def test_all_that_is_read_is_written_in_our_language(text):
    written = dft.loads(dft.convert(dft.loads(text, dialect="dftcalc"), "dft"))
    assert dft.solve(written, [2], "probability").tops["T"].probability == close(
        solved(text, "probability", 2).probability
    )


@pytest.mark.parametrize("to", ["galileo", "openpsa"])
@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("event A (fail = 1)\nrenewal R (every = 1) for A\ntop T = A", "the renewal 'R'"),
        ("event A (fail = 1)\ntop T = delay(A, 1)", "the delay"),
        ("event A (fail = weibull(2, 3), age = 1)\ntop T = A", "age of 'A'"),
        ("event A (fail = erlang(2, 3), worn = 1)\ntop T = A.worn", "worn of 'A'"),
        ("event A (fail = normal(2, 3))\ntop T = A", "normal"),
        ("event A (fail = uniform(2, 3))\ntop T = A", "uniform"),
        ("event A (fail = 1, repair = uniform(2, 3))\ntop T = A", "uniform"),
    ],
)
def test_other_formats_refuse_maintenance_by_name(text, words, to):
    with pytest.raises(dft.ModelError, match=words):
        dft.convert(dft.loads(text), to)


def test_a_table_carries_age_and_wear_and_no_delay(tmp_path):
    rest = "top T = delay(A.worn, exponential(1 / h)) or B or C"
    model = dft.loads(
        "unit h\nevent A (fail = erlang(3, 1), worn = 2, age = 1 / 3)\n"
        f"event B (fail = normal(5, 1), age = 2)\nevent C (fail = uniform(1, 9))\n{rest}"
    )
    table = dft.convert(model, "csv")
    assert len(table.splitlines()) == 4
    (tmp_path / "events.csv").write_text(table, encoding="utf-8")
    again = dft.loads(f'unit h\ninclude "events.csv"\n{rest}', folder=tmp_path)
    assert again.system.items == model.system.items
