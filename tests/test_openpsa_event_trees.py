"""Open-PSA's event trees and includes, against arithmetic and against SCRAM."""

import math
import random
import re
import shutil
import subprocess

import pytest
from helpers import close

import dft
from dft.formats.sequences import event_tree_notes

EVENTS = {"A": 0.1, "B": 0.2, "C": 0.3}
DATA = (
    '<define-fault-tree name="F"><define-house-event name="H"><constant value="false"/></define-house-event>'
    '<define-gate name="G"><or><event name="A"/><gate name="Switched"/></or></define-gate>'
    '<define-gate name="Switched"><and><event name="H"/><event name="B"/></and></define-gate>'
    + "".join(
        f'<define-basic-event name="{n}"><float value="{p}"/></define-basic-event>' for n, p in EVENTS.items()
    )
    + "</define-fault-tree>"
)
START = '<define-initiating-event name="I" event-tree="T"/>'


def document(*parts):
    return "<opsa-mef>\n" + "\n".join(parts) + "\n</opsa-mef>"


def tree(start, sequences="S", events="", more="", name="T"):
    declared = "".join(f'<define-functional-event name="{event}"/>' for event in events.split())
    declared += "".join(f'<define-sequence name="{sequence}"/>' for sequence in sequences.split())
    return f'<define-event-tree name="{name}">{declared}{more}<initial-state>{start}</initial-state></define-event-tree>'


def fork(event, **paths):
    inside = "".join(f'<path state="{state}">{body}</path>' for state, body in paths.items())
    return f'<fork functional-event="{event}">{inside}</fork>'


def holds(name):
    return f'<collect-formula><event name="{name}"/></collect-formula>'


def lacks(name):
    return f'<collect-formula><not><event name="{name}"/></not></collect-formula>'


def times(value):
    inside = value if isinstance(value, str) else f'<float value="{value}"/>'
    return f"<collect-expression>{inside}</collect-expression>"


def end(name="S"):
    return f'<sequence name="{name}"/>'


def link(name, target):
    return f'<define-sequence name="{name}"><event-tree name="{target}"/></define-sequence>'


def switch(value):
    return f'<set-house-event name="H"><constant value="{value}"/></set-house-event>'


def chances(model, **params):
    model = dft.loads(model, params) if isinstance(model, str) else model
    return {
        name: float(top.probability[0]) for name, top in dft.solve(model, [2], "probability").tops.items()
    }


def same(found, expected, rtol=1e-9):
    assert found.keys() == expected.keys()
    close([found[name] for name in expected], list(expected.values()), rtol)


def same_in_scram(text, expected, folder):
    if shutil.which("scram"):
        (folder / "model.xml").write_text(text)
        command = ["scram", "--probability", "true", "--mission-time", "2", "model.xml"]
        done = subprocess.run(command, capture_output=True, text=True, timeout=60, cwd=folder)
        assert done.returncode == 0, done.stderr
        found = {
            f"{initiator}.{name}": float(value)
            for initiator, body in re.findall(r'(?s)<initiating-event name="(.*?)"(.*?)</init', done.stdout)
            for name, value in re.findall(r'<sequence name="(.*?)" value="(.*?)"', body)
        }
        same(found, expected, 1e-5)


