"""Blocks, includes, common causes and test coverage keep their numbers through `convert`."""

import json
import math

import pytest
from helpers import close, top
from test_openpsa_groups import agrees_with_scram, both_fail, chance

import dft

SHARES = {
    "beta = 0.2": {1: 0.8, 3: 0.2},
    "mgl = {0.2, 0.3}": {1: 0.8, 2: 0.07, 3: 0.06},
    "alpha = {0.7, 0.2, 0.1}": {1: 0.5, 2: 1 / 7, 3: 3 / 14},
    "alpha = {1}": {1: 1},
    "alpha = {0.7, 0.2, 0.1}, staggered = true": {1: 0.7, 2: 0.1, 3: 0.1},
}


def pumps(attributes, factors):
    return dft.loads(
        f'event P[1..3] "Pump" ({attributes})\ncommon G ({factors}) for P\ntop T = P[1] and P[2]'
    )


@pytest.mark.parametrize("factors", SHARES)
def test_a_group_of_probabilities_stays_a_group_in_openpsa(factors, tmp_path):
    model = pumps("probability = 0.1", factors)
    expected = both_fail(3, SHARES[factors], 0.1)
    written = dft.convert(model, "openpsa", top="T")
    assert "<define-CCF-group" in written
    back = dft.loads(written)
    assert back.events == model.events and back.label("P[2]") == "Pump"
    close(chance(back), expected)
    agrees_with_scram(written, expected, tmp_path)
    close(chance(dft.convert(model, "galileo")), expected)


@pytest.mark.parametrize("target", ["openpsa", "galileo"])
def test_a_group_of_rates_is_flattened(target, tmp_path):
    written = dft.convert(pumps("fail = 2e-3", "beta = 0.2"), target)
    expected = 1 - 2 * math.exp(-0.5) + math.exp(-0.9)
    assert "CCF" not in written
    close(chance(written), expected)
    close(chance(written, top="P[1]" if target == "openpsa" else "P_1"), -math.expm1(-0.5))
    if target == "openpsa":
        agrees_with_scram(written, expected, tmp_path)


def test_each_group_is_kept_or_flattened_by_itself(tmp_path):
    model = dft.loads("""
        event A, B (probability = 0.1); common Demands (beta = 0.2) for A, B
        event C, D (fail = 2e-3); common Rates (beta = 0.2) for C, D
        top T = A and B and C and D""")
    written = dft.convert(model, "openpsa")
    assert written.count("<define-CCF-group") == 1
    expected = both_fail(2, {1: 0.8, 2: 0.2}, 0.1) * (1 - 2 * math.exp(-0.5) + math.exp(-0.9))
    close(chance(written), expected)
    agrees_with_scram(written, expected, tmp_path)
    close(chance(dft.convert(model, "openpsa", top="Demands")), 0.02)
    close(chance(dft.convert(model, "openpsa", top="A")), 1 - 0.92 * 0.98)


def test_coverage_is_flattened_or_refused(tmp_path):
    text = "event V (hidden = 2e-3, repair = instant)\ninspection I (every = 100, coverage = 0.9) for V\ntop T = V\n"
    written = dft.convert(dft.loads(text), "openpsa")
    expected = -math.expm1(-2e-3 * (0.9 * 50 + 0.1 * 250))
    close(chance(written), expected)
    agrees_with_scram(written, expected, tmp_path)
    with pytest.raises(dft.ModelError, match="the inspection 'J'"):
        dft.convert(dft.loads(text + "inspection J (every = 230) for V"), "openpsa")
    with pytest.raises(dft.ModelError, match="the inspection 'I'"):
        dft.convert(dft.loads(text), "galileo")


def test_galileo_refuses_a_common_cause_among_spares():
    text = "event A, B (fail = 1e-3, dormancy = 0)\ncommon G (beta = 0.1) for A, B\ntop T = spare(A, B)"
    with pytest.raises(dft.ModelError, match="'G' is in two inputs of one spare gate, 'A' and 'B'"):
        dft.convert(dft.loads(text), "galileo")


OVERLAPPING = """toplevel T; T and G H; G wsp P L; H wsp Q R; L or A Both; R or B Both; Both or C D;
P prob=1 dorm=1; Q prob=1 dorm=1;
A lambda=2e-3 dorm=0; B lambda=2e-3 dorm=0; C lambda=1e-3 dorm=1; D lambda=0 dorm=1;"""
IN_ONE_GATE = """toplevel T; T wsp L R; L or A C; R or B C; A lambda=2e-3 dorm=0; B lambda=2e-3 dorm=0; C lambda=1e-3 dorm=1;"""


def test_spare_modules_may_overlap_in_hot_events():
    """Both gates are on their spares from the start."""
    for text in (OVERLAPPING, dft.convert(dft.loads(OVERLAPPING), "dft")):
        close(chance(text), 1 - math.exp(-0.25) * (1 - math.expm1(-0.5) ** 2))
    with pytest.raises(dft.ModelError, match="in two inputs"):
        dft.loads(OVERLAPPING.replace("1e-3 dorm=1", "1e-3 dorm=0.5"))


def test_inputs_of_one_gate_overlap_only_outside_storms_dialect():
    gates = {"T": ("spare", "LR"), "L": ("or", "AC"), "R": ("or", "BC")}
    events = {"A": ("2e-3", "0"), "B": ("2e-3", "0"), "C": ("1e-3", "1")}
    nodes = [{"id": n, "name": n, "type": kind, "children": list(of)} for n, (kind, of) in gates.items()]
    nodes += [{"id": n, "name": n, "type": "be", "rate": r, "dorm": d} for n, (r, d) in events.items()]
    for text in (IN_ONE_GATE, json.dumps({"toplevel": "T", "nodes": [{"data": node} for node in nodes]})):
        with pytest.raises(dft.ModelError, match="two inputs of one spare gate"):
            dft.loads(text)
    ours = dft.convert(dft.loads(IN_ONE_GATE, dialect="dftcalc"), "dft")
    close(chance(ours), 1 - math.exp(-0.25) * 1.5 * math.exp(-0.5))


