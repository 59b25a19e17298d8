"""Trees on pages: whole, readable, joined by links, and true about what one drawing stands for."""

import io
import math
import re
from itertools import combinations, product
from pathlib import Path
from xml.etree import ElementTree

import pytest
from helpers import EXAMPLES, PLANT, example
from pypdf import PdfReader

import dft
from dft.render.lettering import SIZE, width_of

SVG = "{http://www.w3.org/2000/svg}"
BLOCK = """
event Power, Other (fail = 1e-4)
block Train(rate, supply) {
    event Pump (fail = rate, repair = 0.1)
    event Valve (hidden = 1e-5, repair = 0.5)
    inspection Test (every = 720) for Valve
    top Down = Pump or (Valve and supply)
}
use Line[1..3] = Train(1e-3, Power)
"""


def pages_of(text, **options):
    return dft.draw(dft.loads(text), pages=True, **options).pages


def texts(*pages):
    return [element.text for page in pages for element in ElementTree.fromstring(page.svg).iter(f"{SVG}text")]


def said(pages):
    return " ".join(texts(*pages))


def area(text):
    length = width_of(text.text, text.bold) * text.size / SIZE
    if text.upwards:
        return text.x - 5.5, text.y - length, text.x + 1, text.y
    left = text.x - length * {"start": 0, "middle": 0.5, "end": 1}[text.anchor]
    return left, text.y - 5.5, left + length, text.y + 1


def assert_readable(pages):
    """All text is on the sheet, large enough and clear of other text, and links lead to every page."""
    for page in pages:
        canvas = page.canvas
        assert canvas.width <= 180 / 25.4 * 72 and canvas.height <= 252 / 25.4 * 72
        assert min(text.size for text in canvas.texts) >= 7
        areas = [area(text) for text in canvas.texts]
        assert all(a[0] >= 0 and a[1] >= 0 and a[2] <= canvas.width and a[3] <= canvas.height for a in areas)
        for a, b in combinations(areas, 2):
            assert a[2] <= b[0] or b[2] <= a[0] or a[3] <= b[1] or b[3] <= a[1], (page.number, a, b)
    document = "".join(page.svg for page in pages)
    assert re.findall(r' id="([^"]*)"', document) == [page.anchor for page in pages]
    assert set(re.findall(r'href="#([^"]*)"', document)) <= {page.anchor for page in pages}


def triangles(page):
    """For each transfer, the name in the box above it and the page that it leads to."""
    names = [text for text in page.canvas.texts if text.bold and not text.text.isdigit()]
    for jump in page.canvas.jumps:
        above = [one for one in names if abs(one.x - jump.left - 15) < 0.1 and 0 < jump.top - one.y < 15]
        if jump.height == 22 and above:
            yield above[0].text, jump.page


@pytest.mark.parametrize("path", sorted(EXAMPLES.glob("*.dft")), ids=lambda path: path.stem)
def test_examples_are_whole_and_readable(path):
    model = dft.load(path)
    pages = dft.draw(model, pages=True).pages
    assert_readable(pages)
    text = said(pages)
    names = [name for name in model.as_written.events if "." not in name]  # A copy may not be drawn.
    assert all(name in text for name in names)


def test_wide_gate_keeps_its_order_over_pages():
    order = [(n * 37) % 200 for n in range(200)]
    pages = pages_of(f"event E[0..199] (fail = 1)\ntop T = 120 of ({', '.join(f'E[{n}]' for n in order)})")
    assert_readable(pages)
    placed = sorted((page.number, round(t.y), t.x, t.text) for page in pages for t in page.canvas.texts)
    assert [text for *_, text in placed if text.startswith("E[")] == [f"E[{n}]" for n in order]
    assert len(pages) > 1 and all("at least 120 of 200" in said([page]) for page in pages)


def test_chain_deeper_than_the_stack_has_transfers_to_the_right_pages():
    gates = "".join(f"gate G{n} = not G{n + 1}\n" for n in range(1100))
    pages = pages_of(f"event G1100 (fail = 1)\n{gates}top T = G0")
    shown = [set(texts(page)) for page in pages]
    assert {f"G{n}" for n in range(1101)} <= set().union(*shown)
    transfers = [found for page in pages for found in triangles(page)]
    assert len(transfers) > 50
    assert all({name, f"G{int(name[1:]) + 1}"} <= shown[page - 1] for name, page in transfers)


