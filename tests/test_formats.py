"""Galileo, Storm's JSON, Open-PSA, and chains for other tools."""

import json
import math
import shutil
import subprocess

import numpy as np
import pytest
from helpers import close, example, top
from random_models import random_model
from scipy.io import mmread
from scipy.linalg import expm
from test_static import random_tree

import dft

Q = -math.expm1(-1)


def galileo(body):
    return dft.loads(f'toplevel "T";\n{body}')


@pytest.mark.parametrize(
    ("body", "mttf"),
    [
        (
            '/* free */ T AND "pump a"\n "P[1]"; "pump a" lambda = 1 dorm=0; "P[1]" lambda=2.0E0 repair=0 // none',
            7 / 6,
        ),
        ("T 2of3 A B C; A lambda=1; B lambda=1; C lambda=1 cov=1 res=0 repl=1 interval=5;", 5 / 6),
        ("T vot3 A B C; A lambda=1; B lambda=1; C lambda=1;", 11 / 6),
        ("T hsp A B; A lambda=1; B lambda=1 dorm=0;", 2),
        ("T or A F; F fdep X A; A lambda=1 phases=2; X lambda=1;", 0.75),
        ("T and A B; A lambda=1 repair=5; B lambda=1 repair=5;", 4),
        ("T shape=2 rate=4;", 4 * math.gamma(1.5)),
        ("T mean=-1 stddev=0.5;", math.exp(-1 + 0.125)),
        ("T or A B; A prob=0.25; B lambda=1;", 0.75),
        # B also stands under the top's own gate, so Storm's rule makes it active from the start.
        ("T and S B; S wsp A B; A lambda=1; B lambda=1 dorm=0;", 1.5),
    ],
)
def test_galileo_dialects(body, mttf):
    close(top(galileo(body), measures="mttf").mttf, mttf)


@pytest.mark.parametrize(
    ("gate", "ever"), [("pand", 1), ("pand<=", 1), ("por-incl", 1), ("pand-excl", 0), ("por<", 0)]
)
def test_galileo_ties(gate, ever):
    assert top(galileo(f"T {gate} L R; L or A; R or A; A lambda=1;"), measures="mttf").ever == ever


@pytest.mark.parametrize(
    ("body", "words"),
    [
        ("T wsp A B; A lambda=1; B lambda=1;", "'dorm' is left out for the spare B"),
        ("T csp A B; A lambda=1; B lambda=1 dorm=0.5;", "warm spare B"),
        ("T and A B S; S seq A B; A lambda=1; B lambda=1;", "dropped"),
        ("T and S B; S wsp A B; A lambda=1; B lambda=1 dorm=0;", "B: gates outside a spare's input"),
    ],
)
def test_galileo_warnings(body, words):
    (warning,) = galileo(body).warnings
    assert words in warning.message


def test_galileo_parameter_needs_a_value():
    text = 'param x;\ntoplevel "A";\n"A" lambda=2*x;'
    close(top(dft.loads(text, {"x": 2}), measures="mttf").mttf, 0.25)
    with pytest.raises(dft.ModelError, match="--set x="):
        dft.loads(text)


def test_storm_json():
    nodes = [
        {"name": "T", "type": "vot", "voting": 2, "children": ["1", "2", "3"]},
        {"name": "A", "type": "be", "distribution": "const", "failed": True},
        {"name": "B", "type": "be", "distribution": "erlang", "rate": "x", "phases": "2"},
        {"name": "C", "type": "be", "distribution": "probability", "prob": 0.5},
        {"name": "Frame", "type": "compound"},
    ]
    document = {
        "toplevel": 0,
        "parameters": ["x"],
        "nodes": [{"data": {"id": str(n), **d}} for n, d in enumerate(nodes)],
    }
    close(top(dft.loads(json.dumps(document), {"x": 4}), measures="mttf").mttf, 0.25)


def test_round_trips_through_galileo_keep_every_result():
    converted = 0
    for seed in range(80):
        _, model, _ = random_model(("gates", "shared")[seed % 2], seed, most=80)
        name = model.tops[0]
        try:
            there = dft.loads(dft.convert(model, "galileo", top=name))
        except dft.ModelError as refusal:
            assert "Galileo cannot express" in str(refusal)
            continue
        expected = top(model, 1, "unreliability,mttf", top=name)
        for copy in (there, dft.loads(dft.convert(there, "dft"))):
            found = top(copy, 1, "unreliability,mttf")
            close([*found.unreliability, found.mttf], [*expected.unreliability, expected.mttf])
        converted += 1
    assert converted >= 25


