"""Our readers and writers mean by a file what SCRAM and Storm mean."""

import json
import math
import re
import shutil
import string
import subprocess

import pytest
from helpers import close, top
from test_formats import galileo, openpsa

import dft


def tag(name, *arguments):
    inside = "".join(a if isinstance(a, str) else f'<float value="{a}"/>' for a in arguments)
    return f"<{name}>{inside}</{name}>"


def chance(model, time=10):
    return top(model, time, "probability", top="T").probability[0]


def hundredths(expression):
    return openpsa("[A]", tag("div", tag("add", expression, 5), 100))


def nested(inner, outer_role="private"):
    """The gate G stands in a component of the tree F, which has a P of its own. The public B is 0.2."""
    return openpsa(
        '<gate name="G"/>',
        more=f'<define-basic-event name="P" role="{outer_role}"><float value="0.7"/></define-basic-event>'
        '<define-basic-event name="B" role="private"><float value="0.9"/></define-basic-event>'
        f'<define-component name="In"><define-gate name="G">{inner}</define-gate></define-component>',
    )


PRIVATE_GATE = '<define-gate name="A" role="private"><basic-event name="C"/></define-gate>'
PADDED = '<define-basic-event name=" A " role=" private "><float value=" .3 "/></define-basic-event>'
AS_IN_SCRAM = {
    "mod drops fractions": (hundredths(tag("mod", 7.9, 2.9)), 0.06),
    "mod of a negative": (hundredths(tag("mod", -7.5, 4)), 0.02),
    "mod by a negative": (hundredths(tag("mod", 7, -4)), 0.08),
    **{
        f"test at {time}": (openpsa("[A]", tag("periodic-test", 0.1, 4, 3, time)), -math.expm1(-0.1 * age))
        for time, age in ((2, 2), (3, 3), (7, 4), (11, 4), (12, 1))
    },
    "outer private name": (nested('<basic-event name="B"/>'), 0.2),
    "outer private name by its path": (nested('<basic-event name="F.B"/>'), 0.9),
    "outer public name": (nested('<event name="P"/>', "public"), 0.7),
    "local name of another kind": (openpsa("[A]", more=PRIVATE_GATE), 0.1),
    "local name of any kind": (openpsa('<event name="A"/>', more=PRIVATE_GATE), 0.3),
    "padded role": (openpsa('<event name=" A "/>', more=PADDED), 0.3),
    "padded type": (openpsa('<event name="A" type=" basic-event "/>'), 0.1),
}


@pytest.mark.parametrize("case", AS_IN_SCRAM)
def test_openpsa_means_what_scram_means(case, tmp_path):
    text, expected = AS_IN_SCRAM[case]
    close(chance(text), expected)
    if shutil.which("scram"):
        (tmp_path / "model.xml").write_text(text)
        command = ["scram", "--probability", "true", tmp_path / "model.xml"]
        report = subprocess.run(command, capture_output=True, text=True, check=True, timeout=60).stdout
        close(float(re.search(r'products name="T".*?probability="(.*?)"', report)[1]), expected, rtol=1e-5)


def test_private_name_of_an_outer_container_is_explained():
    warnings = dft.loads(nested('<basic-event name="B"/>')).warnings
    assert sum("write F.B" in warning.hint for warning in warnings) == 1
    for reference in ("event", "basic-event"):
        with pytest.raises(dft.ModelError, match=r"(?s)'P' is private to 'F'.*F\.P"):
            dft.loads(nested(f'<{reference} name="P"/>'))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (hundredths(tag("mod", 7, 0.5)), "divides by zero"),
        (hundredths(tag("mul", 1e300, 1e300)), "no finite value"),
        (nested("[A]", "privat"), "no role 'privat'"),
        (
            openpsa("[A]", tag("exponential", '<float value="1" unit=" fit "/>', "<system-mission-time/>")),
            "unit 'fit'",
        ),
    ],
)
def test_openpsa_refusals(text, words):
    with pytest.raises(dft.ModelError, match=words):
        dft.loads(text)


def test_event_that_nothing_defines_is_a_basic_event():
    model = dft.loads(openpsa('<and><event name="Z"/><or><basic-event name="Z"/>[A]</or></and>'))
    assert "Z" in model.events and dft.cutsets(model).tops["T"].count == 1
    with pytest.raises(dft.ModelError, match="'Z' has no probability"):
        dft.solve(model)


@pytest.mark.parametrize(
    ("period", "time"),
    [(0.1, 0.3), (0.1, tag("add", 0.1, 0.2)), (0.1, tag("mul", 3, 0.1)), (tag("div", 1, 3), 2)],
)
def test_test_that_falls_on_the_time_on_paper_does_so(period, time):
    age = 0.1 if period == 0.1 else 1 / 3
    close(chance(openpsa("[A]", tag("periodic-test", 1, period, 0, time))), -math.expm1(-age))


def test_periods_that_are_equal_on_paper_give_one_model():
    def converted(period):
        text = openpsa("[A]", tag("periodic-test", 1, period, 0, "<system-mission-time/>"))
        return dft.convert(dft.loads(text), "dft")

    for period in (tag("add", 0.1, 0.2), tag("sub", 1, 0.7), tag("mul", tag("div", 0.1, 3), 9)):
        assert converted(period) == converted(0.3)


