import re
from html.parser import HTMLParser
from pathlib import Path
from xml.etree import ElementTree

import pytest
from helpers import EXAMPLES, PLANT, example

import dft

NASTY = r"""<b>&amp; \N \\ "]> $x$"""
LABEL = NASTY.replace("\\", "\\\\").replace('"', '\\"')
HOSTILE = f'event `{NASTY}` "{LABEL}", B (fail = 1, dormancy = 0)\ntop `<script>` = spare(`{NASTY}`, B)'


def texts(svg):
    return [
        "".join(element.itertext())
        for element in ElementTree.fromstring(svg).iter("{http://www.w3.org/2000/svg}text")
    ]


def shown(picture):
    return " ".join(texts(picture.render("svg"))).replace("\xa0", " ")


@pytest.mark.parametrize(
    ("ending", "start"), [("svg", b"<?xml"), ("png", b"\x89PNG"), ("pdf", b"%PDF"), ("dot", b"digraph")]
)
@pytest.mark.parametrize("flags", [[], ["--chain"]])
def test_every_format_with_no_dot_on_the_path(dftc, monkeypatch, ending, start, flags):
    monkeypatch.setenv("PATH", "")
    assert dftc("draw", PLANT, *flags, "-o", f"picture.{ending}").status == 0
    assert Path(f"picture.{ending}").read_bytes().startswith(start)


@pytest.mark.parametrize("path", sorted(EXAMPLES.glob("*.dft")), ids=lambda path: path.stem)
def test_tree_shows_every_top_and_event(path):
    model = dft.load(path)
    text = shown(dft.draw(model, top=model.tops))
    assert all(name in text for name in (*model.tops, *model.events))


def test_links_are_labelled_dashed_arrows_and_shared_events_are_marked():
    duty = dft.draw(example("short_duty"))
    assert "load × 1e-3 while false" in shown(duty) and b"stroke-dasharray" in duty.render("svg")
    assert "more than one place" in shown(dft.draw(example("pumping_station")))


def test_names_and_labels_stay_text(tmp_path):
    model = dft.loads(HOSTILE)
    for picture in (dft.draw(model), dft.draw(model, chain=True, reduce=False)):
        assert NASTY in shown(picture) and "<script>" in shown(picture)
    dft.plot(dft.importance(model, 1), tmp_path / "bars.svg")
    assert NASTY in texts((tmp_path / "bars.svg").read_bytes())


def test_depth_probabilities_and_a_cut_set():
    model = example("plant")
    shallow = shown(dft.draw(model, depth=1))
    assert "Cooling" in shallow and "need 2" not in shallow
    assert "0.07443" in shown(dft.draw(model, time=1000))  # Table 2 has it between 0.074406 and 0.076274.
    assert "highlighted: {A, B}" in shown(dft.draw(model, cutset=4))
    assert "not a cut set" in shown(dft.draw(model, cutset=["A"]))


def test_tree_of_a_hundred_events_is_drawn_whole():
    gates = " or ".join(
        f"(E[{n}] and E[{n + 1}] and E[{n + 2}] and E[{n + 3}] and E[{n + 4}])" for n in range(1, 100, 5)
    )
    model = dft.loads(f"event E[1..100] (fail = index)\ngate G = {gates}\ntop T = G\ntop U = not G")
    assert set(model.events) <= set(shown(dft.draw(model, depth=9)).split())


def test_large_chain_is_cut_to_a_neighbourhood_and_says_so():
    model = example("restorations", n=4, plain=1)
    picture = dft.draw(model, chain=True, reduce=False)
    assert "of 786 states" in picture.notes[0] and "of 786 states" in shown(picture)
    around = dft.draw(example("m_of_n", n=100), chain=True, around="S50")
    assert {*re.findall(r"\bS\d+", shown(around))} == {"S49", "S50", "S51"}
    huge = dft.loads("event E[1..60] (fail = index)\ntop T = all(E)")
    assert "more than" in dft.draw(huge, chain=True, reduce=False, limits=dft.Limits(states=50_000)).notes[0]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["solve", PLANT, "-t", "1000"], ["min and max bounds", "probability"]),
        (["solve", EXAMPLES / "proof_test.dft", "-t", "2year", "--top", "OneOfOne"], ["t (h)"]),
        (
            [
                "solve",
                EXAMPLES / "restorations.dft",
                "-t",
                "0:300:100",
                "--sweep",
                "n=1,2",
                "--sweep",
                "crews=1,2",
            ],
            ["n = 2, crews = 1"],
        ),
        (
            ["solve", EXAMPLES / "m_of_n.dft", "--measure", "mttf", "--sweep", "n=2:4"],
            ["mttf (time unit)", "n"],
        ),
        (
            [
                "simulate",
                EXAMPLES / "short_duty_fixed.dft",
                "-t",
                "0:1:0.05",
                "--measure",
                "density",
                "--top",
                "Failure",
                "--runs",
                500,
            ],
            ["exact", "simulated"],
        ),
    ],
)
def test_plots(dftc, arguments, words):
    assert dftc(*arguments, "--plot", "plot.svg").status == 0
    assert set(words) <= set(texts(Path("plot.svg").read_bytes()))


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.links, self.text = set(), [], ""
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.links += [value for name, value in attributes if name.endswith(("href", "src"))]

    def handle_data(self, data):
        self.text += data


def test_report_is_whole_and_self_contained(tmp_path):
    dft.report(example("plant", mu=0.01), tmp_path / "report.html", [100, 1000])
    page = Page(tmp_path / "report.html")
    parts = [
        "Upper bound",
        "A, B",
        "Birnbaum",
        "Causes of first failure",
        "all up",
        "set for this report",
        "relative error",
    ]
    expected = (*parts, "7.627468e-02", dft.__version__, PLANT.read_text(encoding="utf-8"))
    assert not [words for words in expected if words not in page.text]
    assert all(link.startswith("#") for link in page.links)


def test_report_keeps_text_as_text_and_says_what_it_left_out(tmp_path):
    dft.report(dft.loads(HOSTILE.replace("fail = 1", "fail = weibull(2, 1)")), tmp_path / "report.html", [1])
    page = Page(tmp_path / "report.html")
    assert "b" not in page.tags and "<script>" in page.text and "Left out" in page.text


def test_notebook_shows_pictures_and_tables():
    model = dft.loads(HOSTILE)
    for picture in (model, dft.compile(model), dft.compile(model).chains[0]):
        assert picture._repr_mimebundle_()["image/svg+xml"].startswith("<svg")
    for result in (
        dft.solve(model, 1),
        dft.simulate(model, 1, runs=10),
        dft.cutsets(model),
        dft.importance(model),
    ):
        table = result._repr_mimebundle_()["text/html"]
        assert "<table" in table and "&lt;script&gt;" in table and "<script>" not in table
