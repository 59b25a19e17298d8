"""Requirements on tops, their verdicts, and the sources of events."""

import math

import pytest
from pygments.token import Keyword, Name

import dft
from dft.embed.lexer import DftLexer
from dft.verdicts import Figure, Kind, band_of, bands_for, judge, verdict_of

RATE = 1e-3


def pump(requirement):
    return f"unit h\nparam lam = {RATE}; param most = 0.1; param life = 100\nevent A (fail = lam)\ntop T ({requirement}) = A\n"


def failed(time, rate=RATE):
    return -math.expm1(-rate * time)


def average(time):
    return 1 - failed(time) / (RATE * time)


@pytest.mark.parametrize(
    ("low", "high", "verdict"),
    [
        (0.09, 0.09, "met"),
        (0.1, 0.1, "not met"),
        (math.nextafter(0.1, 0), math.nextafter(0.1, 0), "not met"),
        (0.09, 0.1, "undecided"),
        (0.1, 0.2, "not met"),
        (math.nan, math.nan, "undecided"),
    ],
)
def test_verdict(low, high, verdict):
    assert verdict_of(low, high, 0.1) == verdict


def test_stated_error_that_straddles_the_limit_is_undecided():
    requirement = dft.loads(pump("below = 0.1")).requirements["T"]
    assert judge(requirement, [Figure.exact(1, 0.09999, 1e-3)], "h").verdict == "undecided"
    assert judge(requirement, [Figure.exact(1, 0.09999, 1e-6)], "h").verdict == "met"


@pytest.mark.parametrize(
    ("measure", "value", "unit", "band"),
    [
        ("average", 1e-3, None, "SIL 2"),
        ("average", 9.9e-4, None, "SIL 3"),
        ("average", 0.1, None, None),
        ("average", 1e-7, None, "SIL 4"),
        ("average_frequency", 5e-8, "h", "SIL 3"),
        ("frequency", 5e-8 * 8760, "year", "SIL 3"),
        ("frequency", 5e-8, None, None),
        ("probability", 1e-3, "h", None),
    ],
)
def test_band(measure, value, unit, band):
    assert band_of(measure, value, unit) == band


def test_band_edges_are_in_the_unit_of_the_model():
    assert bands_for("frequency", "day")[-1].high == pytest.approx(24e-5)


@pytest.mark.parametrize("times", [None, [5, 7], [100, 5]])
@pytest.mark.parametrize("measures", [None, "average", "mttf"])
def test_own_measure_at_own_time(times, measures):
    found = dft.solve(dft.loads(pump("below = 0.05, measure = average, at = 100")), times, measures)
    top = found.tops["T"]
    assert top.requirement == "met"
    assert top.requirement_details.value == pytest.approx(average(100), rel=1e-9)
    if times:
        assert found.times.tolist() == times
        assert top.average is None or top.average == pytest.approx([average(time) for time in times])
    elif measures != "mttf":
        assert top.average == pytest.approx([average(100)])


def test_without_at_each_time_asked_for_counts():
    model = dft.loads(pump("below = 0.1"))
    assert dft.solve(model, [10, 100]).tops["T"].requirement == "met"
    worst = dft.solve(model, [10, 200, 100]).tops["T"].requirement_details
    assert (worst.verdict, worst.time) == ("not met", 200)
    assert dft.solve(model).tops["T"].requirement == "undecided"


def test_a_top_that_never_changes_needs_no_time():
    model = dft.loads("event A, B (probability = 0.1)\ntop T (below = 0.01) = A and B")
    assert dft.solve(model).tops["T"].requirement == "not met"


def test_long_run_and_a_limit_with_a_unit():
    text = "unit day\nevent A (fail = 1, repair = 3)\ntop T (below = 0.04 / h, measure = frequency, at = inf) = A"
    found = dft.solve(dft.loads(text)).tops["T"].requirement_details
    assert (found.limit, found.value) == pytest.approx((0.96, 0.75))


def test_before():
    text = "event A (hidden = 1e-3, repair = instant)\ninspection I (every = 100) for A\ntop T (below = 0.05, at = 100) = A"
    assert dft.solve(dft.loads(text)).tops["T"].requirement == "met"
    assert dft.solve(dft.loads(text), before=True).tops["T"].requirement == "not met"


@pytest.mark.parametrize("swept", [{"lam": [1e-3, 2e-3]}, {"most": [0.1, 0.05]}, {"life": [100, 200]}])
def test_a_verdict_for_each_point(swept):
    model = dft.loads(pump("below = most, at = life"))
    for found in (
        dft.sweep(model, swept, 1, jobs=1),
        dft.simulate_sweep(model, swept, runs=50_000, seed=1, jobs=1),
    ):
        assert [point.tops["T"].requirement for point in found.solutions] == ["met", "not met"]


def test_guaranteed_interval():
    text = """event U[1..16] (fail = 1e-3 * (1 + index / 20), repair = 1)
    crew K (size = 1) for U
    top T (below = 0.1, at = 10) = 2 of (U)"""
    found = dft.solve(dft.loads(text), 5, tolerance=0.1).tops["T"].requirement_details
    assert (found.verdict, found.kind, found.time) == ("met", Kind.GUARANTEED, 10)


def test_estimate_at_the_limit_is_undecided():
    model = dft.loads(pump(f"below = {average(100)}, measure = average, at = 100"))
    found = dft.simulate(model, 7, runs=2000, seed=1, jobs=1).tops["T"].requirement_details
    assert (found.verdict, found.kind, found.time) == ("undecided", Kind.ESTIMATED, 100)