@pytest.mark.parametrize(
    ("name", "to", "words"),
    [
        ("plant", "galileo", ["crew 'Fitters'", "'need'"]),
        ("short_duty", "galileo", ["mode 'Cycle'", "link on 'Starter'"]),
        ("imperfect_repair", "galileo", ["restorations", "coverage", ".unsafe", "'not'"]),
        ("proof_test", "galileo", ["hidden", "inspection 'Proof'"]),
        ("pumping_station", "openpsa", ["spare gate", "pand gate", "trigger", "sequence", "mutex", "erlang"]),
    ],
)
def test_what_the_target_cannot_express_is_refused_by_name(name, to, words):
    with pytest.raises(dft.ModelError) as refusal:
        dft.convert(example(name), to)
    assert all(word in str(refusal.value) for word in words)


def test_conversion_keeps_names_comments_and_parameters():
    source = '// From the supplier\ntoplevel "T";\n"T" or "RK-BB 1" "and";\n"RK-BB 1" lambda=0.001;\n"and" prob=0.5;'
    assert dft.convert(dft.loads(source), "dft") == (
        "# From the supplier\n\ntop T = `RK-BB 1` or `and`\n\nevent `RK-BB 1` (fail = 1e-3)\nevent `and` (probability = 0.5)\n"
    )
    ours = "param a = (1 + 1)  # kept\nevent A (fail = a)\ngate G = A\ntop T = G\n"
    assert (
        dft.convert(dft.loads(ours, {"a": "3"}), "dft", top="G")
        == "param a = 3  # kept\nevent A (fail = a)\ntop G = A\ngate T = G\n"
    )


def openpsa(formula, expression='<float value="0.1"/>', more=""):
    events = '<define-basic-event name="B"><float value="0.2"/></define-basic-event>'
    events += '<define-basic-event name="C"><float value="0.3"/></define-basic-event>'
    for name in "ABC":
        formula = formula.replace(f"[{name}]", f'<basic-event name="{name}"/>')
    return (
        f'<opsa-mef><define-fault-tree name="F"><define-gate name="T">{formula}</define-gate>{more}</define-fault-tree>'
        f'<model-data><define-basic-event name="A">{expression}</define-basic-event>{events}</model-data></opsa-mef>'
    )


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("<nand>[A][B]</nand>", 0.98),
        ("<nor>[A][B]</nor>", 0.72),
        ("<xor>[A][B][C]</xor>", 0.404),
        ("<iff>[A][B]</iff>", 0.74),
        ("<iff>[A][B][C]</iff>", 0.404),
        ("<imply>[A][B]</imply>", 0.92),
        ('<atleast min="2">[A][B][C]</atleast>', 0.098),
        ('<cardinality min="1" max="2">[A][B][C]</cardinality>', 0.49),
        ('<and>[A]<or><not>[B]</not><constant value="false"/></or></and>', 0.08),
    ],
)
def test_openpsa_connectives(formula, expected):
    close(top(openpsa(formula), 0, "probability").probability, expected)


def model_of(tag, *values):
    return (
        f"<{tag}>"
        + "".join(f'<float value="{value}"/>' for value in values)
        + f"<system-mission-time/></{tag}>"
    )


@pytest.mark.parametrize(
    ("expression", "expected"),
    [
        (model_of("exponential", 0.1), Q),
        (model_of("GLM", 0.2, 0.1, 0.3), 0.25 - (0.1 - 0.2 * 0.4) / 0.4 * math.exp(-4)),
        (model_of("Weibull", 4, 2, 2), -math.expm1(-4)),
        (model_of("periodic-test", 0.1, 4, 3), -math.expm1(-0.3)),
        (
            model_of("periodic-test", 0.1, 2, 40, 9),
            1 - math.exp(-1) + math.expm1(-0.9) * (math.exp(-0.1) - math.exp(-2)) * 2 / 1.9,
        ),
        (model_of("periodic-test", 0.1, 0, 2, 40, 9, 0, 0, 1, 0, 0), Q),
        ('<exponential><float value="0.1"/><float value="10"/></exponential>', Q),
        (
            '<sub><int value="1"/><exp><mul><neg><float value="0.1"/></neg><system-mission-time/></mul></exp></sub>',
            Q,
        ),
        (
            '<ite><lt><pi/><int value="3"/></lt><int value="0"/><div><pow><int value="2"/><int value="3"/></pow><int value="10"/></div></ite>',
            0.8,
        ),
    ],
)
def test_openpsa_models_follow_the_specification(expression, expected):
    close(top(openpsa("[A]", expression), 10, "probability").probability, expected)