def test_shared_gate_is_drawn_once():
    gates = "".join(f"gate G{n} = (G{n + 1} or A) and (G{n + 1} or B)\n" for n in range(20))
    pages = pages_of(f"event A, B, C, D (fail = 1)\n{gates}gate G20 = C and D\ntop T = G0")
    assert texts(*pages).count("C") == 1
    assert_readable(pages)


def test_equal_copies_are_drawn_once():
    pages = pages_of(BLOCK + "top T = all(Line)")
    assert "Line[1].Pump" in texts(*pages) and "Line[2].Pump" not in said(pages)
    assert "equal copies Line[2], Line[3]: read the copy's name for Line[1]" in said(pages)


@pytest.mark.parametrize(
    ("rest", "options"),
    [
        ("crew Fitter (size = 1) for Line[1].Pump, Line[2].Pump", {}),
        ("link Line[3].Pump (load = 2) when Other", {}),
        ("trigger Other when Line[3].Pump\ntop U = Other", {}),
        ("common Both (beta = 0.1) for Line[1].Pump, Line[2].Pump", {}),
        ("top U = Line[3].Pump and Other", {}),
        ("", {"cutset": ["Line[3].Pump"]}),
    ],
)
def test_copy_that_is_treated_differently_is_drawn_in_full(rest, options):
    pages = pages_of(f"{BLOCK}top T = all(Line)\n{rest}", **options)
    assert "equal copy Line[2]:" in said(pages) and "Line[3].Valve" in texts(*pages)


@pytest.mark.parametrize("arguments", ["1.00000001e-3, Power", "1e-3, Other"])
def test_copy_with_other_arguments_is_drawn_in_full(arguments):
    assert "Odd.Pump" in texts(*pages_of(f"{BLOCK}use Odd = Train({arguments})\ntop T = all(Line, Odd)"))


def test_unnamed_gates_keep_their_names_and_can_be_asked_for():
    model = "event A, B, C, D (fail = 1)\ntop T = (A and (B or C)) or (C and D)\n"
    for text in (model, "top S = (A or D) and B\n" + model):
        shown = texts(*pages_of(text, top="T#3", time=1))
        assert {"C", "D", f"{math.expm1(-1) ** 2:.4g}"} <= set(shown) and "A" not in shown


def test_tags_have_a_key_with_units_and_split_events_are_whole():
    model = example("safety_function")
    text = said(dft.draw(model, pages=True).pages)
    assert "Stroke: inspects every 2190 h, coverage 0.6" in text
    assert "Valves: common cause, beta = 0.1" in text and "never found" not in text
    split = "event A, B (probability = 0.25)\ncommon Both (beta = 0.4) for A, B\ntop T = A and B"
    shown = texts(*pages_of(split, time=1))
    assert shown.count("p = 0.25") == shown.count(f"{1 - 0.85 * 0.9:.4g}") == 2


def test_tie_gives_the_pages_of_both_ends():
    pages = pages_of(
        "event E[1..100], Surge (fail = 1)\ngate Bad = Surge or E[100]\ntrigger E[1] when Bad\ntop T = all(E)"
    )
    last = next(page for page in pages if "Surge" in texts(page))
    assert last.number > 1 and f"condition on page {last.number}" in said(pages[:1])
    assert "T1 →" in texts(last) and "acts on page 1" in said([last])


def test_restriction_on_something_under_no_top_is_drawn():
    pages = pages_of("event A, B, C (fail = 1)\ngate G = A or B\nsequence C, G\ntop T = A")
    assert {"B", "C", "G", "S1.1", "S1.2"} <= set(texts(*pages))


def test_long_labels_and_many_tags_go_whole_into_the_key():
    label = " ".join(f"слово{n}<&>" for n in range(700))
    links = "".join(f"link A (load = {n + 2}) when B\n" for n in range(40))
    pages = pages_of(f'event A "{label}", B "{"冷却" * 90}" (fail = 1)\n{links}top T = A or B')
    assert_readable(pages)
    text = said(pages)
    assert set(label.split()) <= set(text.split()) and text.count("却") > 90
    assert all(f"load × {n + 2} while B is true" in text for n in range(40))