def test_fractions_do_not_grow_without_bound():
    squares = "".join(
        f'<define-parameter name="p{n + 1}">{tag("mul", *[f"<parameter name={name!r}/>"] * 2)}</define-parameter>'
        for n, name in enumerate(f"p{n}" for n in range(24))
    )
    first = f'<define-parameter name="p0">{tag("sub", 1, 1e-7)}</define-parameter>'
    found = chance(openpsa("[A]", '<parameter name="p24"/>', first + squares))
    close(found, math.exp(2**24 * math.log1p(-1e-7)))


def storm_json(gate=(), **keys):
    nodes = [
        {"id": "0", "name": "T", "type": "or", "children": ["1"], **dict(gate)},
        {"id": "1", "name": "A", "type": "be", "dorm": "1", **keys},
    ]
    return json.dumps({"toplevel": "0", "nodes": [{"data": data} for data in nodes]})


@pytest.mark.parametrize(
    ("keys", "ignored", "expected"),
    [
        ({"distribution": "exponential", "rate": "0.1", "phases": "3"}, "phases", -math.expm1(-1)),
        ({"rate": "0.1", "phases": "3"}, "phases", -math.expm1(-1)),
        ({"rate": "0.1", "repair": "1"}, "repair", -math.expm1(-1)),
        ({"rate": "0.1", "repairable": True}, "repairable", -math.expm1(-1)),
        ({"rate": "0.1", "prob": "0.5"}, "prob", -math.expm1(-1)),
        ({"rate": "0.1", "drom": "0.5"}, "drom", -math.expm1(-1)),
        ({"distribution": "erlang", "rate": "0.1", "phases": "2", "shape": "2"}, "shape", 1 - 2 / math.e),
        ({"distribution": "probability", "prob": "0.25", "rate": "0.1"}, "rate", 0.25),
        ({"distribution": "const", "failed": False, "rate": "0.1"}, "rate", 0),
    ],
)
def test_json_distribution_decides_which_keys_count(keys, ignored, expected):
    model = dft.loads(storm_json(**keys))
    (warning,) = model.warnings
    assert f"'{ignored}' of A is ignored" in warning.message
    close(chance(model), expected)


def test_json_harmless_keys_and_comments_pass_in_silence():
    idle = {"repairable": False, "description": "a // b # c", "position": {"x": 1}}
    text = storm_json(idle, rate="0.1", repair="0.0", phases=1, transient=False, **idle)
    for comment in ("// from the editor {\n", '/* "a"\n b */ ', "# one\n\n// two\n"):
        model = dft.loads(comment + text + comment)
        assert model.format == "json" and not model.warnings
        close(chance(model), -math.expm1(-1))


def test_json_distribution_needs_its_keys():
    with pytest.raises(dft.ModelError, match="'erlang' needs 'phases'"):
        dft.loads(storm_json(distribution="erlang", rate="1"))


def test_prob_beside_lambda_is_a_coin_with_a_warning():
    model = galileo("T lambda=0.1 prob=0.4;")
    (warning,) = model.warnings
    assert "'prob' beside 'lambda'" in warning.message
    close(chance(model), 1 - 0.6 / math.e)


@pytest.mark.parametrize(
    ("statement", "words"),
    [
        ('W observer "T" obsRate=2;', "gate 'observer' is not supported"),
        ("W xor T T;", "gate 'xor' is not supported"),
        ("W delay=3 T;", "gate 'delay=3' is not supported"),
        ("W adn T;", "did you mean 'and'"),
        ("W lambda 1 dorm=0;", "'lambda' has no value"),
        ('W "T";', "kind of gate is missing"),
    ],
)
def test_unknown_galileo_gate_is_named(statement, words):
    with pytest.raises(dft.ModelError, match=words) as refusal:
        galileo(f"T lambda=1;\n{statement}")
    assert len(refusal.value.diagnostics) == 1


def test_storm_reads_every_name_that_we_write(tmp_path):
    names = [f"`{c}a{c}{c}`" for c in string.punctuation.replace("`", " ")] + ["`f(x)`", "泵"]
    listed = ", ".join(names)
    text = dft.convert(dft.loads(f"event U[1..2], {listed} (fail = 1)\ntop T = any(U, {listed})"), "galileo")
    assert '"U_1" lambda=1 dorm=1;  // U[1]' in text
    assert len(dft.loads(text).events) == len(names) + 2
    storm = pytest.importorskip("stormpy.dft")
    (tmp_path / "model.dft").write_text(text, encoding="utf-8")
    assert storm.load_dft_galileo_file(str(tmp_path / "model.dft")).nr_basic_elements() == len(names) + 2


@pytest.mark.parametrize(("format", "suffix"), [("prism", "_"), ("drn", "")])
def test_top_named_like_a_keyword_keeps_its_own_states(dftc, format, suffix):
    stormpy = pytest.importorskip("stormpy")
    labels = {"module": f"module{suffix}", "max": f"max{suffix}", "F": f"F{suffix}", "init": "init_"}
    labels |= {"`a b`": "a_b_", "a_b": "a_b"}
    text = "".join(f"event E{n} (fail = {n})\ntop {name} = E{n}\n" for n, name in enumerate(labels, 1))
    assert dftc("compile", "-", "--no-reduce", "--format", format, "-o", "chain.txt", model=text).status == 0
    if format == "drn":
        loaded = stormpy.build_model_from_drn("chain.txt")
    else:
        loaded = stormpy.build_model(stormpy.parse_prism_program("chain.txt", prism_compatibility=True))
    for rate, label in enumerate(labels.values(), 1):
        result = stormpy.model_checking(loaded, stormpy.parse_properties(f'T=? [F "{label}"]')[0])
        close(result[loaded.initial_states[0]].value, 1 / rate, rtol=1e-4)
