"""Pieces, copies and included files in pictures and reports."""

import hashlib

from helpers import EXAMPLES

import dft
from dft.render.drawings import TreeDrawing


def drawn(model):
    drawing = TreeDrawing(model, ())
    figures = [figure for tree in drawing.trees for figure in tree.walk()]
    return figures, drawing.picture().dot


def test_pieces_say_what_they_are_and_which_tests_find_them():
    figures, dot = drawn(dft.load(EXAMPLES / "safety_function.dft"))

    def shown(name):
        pieces = [figure for figure in figures if figure.name == name and figure.symbol == "event"]
        return [(one.label, [line[4:] for line in one.caption if line.startswith("[")]) for one in pieces]

    assert shown("Valve[1]") == [("Shutdown valve (own sub-event)", ["Closed", "Stroke"])]
    assert shown("Valve[1] (never found)") == [("Shutdown valve", [])]
    assert shown("Valves (found by Closed)") == [("common cause", ["Closed"])] * 2
    assert "Stroke: inspects every 2190 h, coverage 0.6" in dot


def test_only_like_events_of_copies_are_shortened_as_an_array():
    block = "block B { event A, C, D, E, F, G, H (fail = 1); top T = any(A, C, D, E, F, G, H) }"
    figures, _ = drawn(dft.loads(f"{block}; use L[1..8] = B(); top T = L[1] or all(L.A)"))
    assert {f"L[1].{name}" for name in "ACDEFGH"} <= {figure.name for figure in figures}
    assert [len(figure.stands_for) for figure in figures if figure.symbol == "more"] == [5]


def test_report_holds_the_included_files(tmp_path):
    data = "event A (probability = 0.125)\n"
    (tmp_path / "data.dft").write_text(data)
    dft.report(dft.loads('include "data.dft"; top T = A', folder=tmp_path), tmp_path / "report.html", 1)
    report = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert data in report and hashlib.sha256(data.encode()).hexdigest() in report