ASKS_G = fork("X", ok=lacks("G") + end("Safe"), lost=holds("G") + end())
LINKED = document(
    START,
    tree(
        fork("Y", ok=lacks("C") + end("On"), lost=switch("true") + holds("C") + end("On")),
        "",
        "Y",
        link("On", "U"),
    ),
    tree(ASKS_G, "Safe S", "X", name="U"),
    DATA,
)
IF_UP = (
    '<if><test-functional-event name="X" state="up"/>'
    + times(0.5)
    + f"<block>{times(0.1)}{times(0.2)}</block></if>"
)
RULED = document(
    START,
    f'<define-rule name="R">{IF_UP}</define-rule>',
    tree(
        fork("X", up=times(0.9) + '<branch name="Rest"/>', down=times(0.1) + '<branch name="Rest"/>'),
        events="X",
        more=f'<define-branch name="Rest"><rule name="R"/>{end()}</define-branch>',
    ),
)
EXPONENTIAL = '<exponential><float value="0.1"/><system-mission-time/></exponential>'
CASES = {
    "a link keeps what is collected and set": (
        LINKED,
        {"I.Safe": 0.7 * 0.9 + 0.3 * 0.72, "I.S": 0.7 * 0.1 + 0.3 * 0.28},
    ),
    "a setting leaves earlier collections alone": (
        document(START, tree(lacks("G") + switch("true") + holds("G") + end()), DATA),
        {"I.S": 0.9 * 0.2},
    ),
    "rules, branches and sums": (RULED, {"I.S": 0.9 * 0.5 + 0.1 * 0.02}),
    "a link forgets the states": (
        document(
            START,
            tree(fork("X", up=times(0.9) + end("On")), "", "X", link("On", "U")),
            tree(IF_UP + end(), name="U"),
        ),
        {"I.S": 0.9 * 0.02},
    ),
    "paths may overlap": (
        document(START, tree(fork("X", a=holds("A") + end(), b=holds("B") + end()), events="X"), DATA),
        {"I.S": 0.28},
    ),
    "a parameter tests the initiator": (
        document(
            START,
            START.replace('"I"', '"J"'),
            tree(f'<if><parameter name="p"/>{holds("A")}{holds("B")}</if>{end()}'),
            '<model-data><define-parameter name="p"><test-initiating-event name="J"/></define-parameter></model-data>',
            DATA,
        ),
        {"I.S": 0.2, "J.S": 0.1},
    ),
    "a product with a function of time": (
        document(START, tree(times(0.5) + times(EXPONENTIAL) + end())),
        {"I.S": -0.5 * math.expm1(-0.2)},
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_sequences_have_their_probabilities_and_keep_them_in_conversion(case, tmp_path):
    text, expected = CASES[case]
    same(chances(text), expected)
    same_in_scram(text, expected, tmp_path)
    same(chances(dft.convert(dft.loads(text), "dft")), expected)
    written = dft.convert(dft.loads(text), "openpsa")
    same(chances(written), expected)
    same_in_scram(written, expected, tmp_path)


@pytest.mark.parametrize("seed", range(6))
def test_random_trees_match_enumeration(seed, tmp_path):
    rng = random.Random(seed)
    paths = []

    def branch(depth, asked, house):
        if depth == 3:
            paths.append((asked, rng.choice("PQ")))
            return end(paths[-1][1])
        house = rng.random() < 0.5
        name = ["G", "C", "Switched"][depth]
        both = {
            state: collect(name) + branch(depth + 1, [*asked, (name, house, state == "lost")], house)
            for state, collect in (("ok", lacks), ("lost", holds))
        }
        return switch(str(house).lower()) + fork(f"X{depth}", **both)

    text = document(START, tree(branch(0, [], False), "P Q", "X0 X1 X2"), DATA)
    expected = {f"I.{outcome}": 0.0 for _, outcome in paths}
    for bits in range(8):
        a, b, c = state = [bool(bits >> at & 1) for at in range(3)]
        weight = math.prod(p if on else 1 - p for p, on in zip(EVENTS.values(), state, strict=True))
        for asked, outcome in paths:
            if all({"G": a or (h and b), "C": c, "Switched": h and b}[n] == wanted for n, h, wanted in asked):
                expected[f"I.{outcome}"] += weight
    same(chances(text), expected)
    same(chances(dft.convert(dft.loads(text), "dft")), expected)


def test_a_setting_on_a_path_wins_over_the_command_line():
    close(chances(LINKED, H="true")["I.S"], 0.28)
    close(chances(LINKED.replace(switch("true"), switch("false")), H="true")["I.S"], 0.7 * 0.28 + 0.3 * 0.1)


def test_paths_and_branches_are_kept_for_pictures():
    (initiator,) = dft.loads(LINKED).initiators
    assert initiator.headings == ("Y", "X")
    assert [[b.is_success for b in path.branches] for path in initiator.paths[:2]] == [
        [True, True],
        [True, False],
    ]
    model = dft.loads(RULED)
    assert [path.branches[0].is_success for path in model.initiators[0].paths] == [True, False]
    assert not model.warnings


WITH_PARAMETERS = document(
    '<define-initiating-event name="I" event-tree="T"><parameter name="f"/></define-initiating-event>',
    tree(fork("X", a=times('<parameter name="p"/>') + times(0.5) + end(), b=times(0.1) + end()), events="X"),
    '<model-data><define-parameter name="f"><float value="3"/></define-parameter><define-parameter name="p">'
    '<uniform-deviate><float value="0.2"/><float value="0.6"/></uniform-deviate></define-parameter></model-data>',
)


def test_a_sum_of_expressions_follows_its_parameters():
    model = dft.loads(WITH_PARAMETERS)
    assert list(model.draws) == ["p"]
    close(dft.solve(model, [1], "probability").outcomes["S"].frequency, [3 * 0.3])
    swept = dft.sweep(model, {"p": [0.1, 0.8]}, [1], "probability")
    close([point.tops["I.S"].probability[0] for point in swept.solutions], [0.15, 0.5])


def doubling(levels):
    trees = [
        tree(fork("X", a=end(f"L{n}"), b=end(f"L{n}")), "", "X", link(f"L{n}", f"T{n + 1}"), f"T{n or ''}")
        for n in range(levels)
    ]
    return [*trees, tree(end(), name=f"T{levels}")]


def rule(name, *called):
    return (
        f'<define-rule name="{name}">' + "".join(f'<rule name="{one}"/>' for one in called) + "</define-rule>"
    )


LOOP = '<branch name="L"/>'
TEST = '<test-initiating-event name="I"/>'
BAD = {
    "links form a cycle: L -> T -> L": [tree(end("L"), more=link("L", "T"))],
    "rules form a cycle": [tree(end()), rule("P", "Q"), rule("Q", "P")],
    "branches form a cycle: L -> L": [tree(LOOP, more=f'<define-branch name="L">{LOOP}</define-branch>')],
    "the sequence 'Z' is never declared": [tree(end("Z"))],
    "path mixes formulas and expressions": [tree(holds("A") + times(0.5) + end()), DATA],
    "paths to 'I.S' mix": [tree(fork("X", a=holds("A") + end(), b=times(0.5) + end()), events="X"), DATA],
    "more than 1: 1.2": [tree(fork("X", a=times(0.6) + end(), b=times(0.6) + end()), events="X")],
    "a sum of functions": [tree(fork("X", a=times(EXPONENTIAL) + end(), b=times(0.1) + end()), events="X")],
    "forked on 'X' already": [tree(fork("X", a=fork("X", a=end())), events="X")],
    "only a sequence can link": [tree('<event-tree name="U"/>' + end()), tree(end(), "", name="U")],
    "100,000 paths": doubling(60),
    "10,000,000 steps": [
        tree('<rule name="R0"/>' + end()),
        *(rule(f"R{n}", f"R{n + 1}", f"R{n + 1}") for n in range(60)),
        rule("R60"),
    ],
    "cannot depend on a test": [
        tree(end()),
        f'<model-data><define-basic-event name="E">{TEST}</define-basic-event></model-data>',
    ],
    "gates form a cycle": [
        tree(switch("true") + holds("G") + end()),
        DATA.replace('<event name="B"/>', '<event name="G"/>'),
    ],
    "alignments are not supported": [tree(end()), '<define-alignment name="Year"/>'],
}


@pytest.mark.parametrize("words", BAD)
def test_a_bad_tree_gets_one_located_error(words):
    with pytest.raises(dft.DftError) as caught:
        dft.loads(document(START, *BAD[words]))
    (found,) = caught.value.diagnostics
    assert words in found.message and found.line > 1


def include(href, pointer="xpointer(/opsa-mef/*)"):
    pointer = f'xpointer="{pointer}"' if pointer else ""
    return f'<xi:include xmlns:xi="http://www.w3.org/2001/XInclude" href="{href}" {pointer}/>'


@pytest.mark.parametrize(
    "pointer", ["", "xpointer(/*/*)", "element(/1/1)", "xpointer(//define-fault-tree[@name='F'])"]
)
def test_includes_are_read_from_the_folder_of_the_file_that_names_them(pointer, tmp_path):
    (tmp_path / "sub").mkdir()
    (tmp_path / "sub/trees.xml").write_text(
        document(tree(holds("G") + end()), include("../my%20data.xml", pointer))
    )
    (tmp_path / "my data.xml").write_text(document(DATA))
    text = document(START, include("sub/trees.xml"))
    model = dft.loads(text, folder=tmp_path)
    same(chances(model), {"I.S": 0.1})
    assert {path.name for path in model.paths} == {"trees.xml", "my data.xml"}
    with pytest.raises(dft.ModelError, match="can include nothing"):
        dft.loads(text)


@pytest.mark.parametrize(
    ("element", "words"),
    [
        (include("../outside.xml"), "outside the model's folder"),
        (include("link.xml"), "outside the model's folder"),
        (include("file:///data.xml"), "is an address"),
        (include("main.xml"), "include each other"),
        (include("absent.xml"), "does not exist"),
        (include("data.xml", "xpointer(/opsa-mef/model-data)"), "selects nothing"),
        (include("data.xml", "xpointer(id('F'))"), "is not supported"),
    ],
)
def test_a_bad_include_gets_one_located_error(element, words, tmp_path):
    folder = tmp_path / "model"
    folder.mkdir()
    for path in (tmp_path / "outside.xml", folder / "data.xml"):
        path.write_text(document(DATA))
    (folder / "link.xml").symlink_to(tmp_path / "outside.xml")
    (folder / "main.xml").write_text(document(element))
    with pytest.raises(dft.ModelError) as caught:
        dft.load(folder / "main.xml")
    (found,) = caught.value.diagnostics
    assert words in found.message and found.line == 2


OURS = """unit year
event A (probability = 0.1); event B (probability = 0.2); event C (probability = 0.3)
initiator Leak (frequency = 0.01) { not A -> Safe; A, not (B or C) -> Release; A, B or C -> Fire }
initiator Burst (frequency = 0.5) { B, C -> Fire; not C -> Release; C, not B -> Release }
top Either = Leak.Fire or C
"""
OUR_CHANCES = {
    "Leak.Safe": 0.9,
    "Leak.Release": 0.056,
    "Leak.Fire": 0.044,
    "Burst.Fire": 0.06,
    "Burst.Release": 0.94,
    "Either": 0.3 + 0.7 * 0.02,
}


def test_our_initiators_go_to_openpsa_and_back(tmp_path):
    written = dft.convert(dft.loads(OURS), "openpsa")
    same_in_scram(written, {top: p for top, p in OUR_CHANCES.items() if "." in top}, tmp_path)
    for text in (written, dft.convert(dft.loads(written), "dft")):
        same(chances(text), OUR_CHANCES)
        fire = dft.solve(dft.loads(text), [1], "probability").outcomes["Fire"]
        close(fire.frequency, [(0.01 * 0.044 + 0.5 * 0.06) / 8760])


@pytest.mark.parametrize("to", ["dft", "openpsa"])
@pytest.mark.parametrize("top", ["Leak.Fire", "Fire", "Leak", "Either"])
def test_chosen_sequences_are_converted_alone(top, to):
    model = dft.loads(OURS)
    expected = {name: OUR_CHANCES[name] for name in model.select(top)}
    found = chances(dft.convert(model, to, top=top))
    assert found.keys() - expected.keys() <= {"Leak.Fire"}  # A gate uses it.
    same({name: found[name] for name in expected}, expected)


def test_a_frequency_that_is_left_out_is_named():
    text = document(
        '<define-initiating-event name="I" event-tree="T"><float value="3"/></define-initiating-event>',
        tree(fork("X", a=holds("A") + end("P"), b=holds("B") + end("Q")), "P Q", "X"),
        DATA,
    )
    model = dft.loads(text)
    (note,) = event_tree_notes(model, model.terminals, "dft")
    assert "its frequency, 3, is left out" in note.message
    assert note.message in dft.convert(model, "dft")
    assert not event_tree_notes(model, model.terminals, "openpsa")


def test_draws_survive_conversion_or_are_named():
    deviate = '<uniform-deviate><float value="0.2"/><float value="0.6"/></uniform-deviate>'
    model = dft.loads(
        document(
            f'<define-initiating-event name="I" event-tree="T">{deviate}</define-initiating-event>',
            tree(times(deviate) + fork("X", a=times(0.5) + end(), b=times(0.25) + end()), events="X"),
        )
    )
    assert set(model.draws) == {"I", "T"}
    written = dft.loads(dft.convert(model, "dft"))
    assert len(written.draws) == 2
    close(dft.solve(written, [1], "probability").outcomes["S"].frequency, [0.4 * 0.4 * 0.75])
    (note,) = event_tree_notes(model, model.terminals, "openpsa")
    assert "'I' is written as its mean" in note.message


def test_conversion_leaves_no_outcome_summed_over_some_of_its_initiators():
    starts = "".join(
        f'<define-initiating-event name="{name}" event-tree="{own}"><float value="2"/></define-initiating-event>'
        for name, own in ("IT", "JU")
    )
    events = "".join(
        f'<define-basic-event name="{name}"><float value="0.1"/></define-basic-event>' for name in "AB"
    )
    overlapping = tree(fork("F", one=holds("A") + end(), two=holds("B") + end()), "", "F", name="U")
    model = dft.loads(
        document(starts, tree(holds("A") + end()), overlapping, f"<model-data>{events}</model-data>")
    )
    close(dft.solve(model, 1).outcomes["S"].frequency, [2 * 0.1 + 2 * 0.19])
    assert not dft.solve(dft.loads(dft.convert(model, "dft")), 1).outcomes
    notes = event_tree_notes(model, model.select("I"), "openpsa")
    assert any("sums only the sequences that were chosen" in note.message for note in notes)