def test_event_tree_too_tall_and_too_wide_keeps_every_path(capfd):
    tail = "".join(f", not F[{n}]" for n in range(24))
    rows = [
        ", ".join(f"{word}E[{n}]" for n, word in enumerate(words)) + f"{tail} -> Out{at}"
        for at, words in enumerate(product(("not ", ""), repeat=6))
    ]
    paths = "\n".join(rows)
    model = (
        f"event E[0..5] (probability = 0.1)\nevent F[0..23] (probability = 0)\ninitiator I {{\n{paths}\n}}"
    )
    pages = pages_of(model)
    assert_readable(pages)
    assert "these paths go on" in said(pages) and " of 64" in pages[0].title
    assert not any(page.title.startswith("Key") for page in pages)
    shown = texts(*pages)
    assert [text for text in shown if text.startswith("Out")] == [f"Out{n}" for n in range(64)]
    chances = [float(text) for text in shown if re.fullmatch(r"\d\.\d{3}e-\d\d", text)]
    expected = [0.1 ** n.bit_count() * 0.9 ** (6 - n.bit_count()) for n in range(64)]
    assert chances == pytest.approx(expected, rel=1e-3, abs=0)
    dft.draw(dft.loads(model)).render("svg")  # It has over 1,000 nodes.
    assert capfd.readouterr().err == ""


def test_pdf_has_a4_sheets_with_links_and_the_same_bytes_each_time():
    model = dft.loads("event E[1..100] (fail = 1)\ntop T = any(E)")
    content = dft.draw(model, pages=True).render("pdf")
    assert content == dft.draw(model, pages=True).render("pdf")
    first, second = PdfReader(io.BytesIO(content)).pages
    assert (round(first.mediabox.width), round(first.mediabox.height)) == (595, 842)
    assert [link["/Dest"][0] for link in first["/Annots"]] == [second.indirect_reference]
    assert [link["/Dest"][0] for link in second["/Annots"]] == [first.indirect_reference]
    assert "E[100]" in second.extract_text()


def test_command_writes_html_and_refuses_what_pages_cannot_be(dftc):
    assert dftc("draw", PLANT, "--pages", "-t", "1000", "--cutset", "A,B", "-o", "tree.html").status == 0
    written = Path("tree.html").read_text(encoding="utf-8")
    assert "0.07443" in written and "highlighted: {A, B}" in written
    assert (
        dftc("draw", EXAMPLES / "cooling_plant.dft", "--pages", "--top", "Hot#1", "-o", "t.html").status == 0
    )
    for flags in (
        ["--top", "X#1", "-o", "t.pdf"],
        ["-o", "t.svg"],
        ["--chain", "-o", "t.pdf"],
        ["--depth", "2", "-o", "t.pdf"],
    ):
        assert dftc("draw", PLANT, "--pages", *flags).status == 2
    with pytest.raises(dft.UsageError, match="html"):
        dft.draw(example("plant"), "tree.html")


def test_single_picture_that_is_too_large_names_pages():
    gates = " or ".join(f"(A[{n}] and B[{n}])" for n in range(1, 20))
    picture = dft.draw(dft.loads(f"event A[1..19], B[1..19] (fail = 1)\ntop T = {gates}"))
    assert [note.code for note in picture.notes] == ["hard_to_read"] and "--pages" in picture.dot
    assert not dft.draw(example("plant")).notes


def test_single_picture_keeps_a_gate_between_the_events_around_it():
    left, right = ([f"{side}{n}" for n in range(9)] for side in "LR")
    inputs = ", ".join([*left, "G", *right])
    model = dft.loads(
        f"event {', '.join(left + right)}, A, B (fail = 1)\ngate G = A and B\ntop T = any({inputs})"
    )
    drawn = ElementTree.fromstring(dft.draw(model).render("svg"))
    x = {element.text: float(element.get("x")) for element in drawn.iter(f"{SVG}text")}
    assert max(map(x.get, left)) < x["G"] < min(map(x.get, right))


def test_chain_shades_are_not_red_and_each_lies_behind_its_own_top():
    model = dft.loads("event A, B (fail = 1)\ntop Working = not (A and B)\ntop Degraded = A or B")
    dot = dft.draw(model, chain=True, reduce=False).dot
    bands = set(re.findall(r'BGCOLOR="#(\w{6})">.*?<B>(\w+)</B>', dot))
    assert "striped" not in dot and sorted(name for _, name in bands) == ["Degraded", "Working"]
    assert all(int(shade[:2], 16) <= int(shade[4:], 16) for shade, _ in bands)


def test_an_event_tree_names_no_page_that_it_is_on_and_says_why_it_has_no_numbers():
    path = ", ".join(f"F[{n}]" for n in range(20))
    (page, *_) = pages_of(f"event F[0..19] (fail = 1)\ninitiator I {{\n{path} -> Out\n}}")
    assert "same numbers, below" in said([page]) and "come from above" in said([page])
    assert "they need -t" in said([page])
