"""The report: its answers, its fall-backs, what it says that it leaves out, and that it can be repeated."""

import datetime
import hashlib
import math
import re
import shlex
from pathlib import Path

import pytest
from report_pages import HOSTILE, Report

import dft
from dft.render.report import hours, numbers, uncertainty, words
from dft.render.report.assumptions import assumptions
from dft.study import gather, spread

TESTED = """unit h
event V "Valve" (hidden = 2000 FIT, repair = instant, source = "Handbook, p. 7")
inspection Proof (every = 1 year) for V
top T (below = LIMIT, measure = average, at = 2 year) = V
"""
CREWED = """unit h
event A[1..7] (fail = 1e-3 * index, repair = 1)
crew C (size = 1) for A
top T (below = 0.5, at = 10) = 2 of (A)
top Easy = B
event B (fail = 1e-3)
"""
WEARING = """event A, B (fail = weibull(2, 1), repair = weibull(2, 1, shift = 5))
crew C (size = 1) for A, B
top T (below = 0.9, at = 1) = A and B
"""


@pytest.fixture(autouse=True)
def without_plots(monkeypatch, tmp_path):
    """They take most of the time, and have tests of their own."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(gather, "curves_of", lambda *_: ())
    monkeypatch.setattr(uncertainty, "plot", lambda result, format: b"<svg></svg>")


def report_of(text, *arguments, **options):
    Path("model.dft").write_text(text, encoding="utf-8")
    dft.report(dft.load("model.dft"), "made.html", *arguments, **options)
    return Report("made.html")


def ends(text):
    return [float(end) for end in re.search(r"(\S+) to (\S+)", text).groups()]


@pytest.mark.parametrize(("limit", "verdict"), [("1e-2", "met"), ("1e-3", "not met")])
def test_it_opens_with_the_verdict_the_figures_and_their_bands(limit, verdict):
    report = report_of(TESTED.replace("LIMIT", limit))
    x = 2e-6 * 8760
    requirement = report.row("summary", "T")
    assert (requirement["Verdict"], requirement["IEC 61508 band"]) == (verdict, "SIL 2")
    assert float(report.row("results", "PFDavg")["Value"]) == pytest.approx(1 + math.expm1(-x) / x, rel=1e-6)
    pfh = report.row("summary", "PFH")
    assert float(pfh["Value"]) == pytest.approx(-math.expm1(-x) / 8760, rel=1e-3)
    assert (pfh["Unit"], pfh["Kind"], pfh["IEC 61508 band"]) == ("per h", "exact", "SIL 1")
    assert "A band alone is not a SIL" in report.text["summary"]
    assert not re.search(r"\b(ties?|parts?|ticks?)\b", " ".join(report.text.values()))
    event = " ".join(report.row("data", "V Valve").values())
    assert all(datum in event for datum in ("2e-6 /h", "2,000 FIT", "Test: Proof", "Handbook, p. 7"))


def test_the_band_of_a_frequency_is_by_the_hour():
    report = report_of(
        "unit year\nevent A (fail = 500 FIT, repair = instant)\ntop T = A", 1, measures="average_frequency"
    )
    row = report.row("summary", "PFH")
    assert (row["Value"], row["IEC 61508 band"]) == ("4.380e-03 5.000e-07 per h", "SIL 2")


def test_a_requirement_is_judged_at_its_own_time():
    report = report_of("event A (fail = 1)\ntop T (below = 0.5, at = 2) = A", 0.1, measures="mttf")
    row = report.row("summary", "T")
    assert row["Verdict"] == "not met" and float(row["Value"]) == pytest.approx(-math.expm1(-2), rel=1e-3)


def test_with_no_exact_answer_it_gives_a_guaranteed_interval():
    report = report_of(CREWED, 10, measures="probability", limits=dft.Limits(states=400))
    row = report.row("summary", "T")
    low, high = ends(row["Value"])
    estimate = dft.simulate(dft.loads(CREWED), 10, "probability", top="T", runs=20_000, seed=3, jobs=1)
    least, most = estimate.tops["T"].probability_interval[0]
    assert (row["Kind"], row["Verdict"]) == ("guaranteed", "met")
    assert low < high < 1.02 * low and low < most and least < high
    assert report.rows["summary"][-1]["Kind"] == "exact"
    assert "400 states" in report.text["method"]


def test_with_no_interval_it_simulates_and_says_so():
    report = report_of(WEARING, measures="probability")
    first = Path("made.html").read_bytes()
    row = report.row("summary", "T")
    low, high = ends(row["Value"])
    assert (row["Kind"], row["Verdict"]) == ("estimated", "met")
    assert low < math.expm1(-1) ** 2 < high  # No repair can end by then.
    assert "seed 1" in report.text["method"] and "No exact answer" in report.text["method"]
    report_of(WEARING, measures="probability")
    assert Path("made.html").read_bytes() == first


def test_each_thing_left_out_has_a_command_that_runs(dftc):
    report = report_of("event A[1..40] (fail = 1e-3 * index)\ntop T = any(A)", 1, measures="probability")
    left = " ".join(report.rows["left-out"][at]["Left out"] for at in range(2))
    assert "10 of the 40 minimal cut sets" in left and "10 of 40 events" in left
    for row in report.rows["left-out"]:
        command = row["Why, and the command that gives it"].partition("dftc ")[2]
        assert dftc(*shlex.split(command)).status == 0


def test_both_commands_repeat_it_byte_for_byte(dftc, tmp_path):
    Path("lib").mkdir()
    files = {
        "my model.dft": b'param p = 0.1\r\ninclude "lib/data.csv"\r\nevent B "\xe9" (probability = p)\r\ntop T = A or B\r\ngate G = A and B\r\n',
        "lib/data.csv": b"\xef\xbb\xbfname,fail\r\nA,0.5\r\n",
    }
    for name, data in files.items():
        Path(name).write_bytes(data)
    model = dft.load("my model.dft", {"p": 0.25}, encoding="cp1252")
    options = {"title": "-It's $HOME", "author": "QA", "revision": "B", "tolerance": 0.01, "before": True}
    limits = dft.Limits(50_000, 123_456_789)
    dft.report(model, "first.html", iter([1, 2.5]), top="G", measures=["average"], limits=limits, **options)
    first = Path("first.html").read_bytes()
    report = Report("first.html")
    for name, data in files.items():
        assert (
            report.row("repeat", str(Path(name)))["SHA-256 of its bytes"] == hashlib.sha256(data).hexdigest()
        )
    assert str(tmp_path).encode() not in first
    command, python = report.verbatim["repeat"]
    assert dftc(*shlex.split(command)[1:]).status == 0
    assert Path("report.html").read_bytes() == first
    Path("report.html").unlink()
    exec(python, {})
    assert Path("report.html").read_bytes() == first


def test_the_date_is_the_given_one_or_that_of_the_epoch_or_today(monkeypatch):
    text = "event A (probability = 0.5)\ntop T = A"
    monkeypatch.delenv("SOURCE_DATE_EPOCH", raising=False)
    days = {datetime.date.today()}
    header = report_of(text).text[""]
    assert any(day.isoformat() in header for day in {*days, datetime.date.today()})
    monkeypatch.setenv("SOURCE_DATE_EPOCH", "86400")
    assert "1970-01-02" in report_of(text).text[""]
    assert "2001-02-03" in report_of(text, date=datetime.date(2001, 2, 3)).text[""]
    monkeypatch.setenv("SOURCE_DATE_EPOCH", "soon")
    with pytest.raises(dft.UsageError, match="SOURCE_DATE_EPOCH"):
        report_of(text)


def test_event_trees_and_uncertainty_appear_and_first_failures_do_not():
    text = """unit year
    param p ~ uniform(0.1, 0.3)
    event Pump (probability = p)
    event Power (fail = 0.5)
    initiator Leak (frequency = 0.01) {
        Pump or Power -> Damage
        not Pump, not Power -> Safe
    }"""
    report = report_of(text, 1)
    frequency = 0.01 * (1 - 0.8 * math.exp(-0.5))
    assert float(list(report.row("event-trees", "Damage").values())[1]) == pytest.approx(frequency, rel=1e-6)
    assert report.row("data", "p")["Distribution"] == "uniform, from 0.1, to 0.3"
    spread = next(row for row in report.rows["uncertainty"] if row["Figure"].startswith("Damage"))
    assert float(spread["95th percentile"]) == pytest.approx(0.01 * (1 - 0.71 * math.exp(-0.5)), rel=2e-3)
    assert "MTTF" not in report.text["summary"] and "no first failure" in report.text["left-out"]


def test_costs_appear():
    text = "unit h\nevent A (fail = 1, repair = 3)\ntop T = A\ncost Lost (rate = 100) when T"
    assert float(report_of(text, "inf").row("costs", "Total")["Amount (per h)"]) == pytest.approx(25)


def test_users_text_stays_text():
    text = f'event A "{HOSTILE}" (probability = 0.5, source = "{HOSTILE}")\ntop T "{HOSTILE}" = A'
    report = report_of(text, title=HOSTILE, author=HOSTILE, revision=HOSTILE, date=HOSTILE)
    assert report.tags.count("script") == report.tags.count("style") == 1 and "img" not in report.tags
    assert report.row("data", f"A {HOSTILE}")["Source"] == HOSTILE
    assert all(link.startswith("#") and link[1:] in report.anchors for link in report.links)


def test_rounding_crosses_no_limit_and_narrows_no_interval():
    assert numbers.rounded(9.99996e-4, limits=[1e-3]) == "9.99996e-04"
    assert numbers.rounded(1 - 1e-9) == "0.999999999"
    assert numbers.span(1.23459e-3, 1.23501e-3) == "1.234e-03 to 1.236e-03"


def test_our_terms_are_translated_and_users_names_are_not():
    message = "a tick of 'part' in parts.csv joins two parts and tie"
    expected = "a scheduled instant of 'part' in parts.csv joins two modules and tie"
    assert words.in_field_words(message, {"tie"}) == expected


DOUBTED = TESTED.replace("LIMIT", "0.1").replace("repair = instant", "repair = instant, error_factor = 3")


def samples_in(report):
    return int(re.search(r"solved at (\S+) samples", report.text["uncertainty"])[1].replace(",", ""))


def test_dearer_samples_are_fewer(monkeypatch):
    monkeypatch.setattr(spread, "_BUDGET", 100_000)
    few = report_of(DOUBTED, 10 * 8760, measures="average")
    assert 64 <= samples_in(few) < samples_in(report_of(DOUBTED, 8760, measures="average")) < 10_000
    assert f"--samples {10 * samples_in(few)}" in few.verbatim["uncertainty"][0]
    monkeypatch.setattr(spread, "_BUDGET", 10)
    assert "64 samples would take long" in report_of(DOUBTED, measures="average").text["left-out"]
    assert samples_in(report_of(DOUBTED, measures="average", samples=20)) == 20


def test_no_samples_is_a_choice_that_repeats():
    report = report_of(DOUBTED, measures="average", samples=0)
    assert not report.rows["uncertainty"] and "No samples were asked for" in report.text["left-out"]
    assert "--samples 0" in report.verbatim["repeat"][0] and "samples=0" in report.verbatim["repeat"][1]
    with pytest.raises(dft.UsageError, match="at least 10"):
        report_of(DOUBTED, samples=3)


@pytest.mark.parametrize(
    ("text", "true", "false"),
    [
        (
            "(hidden = 1, repair = 1)\ninspection I (every = 1, coverage = 0.5) for A",
            "only what was found",
            "A repair leaves",
        ),
        ("(fail = 1, repair = 1)\ncommon C (beta = 0.1) for A", "repaired as one", "no common-cause group"),
        ("(fail = 1 + repairs, repair = 1, restorations = 1)", "does not leave it as new", "at every age."),
        ("(fail = 1, repair = instant, coverage = 0.5)", "is unsafe", "exponential time"),
        ("(fail = 1)\nlink A[1] (load = 2) when not A[2]", "load factor", "negations"),
    ],
)
def test_assumptions_are_true_of_the_model(text, true, false):
    said = " ".join(assumptions(dft.loads(f"event A[1..2] {text}\ntop T = all(A)"), False))
    assert true in said and false not in said


def test_averaged_rankings_have_their_own_definitions_and_a_test_has_two_sides():
    report = report_of(TESTED.replace("LIMIT", "0.1"), measures="probability")
    assert all("and then averaged" in report.text[section] for section in ("cut-sets", "importance"))
    assert "mean [Birnbaum × P(event)]" in report.text["method"]
    values = {
        row["Time"]: row["Value"] for row in report.rows["summary"] if row.get("Figure") == "Probability"
    }
    assert float(values["just before t = 17,520 h"]) == pytest.approx(-math.expm1(-2e-6 * 8760), rel=1e-3)
    assert values["just after t = 17,520 h"] == "0"


def test_a_sequence_is_no_safety_function_and_a_constant_has_no_histogram(monkeypatch):
    plotted = []
    monkeypatch.setattr(uncertainty, "plot", lambda result, format: plotted.append(result) or b"<svg></svg>")
    text = """unit year
    event V (hidden = 0.1, repair = instant, error_factor = 2)
    event W (probability = 0.5)
    inspection Proof (every = 1) for V
    initiator Leak (frequency = 0.01) { V -> Fire, not V -> Safe }
    initiator Burst (frequency = 0.01) { W -> Wet, not W -> Dry }"""
    report = report_of(text.replace(", not", "\nnot"), 1, samples=16)
    assert not re.search("PFDavg|PFH|SIL", " ".join(report.text.values()))
    assert [[key.owner for key, _ in result.each()] for result in plotted] == [["Fire"], ["Safe"]]
    before = list(report.row("summary", "Fire").values())[1]
    assert float(before) == pytest.approx(-0.01 * math.expm1(-0.1), rel=1e-3)


def test_under_a_frequency_the_causes_lead_and_all_is_also_by_the_hour():
    text = """unit year
    event Brief (fail = 9e-8 / h, mttr = 8 h)
    event Lasting (fail = 1e-8 / h)
    top T (below = 1e-6 / h, measure = average_frequency, at = 1) = Brief or Lasting"""
    report = report_of(text, measures="probability")
    sections = list(report.text)
    assert sections.index("causes") < sections.index("cut-sets")
    assert report.row("causes", "Brief")["Share"] == "90.0%"
    assert all("not by frequency" in report.text[section] for section in ("cut-sets", "importance"))
    requirement = report.row("summary", "T")
    assert "(1e-6 per h)" in requirement["Requirement"]
    assert re.fullmatch(r"\S+ per year \S+ per h", requirement["Value"])
    assert report.row("data", "Brief")["MTTR"].startswith("8 h")
    assert "9e-8 /h" in report.row("data", "Brief")["Failure rate"]
    assert report.row("data", "Lasting")["MTTR"] == "never repaired"


def test_times_are_readable():
    times = [(1 / 8760, "year"), (28_800, "s"), (30, "min"), (0.5, "h"), (1 / 17_520, "year"), (0.5, None)]
    assert [hours.readable(*time) for time in times] == ["1 h", "8 h", "30 min", "0.5 h", "30 min", "0.5"]