def test_modules_that_touch_the_top_stay_active():
    text = OVERLAPPING.replace("toplevel T;", "toplevel U; U or T C;").replace("prob=1", "lambda=2e-3")
    close(chance(text), 1 - math.exp(-0.25) * (1 - math.expm1(-0.5) ** 4))


def test_includes_are_written_out(tmp_path):
    (tmp_path / "parts").mkdir()
    (tmp_path / "parts/a.dft").write_text(
        'unit h\ninclude "b.dft"; include "../main.dft"\nevent A (fail = rate)\ntop Other = A # no line end'
    )
    (tmp_path / "parts/b.dft").write_text("unit h; param rate = 1e-3")
    (tmp_path / "main.dft").write_text(
        'include "parts/a.dft"; include "parts/b.dft" # again\nunit h\ntop T = A'
    )
    written = dft.convert(dft.load(tmp_path / "main.dft", {"rate": 2e-3}), "dft", top="T")
    assert dft.loads(written).tops == ("T",) and "# again" in written
    close(chance(written), -math.expm1(-0.5))


def test_tables_are_written_out(tmp_path):
    (tmp_path / "parts.csv").write_text(
        'name;label;fail (1/year);probability\nP-1;"The ""big"" one";8,76;10%\nand;;;-(p - 1)^2 + 1\nIdle;;;\n'
    )
    (tmp_path / "main.dft").write_text('unit h\nparam p = 0.5\ninclude "parts.csv"\ntop T = `P-1` and `and`')
    back = dft.loads(dft.convert(dft.load(tmp_path / "main.dft"), "dft"))
    assert back.label("P-1") == 'The "big" one'
    close(chance(back), (1 - 0.9 * math.exp(-0.25)) * 0.75)


PLANT = """unit h
block Pump { param x = 1e-3 / h; event `the motor` (fail = x); top Down = `the motor` }
block Train (scale) {
    param y = 0.1 * scale
    use P[1..2] "Pump", Extra = Pump()
    event V (probability = y)
    top Down = P[1] or P[2] or V
}
use Line[1..3] = Train(index)
top Each[1..3] = Line[index]
gate Pair[1..2] = Line[index] and Line[index + 1]
common G (beta = 0) for Line.P[1].`the motor`
"""


def line(probability, rates=2e-3):
    return 1 - (1 - probability) * math.exp(-250 * rates)


def chances(text):
    return {name: found.probability[0] for name, found in dft.solve(dft.loads(text), 250).tops.items()}


def test_a_parameter_is_set_in_one_copy():
    settings = {
        "Line[2].y": 0.5,
        "Line[3].y": "y0",
        "Line[2].P[2].x": "0.024 / day * 3",
        "Line[1].Extra.x": 1,
    }
    model = dft.loads(PLANT + "param y0 = 0", settings)
    written = dft.convert(model, "dft")
    assert dft.loads(written).params == model.params
    close(list(chances(written).values()), [line(0.1), line(0.5, 4e-3), line(0)])


def test_a_value_that_only_one_copy_can_work_out_is_refused():
    with pytest.raises(dft.ModelError, match=r"new value of 'Line\[2\].y'"):
        dft.convert(dft.loads(PLANT, {"Line[2].y": "0.5 / (scale - 1)"}), "dft")


TOPS = {
    "Each[2]": line(0.2),
    "Line[3]": line(0.3),
    "Line[3].Down": line(0.3),
    "Line[1].V": 0.1,
    "Line[1].P[2].the motor": line(0, 1e-3),
    "Pair[1]": line(0.1) * line(0.2),
}


@pytest.mark.parametrize("target", ["dft", "openpsa", "galileo"])
@pytest.mark.parametrize("name", TOPS)
def test_anything_can_be_the_top(name, target):
    (found,) = chances(dft.convert(dft.loads(PLANT), target, top=name)).values()
    close(found, TOPS[name])


def test_a_whole_array_of_tops_keeps_its_names():
    written = dft.convert(dft.loads(PLANT), "dft", top=["Pair[1]", "Pair[2]", "Line[1]"])
    assert dft.loads(written).tops == ("Pair[1]", "Pair[2]", "top 1")
    again = dft.convert(dft.loads(written), "dft", top=["top 1", "Line[2]"])
    close(list(chances(again).values()), [line(0.1), line(0.2)])


def test_a_state_can_be_the_top_but_a_piece_cannot():
    model = dft.loads("event A, B (hidden = 2e-3)\ncommon G (beta = 0.2) for A, B\ntop T = A.hidden and B")
    close(top(dft.convert(model, "dft", top="A.hidden"), 250).probability, [-math.expm1(-0.5)])
    with pytest.raises(dft.ModelError, match="the sub-event 'G' as a top"):
        dft.convert(model, "dft", top="G")


def test_conversion_says_that_a_value_at_a_test_changes_sides(dftc):
    text = "unit h; event A (hidden = 1e-4, repair = instant); inspection I (every = 100) for A; top T = A"
    there = dftc("convert", "-", "--to", "openpsa", model=text)
    back = dftc("convert", "-", "--to", "dft", model=there.out)
    same = dftc("convert", "-", "--to", "dft", model=text)
    assert ["very time of a test" in done.err for done in (there, back, same)] == [True, True, False]