def test_openpsa_files_scopes_house_events_and_tops(tmp_path):
    (tmp_path / "tree.xml").write_text("""<opsa-mef><define-fault-tree name="F">
      <define-gate name="T"><label>No flow</label><and><gate name="Line.G"/><house-event name="H"/></and></define-gate>
      <define-gate name="U"><basic-event name="A"/></define-gate>
      <define-component name="Line" role="private">
        <define-gate name="G"><basic-event name="A"/></define-gate>
        <define-basic-event name="A"><parameter name="p"/></define-basic-event>
      </define-component></define-fault-tree></opsa-mef>""")
    (tmp_path / "data.xml").write_text("""<opsa-mef><model-data>
      <define-house-event name="H"><constant value="true"/></define-house-event>
      <define-parameter name="p"><float value="0.25"/></define-parameter>
      <define-basic-event name="A"><float value="0.5"/></define-basic-event></model-data></opsa-mef>""")
    paths = [tmp_path / "tree.xml", tmp_path / "data.xml"]

    def chances(**params):
        return [found.probability[0] for found in dft.solve(dft.load(paths, params)).tops.values()]

    assert [chances(), chances(p=0.1), chances(H="false")] == [[0.25, 0.5], [0.1, 0.5], [0, 0.5]]
    assert dft.load(paths).label("T") == "No flow"


def test_openpsa_event_with_no_probability_has_cut_sets_but_no_number():
    model = dft.loads(openpsa("<or>[A][B]</or>", expression=""))
    assert dft.cutsets(model).tops["T"].count == 2
    with pytest.raises(dft.ModelError, match="'A' has no probability"):
        dft.solve(model)


TIMED = """unit day
event `pump a.1` "<b>&" (fail = 0.1, repair = 0.3, probability = 0.2)
event W (fail = weibull(2, 8, shift = 1))
event H, I (hidden = 0.1, repair = instant)
event X (fail = 0.2)
inspection Test (every = 4, first = 3) for H, I
top T = 2 of (`pump a.1`, W, H) or (I xor X xor true)
top U = T and X
"""


@pytest.mark.parametrize("seed", range(9))
def test_openpsa_that_we_write_reads_back_and_scram_accepts_it(seed, tmp_path):
    model = random_tree(seed, negated=True)[0] if seed else dft.loads(TIMED)
    written = tmp_path / "model.xml"
    written.write_text(dft.convert(model, "openpsa"), encoding="utf-8")
    there = dft.load(written)
    assert set(there.tops) == set(model.tops) and set(there.events) == set(model.events)
    for copy in (there, dft.loads(dft.convert(there, "dft"))):
        for name in model.tops:
            close(
                top(copy, "5day", "probability", top=name).probability,
                top(model, 5, "probability", top=name).probability,
            )
    if shutil.which("scram") is None:
        pytest.skip("the round trip holds, but SCRAM is not installed")
    done = subprocess.run(
        ["scram", "--validate", "--probability", "true", written], capture_output=True, text=True, timeout=120
    )
    assert done.returncode == 0, done.stderr


def test_matrix_graph_and_matrix_market_hold_the_same_chain(dftc):
    text = "event A, B (fail = 1, repair = 2)\ntop T = A and B"
    (chain,) = dft.compile(dft.loads(text), reduce=False).chains
    generator, graph = chain.to_scipy().toarray(), chain.to_networkx()
    close(chain.start @ expm(generator) @ chain.terminals["T"], (-math.expm1(-3) / 3) ** 2)
    assert {(a, b): rate for a, b, rate in graph.edges(data="rate")} == {
        (a, b): generator[a, b] for a, b in np.argwhere(generator > 0)
    }
    assert graph.nodes[3] == {"name": "A, B down", "start": 0, "terminals": ("T",)}
    assert dftc("compile", "-", "--no-reduce", "--format", "mtx", "-o", "chain.mtx", model=text).status == 0
    assert (mmread("chain.mtx").toarray() == generator).all()


@pytest.mark.parametrize("format", ["drn", "prism"])
@pytest.mark.parametrize("coin", [0, 0.25])
def test_storm_gets_our_answers_from_our_files(dftc, format, coin):
    stormpy = pytest.importorskip("stormpy")
    text = f"event A, B (fail = 1, repair = 2, dormancy = 0.5)\nevent C (fail = 0.1, probability = {coin})\ntop `No flow` = spare(A, B) or C"
    assert dftc("compile", "-", "--format", format, "-o", "chain.txt", model=text).status == 0
    if format == "drn":
        loaded = stormpy.build_model_from_drn("chain.txt")
    else:
        loaded = stormpy.build_model(stormpy.parse_prism_program("chain.txt", prism_compatibility=not coin))
    ours = top(text, 2, "unreliability,mttf")
    for formula, expected in (
        ('Pmin=? [F<=2 "No_flow"]', ours.unreliability[0]),
        ('Tmin=? [F "failed"]', ours.mttf),
    ):
        result = stormpy.model_checking(loaded, stormpy.parse_properties(formula)[0])
        close(result[loaded.initial_states[0]].value, expected, rtol=1e-4)


def test_chain_with_fixed_times_is_not_exported_without_them():
    with pytest.raises(dft.NoExactMethodError, match="fixed times"):
        dft.compile(example("short_duty_fixed"), reduce=False).chains[0].export("drn")
