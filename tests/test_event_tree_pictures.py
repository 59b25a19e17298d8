"""Pictures of event trees, read back from their SVG."""

import html
import math
import random
from xml.etree import ElementTree

import pytest
from helpers import example

import dft
from dft.model.event_trees import Branch, Path
from dft.render.forks import arrange_paths

LEAK = """
event Isolation (probability = 0.1)
event Ignition (probability = 0.3)
initiator Leak "Gas <b>leak</b> & \\\\N" (frequency = 0.01) {
    Ignition, Isolation     -> Fire
    Isolation, not Ignition -> Safe
    not Isolation           -> Safe
}
"""


def rows(picture):
    """The texts from top to bottom, and from left to right where they are nearly level."""
    texts = ElementTree.fromstring(picture.render("svg")).findall(".//{*}text")
    found = []
    level = -math.inf
    for y, x, text in sorted((float(t.get("y")), float(t.get("x")), t.text) for t in texts):
        if y > level + 3:
            found.append([])
            level = y
        found[-1].append((x, text))
    return [[text for _, text in sorted(row)] for row in found]


def words(picture):
    return [text for row in rows(picture) for text in row]


def test_success_is_up_and_each_path_has_its_own_numbers():
    drawn = rows(dft.draw(dft.loads(LEAK)))
    assert drawn[1][1:] == ["Isolation", "Ignition", "outcome", "probability", "frequency"]
    assert [row for row in drawn if row[0] in ("Safe", "Fire")] == [
        ["Safe", "9.000e-01", "9.000e-03"],
        ["Safe", "7.000e-02", "7.000e-04"],
        ["Fire", "3.000e-02", "3.000e-04"],
    ]


def test_label_stays_text():
    assert {"Gas <b>leak</b> &", "\\N"} <= set(words(dft.draw(dft.loads(LEAK))))


@pytest.mark.parametrize("numbers", ["fail = 0.5", "hidden = 0.5", "probability = 1, repair = 0.5"])
def test_numbers_that_depend_on_time_wait_for_one(numbers):
    model = dft.loads(f"event A ({numbers}); initiator I {{ A -> X; not A -> Y }}")
    assert "probability" not in words(dft.draw(model))
    timed = words(dft.draw(model, time=2))
    assert f"{math.exp(-1):.3e}" in timed
    assert "frequency" not in timed


@pytest.mark.parametrize(
    ("top", "has_event_tree", "gates"),
    [
        (None, True, {"Plain"}),
        ("Leak", True, set()),
        ("Leak.Fire", False, {"Leak.Fire"}),
        ("Plain", False, {"Plain"}),
        (["Leak", "Leak.Fire"], True, {"Leak.Fire"}),
    ],
)
def test_top_chooses_what_is_drawn(top, has_event_tree, gates):
    drawn = set(words(dft.draw(dft.loads(LEAK + "top Plain = Isolation or Ignition"), top=top)))
    assert ("outcome" in drawn) == has_event_tree
    assert drawn & {"Plain", "Leak.Fire", "Leak.Safe"} == gates


@pytest.mark.parametrize("option", [{"cutset": 1}, {"depth": 2}])
def test_options_of_fault_trees_are_refused(option):
    with pytest.raises(dft.UsageError, match="for fault trees"):
        dft.draw(dft.loads(LEAK), **option)


def test_every_format_is_drawn_without_a_remark(capfd):
    picture = dft.draw(example("cooling_loss"), top=["Trip", "Standby"])
    for format, start in {"png": b"\x89PNG", "pdf": b"%PDF", "dot": b"digraph"}.items():
        assert picture.render(format).startswith(start)
    assert capfd.readouterr().err == ""


def test_report_and_notebook_show_the_event_tree(tmp_path):
    model = dft.loads(LEAK)
    dft.report(model, tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "Event trees</h2>" in page
    assert "<caption>Outcomes</caption>" in page
    assert "7.000e-04" in html.unescape(page)
    assert "7.000e-04" in html.unescape(model._repr_mimebundle_()["image/svg+xml"])


@pytest.mark.parametrize("seed", range(10))
def test_following_the_lines_gives_each_path_its_own_branches(seed):
    """With three states, headings that are asked twice or not at all, and paths that are alike."""
    rng = random.Random(seed)
    branches = [Branch(heading, state, state == "ok") for heading in "ABC" for state in ("ok", "low", "off")]
    paths = [Path(tuple(rng.choices(branches, k=rng.randrange(4))), "X", node, None) for node in range(12)]
    forks = arrange_paths("ABC", paths)
    assert sorted(path.node for path in forks.rows) == list(range(12))
    twigs = {(twig.column, twig.row): twig for twig in forks.twigs}
    for row, path in enumerate(forks.rows):
        passed = []
        for column in reversed(range(len(forks.headings) + 1)):
            if twig := twigs.get((column, row)):
                row = twig.fork_row
                if twig.branch:
                    assert forks.headings[twig.column] == twig.branch.heading
                    passed.append(twig.branch)
        assert row == 0
        assert sorted(passed) == sorted(path.branches)