BLOCKS = """block Line (rate = 1e-3) {
    event P (fail = rate, source = "sheet 1")
    top Down (below = 0.1, at = 100) = P
}
use L[1..2] = Line(rate = index * 1e-3)
top T = all(L)
"""


def test_each_copy_of_a_block_is_judged():
    model = dft.loads(BLOCKS)
    verdicts = {name: top.requirement for name, top in dft.solve(model).tops.items()}
    assert verdicts == {"T": None, "L[1].Down": "met", "L[2].Down": "not met"}
    assert dft.solve(model, top="L[2]").tops["L[2]"].requirement == "not met"
    assert model.source("L[2].P") == "sheet 1"


@pytest.mark.parametrize(
    ("flags", "status", "said"),
    [
        (["--require"], 0, "T: met; probability at t = 100 h must be below 0.1, and is 0.09516258"),
        (["--set", "most=0.05"], 0, "T: not met"),
        (["--require", "--set", "most=0.05"], 4, "T: not met"),
        (["--require", "--sweep", "life=100,200"], 4, "T with life = 200: not met"),
        (["--require", "--top", "A"], 2, "nothing to check"),
        (["--require", "--given", "A"], 2, "no verdict"),
        (["--given", "A"], 0, "no verdict"),
    ],
)
def test_command(dftc, flags, status, said):
    found, out, err = dftc("solve", "-", *flags, model=pump("below = most, at = life"))
    assert found == status
    assert said in out + err


@pytest.mark.parametrize(
    ("requirement", "message"),
    [
        ("at = 5", "has no limit"),
        ("below = 0", "never be below"),
        ("below = 5", "at most 1"),
        ("below = 1e-7 / h", "plain number"),
        ("below = 1 h, measure = frequency", "per unit of time"),
        ("below = 0.1, at = 1 / h", "takes a time"),
        ("below = 0.1, at = -1", "between 0 and"),
        ("below = 1, measure = mttf", "makes no sense"),
        ("below = 1, measure = causes", "not one number"),
        ("below = 1, measure = pfd", "no measure"),
        ('below = "0.1"', "this is text"),
        ("above = 0.1", "no attribute"),
    ],
)
def test_mistake(requirement, message):
    with pytest.raises(dft.ModelError) as raised:
        dft.loads(pump(requirement))
    (found,) = raised.value.diagnostics
    assert message in found.message
    assert found.line == 4


def test_sources_of_all_components_and_pieces():
    model = dft.loads("""event A (hidden = 1e-3, repair = 1, source = "a")
    event B (hidden = 1e-3, repair = 1, source = "b")
    mode M (off = fixed(1), on = fixed(1), source = "m")
    chain V (down = {bad}, source = "v") { ok -> bad (fail = 1) }
    common C (beta = 0.1) for A, B
    inspection I (every = 10, coverage = 0.5) for A, B
    top T = A and B and M and V""")
    expected = {"A": "a", "B": "b", "C": "a; b", "V": "v", "M": "m"}
    assert len(model.events) >= 7
    for name in (*model.events, "M"):
        assert model.source(name) == expected[name[0]]


def test_sources_break_no_symmetry():
    text = 'event A (fail = 1, repair = 2, source = "a")\nevent B (fail = 1, repair = 2, source = "b")\n'
    assert dft.compile(dft.loads(text + "crew K (size = 1) for A, B\ntop T = A and B")).states == 3


SOURCED = r"""unit day
event A (fail = 1e-3, source = "=1+1, \"p. 2\" <b>")
event B, C (probability = 0.1, source = "007")
common G (beta = 0.1) for B, C
top T[1..2] (below = 1e-3, measure = average_frequency, at = 1/3) = A or B and C
"""


def test_conversions_carry_both(tmp_path):
    model = dft.loads(SOURCED)
    psa = dft.loads(dft.convert(model, "openpsa"))
    (tmp_path / "events.csv").write_text(dft.convert(model, "csv"), encoding="utf-8")
    table = dft.loads('unit day\ninclude "events.csv"\ntop T = A or B or C', folder=tmp_path)
    back = dft.loads(dft.convert(psa, "dft"))
    for other in (psa, back, table, dft.loads(dft.convert(table, "dft"))):
        assert [other.source(name) for name in "AB"] == ['=1+1, "p. 2" <b>', "007"]
    for other in (psa, back):
        assert other.requirements["T[2]"][:3] == (pytest.approx(1e-3 / 24), "average_frequency", 8)
    (chosen,) = dft.loads(dft.convert(model, "dft", top="T[2]")).requirements.values()
    assert chosen[:3] == model.requirements["T[2]"][:3]


def test_requirements_of_copies_survive_a_round_trip():
    psa = dft.loads(dft.convert(dft.loads(BLOCKS), "openpsa"))
    assert set(dft.loads(dft.convert(psa, "dft")).requirements) == {"L[1].Down", "L[2].Down"}


def test_galileo_says_what_it_drops(dftc):
    _, _, err = dftc("convert", "-", "--to", "galileo", model=BLOCKS)
    assert "requirements" in err
    assert "sources" in err


def test_lexer():
    tokens = set(DftLexer().get_tokens("top T (below = 1, measure = average_frequency, at = inf) = A"))
    assert {
        (Name.Attribute, "below"),
        (Keyword.Constant, "average_frequency"),
        (Keyword.Constant, "inf"),
    } <= tokens
