"""Models inside Sphinx and MkDocs documents, and the Pygments lexer."""

import html
import math
import os
import re
import subprocess
import sys
from textwrap import indent
from types import SimpleNamespace

import pytest
from helpers import EXAMPLES
from pygments.lexers import get_lexer_by_name, get_lexer_for_filename
from pygments.token import Error, Keyword, Name
from pypdf import PdfReader

import dft
from dft.embed.block import BlockError
from dft.embed.fences import expand

MODEL = "event A (probability = 0.125)\ntop T = A\n"
UNCERTAIN = "param rate ~ uniform(1, 3)\nevent A (fail = rate)\ntop T = A\n"
LARGE = "".join(
    f"event E{n}[1..6] (fail = {n + 1})\n"
    f"gate G{n} = (E{n}[1] and E{n}[2]) or (E{n}[3] and E{n}[4]) or (E{n}[5] and E{n}[6])\n"
    for n in range(8)
)
LARGE += f"top T = {' or '.join(f'G{n}' for n in range(8))}\n"
CONF = 'extensions = ["dft.embed.sphinx"]\nnumfig = True'


def build(tool, folder, *arguments):
    pytest.importorskip(tool)
    if not arguments:
        arguments = ["-q", "-W", ".", "out"] if tool == "sphinx" else ["build", "--strict", "-d", "out"]
    return subprocess.run(
        [sys.executable, "-m", tool, *arguments], cwd=folder, capture_output=True, text=True, timeout=300
    )


def save(path, text):
    """With a time that is newer than any build."""
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text)
    os.utime(path, (2**32, 2**32))


def sphinx_pages(folder, **pages):
    for name, text in pages.items():
        (folder / f"{name}.rst").write_text(f":orphan:\n\nTitle\n=====\n\n{text}\n")


def assert_pages_are_linked(built, books):
    """Each link leads to a page of its own set, and every page but the first has a link to it."""
    ids = re.findall(r'<svg [^>]*id="(dft-[^"]*)"', built)
    assert len(ids) == len(set(ids)) > books == sum(one.endswith("-page-1") for one in ids)
    linked = set()
    for prefix, page in re.findall(r'<svg [^>]*id="(dft-[^"]*-page-)(.*?)</svg>', built, re.DOTALL):
        targets = re.findall('href="#(.*?)"', page)
        assert all(target.startswith(prefix) for target in targets)
        linked.update(targets)
    assert {one for one in ids if not one.endswith("-page-1")} <= linked <= set(ids)


def test_sphinx_builds_html_and_latex_in_any_folder(tmp_path):
    source = tmp_path / "docs [v1]"
    source.mkdir()
    out = tmp_path / "out [v1]"
    name = """it's--"A"..."""
    (source / "conf.py").write_text(CONF)
    (source / "model.dft").write_text(MODEL)
    (source / "large.dft").write_text(LARGE)
    (source / "names.dft").write_text(f"event `{name}` (probability = 0.5)\ntop `T--1` = `{name}`")
    blocks = [
        ".. dft:: model.dft\n   :show: source, tree, table\n   :name: tree\n   :class: wide\n   :caption: The pump",
        ".. dft:: names.dft\n   :name: sets\n   :show: cutsets",
        ".. dft::\n   :show: chain, curves\n\n   event B (fail = 1)\n   top U = B",
        ".. dft:: large.dft\n   :show: tree, pages",
        ".. dft:: large.dft\n   :show: pages\n   :name: again",
        f".. dft::\n   :show: uncertainty\n   :times: 1\n   :samples: 64\n   :before:\n\n{indent(UNCERTAIN, '   ')}",
        "See :numref:`tree`, :ref:`tree`, :ref:`the sets <sets>` and :ref:`the pages <again>`.",
    ]
    sphinx_pages(source, index="\n\n".join(blocks), other=".. dft:: model.dft")
    done = build("sphinx", source, "-W", "-d", "../read [v1]", ".", out)
    assert done.returncode == 0, done.stderr
    built = (out / "index.html").read_text(encoding="utf-8")
    words = words_of(built)
    assert "0.1250000" in words and name in words and "T--1" in words
    assert "See Fig. 1, The pump, the sets and the pages." in words
    assert all(f'id="{target}"' in built for target in ("tree", "sets", "again")) and 'class="wide' in built
    images = list(out.glob("_images/dft-*.svg"))
    assert len(images) == 4 and all(image.stem in built for image in images)
    assert ":show: pages" in words and "64 samples with seed 1" in words and "just before" in words
    assert_pages_are_linked(built, books=2)

    done = build("sphinx", source, "-W", "-d", "../read [v1]", "-b", "latex", ".", out / "latex")
    assert done.returncode == 0, done.stderr
    assert "0 added, 0 changed" in done.stdout  # Although two pages share a picture.
    (tex,) = out.glob("latex/*.tex")
    used = re.findall(r"includegraphics\{\{(dft-\w+)", tex.read_text(encoding="utf-8"))
    assert set(used) == {image.stem for image in out.glob("latex/dft-*.pdf")}
    pages = dft.draw(dft.loads(LARGE), pages=True).pages
    assert len(used) == 4 + 2 * len(pages)
    for page, stem in zip(pages, used[4:], strict=False):
        (sheet,) = PdfReader(out / f"latex/{stem}.pdf").pages
        assert page.canvas.texts[-1].text in sheet.extract_text()
        assert sheet.mediabox.height == pytest.approx(page.canvas.height, abs=3)


def test_sphinx_fails_every_build_with_a_mistake_and_follows_changes(tmp_path):
    (tmp_path / "conf.py").write_text(CONF)
    (tmp_path / "part/lib").mkdir(parents=True)
    (tmp_path / "part/lib/outer.dft").write_text('include "inner.dft"')
    (tmp_path / "model.dft").write_text(MODEL)
    including = {
        "part/inline": '.. dft::\n   :show: table\n\n   include "lib/outer.dft"',
        "index": ".. dft:: part/lib/outer.dft\n   :show: table",
    }
    sound = {
        "direct": ".. dft:: model.dft\n   :show: table",
        "edited": f".. dft::\n   :show: source\n\n{indent(MODEL, '   ')}",
    }
    # Sphinx reads fewer than six pages in one process.
    broken = {f"wrong{n}": ".. dft::\n\n   top T = C" for n in range(3)} | {
        "other": ".. dft::\n   :shwo: tree"
    }
    sphinx_pages(tmp_path, **including, **sound, **broken)
    for jobs in ("2", "1"):
        done = build("sphinx", tmp_path, "-j", jobs, ".", "out")
        assert done.returncode == 1 and "traceback" not in done.stderr.lower()
        assert "wrong0.rst:8:12: error: 'C' is never declared" in done.stderr and "'show'" in done.stderr
        assert done.stderr.count("outer.dft:1:9: error") == 2

    def all_show(number):
        return all(number in (tmp_path / f"out/{page}.html").read_text() for page in (*including, "direct"))

    (tmp_path / "part/lib/inner.dft").write_text(MODEL)
    sphinx_pages(tmp_path, **dict.fromkeys(broken, "Mended"))
    done = build("sphinx", tmp_path)
    assert done.returncode == 0 and all_show("0.1250000"), done.stderr

    for model in ("model.dft", "part/lib/inner.dft"):
        save(tmp_path / model, MODEL.replace("0.125", "0.375"))
    sphinx_pages(tmp_path, edited=sound["edited"].replace("T = A", "T = C"))
    done = build("sphinx", tmp_path)
    assert done.returncode == 1 and "edited.rst:10:12: error: 'C' is never declared" in done.stderr
    assert all_show("0.3750000")


def test_mkdocs_plugin(tmp_path):
    (tmp_path / "mkdocs.yml").write_text("site_name: Test\nplugins: [dft]\n")
    (tmp_path / "docs").mkdir()
    (tmp_path / "docs/model.dft").write_text(MODEL)
    page = "---\ntitle: Front\n---\n\n```dft show=tree,table file=model.dft\n```\n\n```dft show=cutsets\nevent B (fail = 1)\ntop U = B\n```\n"
    (tmp_path / "docs/large.dft").write_text(LARGE)
    page += "\n```dft show=pages file=large.dft\n```\n\n- ```dft show=pages file=large.dft\n  ```\n"
    (tmp_path / "docs/index.md").write_text(page)
    done = build("mkdocs", tmp_path)
    assert done.returncode == 0, done.stderr
    built = (tmp_path / "out/index.html").read_text()
    assert "0.1250000" in built and "data:image/svg+xml" in built and "{B}" in built
    assert_pages_are_linked(built, books=2)

    (tmp_path / "docs/index.md").write_text(page.replace("U = B", "U = C"))
    done = build("mkdocs", tmp_path)
    assert done.returncode != 0 and "index.md:10:9: error: 'C' is never declared" in done.stderr


def test_mkdocs_watches_includes_that_are_missing_broken_or_changed(tmp_path):
    plugin = pytest.importorskip("dft.embed.mkdocs").DftPlugin()
    from mkdocs.exceptions import PluginError

    text = '```dft show=table\ninclude "lib/outer.dft"\n```'
    page = SimpleNamespace(file=SimpleNamespace(content_string=text, abs_src_path=tmp_path / "page.md"))
    outer = tmp_path / "lib/outer.dft"
    inner = tmp_path / "lib/deep/inner.dft"
    for path, content in (
        (outer, 'include "deep/inner.dft"; include "outer.dft"'),
        (inner, "event ("),
        (inner, MODEL),
    ):
        with pytest.raises(PluginError):
            plugin.on_page_markdown(text, page=page)
        assert not plugin._watcher.has_changed()
        save(path, content)
        assert plugin._watcher.has_changed()
    assert "0.1250000" in plugin.on_page_markdown(text, page=page)
    assert expand(text, tmp_path / "page.md").models == [outer, inner]
    inner.unlink()
    assert plugin._watcher.has_changed()

    watched = []
    plugin.on_serve(SimpleNamespace(watch=watched.append))
    assert os.path.isfile(*watched)
    plugin.on_shutdown()
    assert not os.path.exists(*watched)


def test_mistakes_point_into_the_page_or_the_included_file(tmp_path):
    (tmp_path / "lib.dft").write_text("block B {\n  top T = Lost\n}")
    text = 'Text\n\n- ```dft show=tree\n  include "lib.dft"\n  use X = B()\n  top T = X or C\n  ```'
    with pytest.raises(BlockError) as raised:
        expand(text, tmp_path / "page.md")
    message = str(raised.value).replace(f"{tmp_path}{os.sep}", "")
    assert "lib.dft:2:11: error" in message and "use at page.md:5:7" in message
    assert "page.md:6:16: error" in message


def test_fence_highlights_a_piece_with_commas_in_its_name(tmp_path):
    model = "event P[1..3] (fail = 1)\ncommon G (mgl = {0.1, 0.3}) for P\ntop T = 2 of (P)"
    assert "<img" in expand(f'```dft cutset="G(P[1], P[3])"\n{model}\n```', tmp_path / "page.md").markdown


def test_notebook_cell_reads_its_includes_anew(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for chance in ("0.125", "0.375"):
        save(tmp_path / "lib.dft", MODEL.replace("0.125", chance))
        model = dft.loads('include "lib.dft"', folder=".")
        assert f"p = {chance}" in model._repr_mimebundle_()["image/svg+xml"]


def as_html(text, folder):
    markdown = pytest.importorskip("markdown")
    expanded = expand(text, folder / "page.md").markdown
    return markdown.markdown(expanded, extensions=["fenced_code", "smarty"])


def words_of(markup):
    return html.unescape(re.sub("<.*?>", "", markup))


@pytest.mark.parametrize(
    "options", ['title="a b.dft"', 'linenums="1" hl_lines="2 3"', '{ .wide title="x" data-any=1 }']
)
def test_fence_with_a_highlighters_options_stays_a_listing(tmp_path, options):
    text = f"```dft {options}\nnot a model\n```"
    assert expand(text, tmp_path / "page.md").markdown == text


def test_fence_takes_a_title_and_keeps_backslashes(tmp_path):
    (tmp_path / "models").mkdir()
    (tmp_path / "models/pump.dft").write_text(MODEL)
    options = r"""show=table file=models\pump.dft title=A\B's caption="\"C:\\D\" *" """
    words = words_of(as_html(f"```dft {options}\n```", tmp_path))
    assert "0.1250000" in words and r"A\B's" in words and r'"C:\\D" *' in words


@pytest.mark.parametrize(
    ("first", "rest", "tag"),
    [
        ("> ", "> ", "blockquote"),
        (">> ", "> > ", "blockquote"),
        ("-   ", "    ", "ul"),
        ("> 1.  ", ">     ", "blockquote"),
    ],
)
def test_fence_in_a_quote_or_list(tmp_path, first, rest, tag):
    model = "event `a--*b*...` (probability = 0.125)\n\ntop T = `a--*b*...`"
    lines = [rest + line for line in (*model.split("\n"), "```")]
    text = "\n".join([first + "```dft show=source,table", *map(str.rstrip, lines), "", "After"])
    inside, _, after = as_html(text, tmp_path).rpartition(f"</{tag}>")
    assert model in words_of(inside) and "0.1250000" in inside and after.strip() == "<p>After</p>"
    with pytest.raises(BlockError, match=f"page.md:4:{len(rest) + 9}: error: 'C' is never"):
        expand(text.replace("T = ", "T = C or "), tmp_path / "page.md")


def test_table_cells_stand_apart_in_any_theme_and_in_the_search_index(tmp_path):
    built = as_html(f"```dft show=table times=7 measure=probability\n{MODEL}```", tmp_path)
    assert {"7", "0.1250000", "probability"} <= set(words_of(built).split())
    assert "<table>" in built and built.count("padding") == len(re.findall("<t[hd] ", built)) > 0


def shown(options, model, folder):
    return words_of(as_html(f"```dft {options}\n{model}\n```", folder))


def has_number(words, expected):
    numbers = re.findall(r"\d+\.\d+(?:e-\d+)?", words)
    return any(float(number) == pytest.approx(expected, rel=1e-6) for number in numbers)


def test_fence_gives_counts_costs_and_verdicts(tmp_path):
    model = "event A (fail = 1, repair = 3)\ntop T (below = 0.2, at = inf) = A\n"
    model += "cost Down (rate = 8) when A\ncost Mend (each = 4) for A"
    words = shown("show=table times=inf measure=average_frequency,downtime,cost", model, tmp_path)
    assert "(total)" in words and all(has_number(words, value) for value in (3 / 4, 1 / 3, 8 / 4 + 4 * 3 / 4))
    for view in ("table", "requirements"):
        assert shown(f"show={view}", model, tmp_path).count("T: not met") == 1


def test_fence_says_on_which_side_of_a_tick_its_numbers_are(tmp_path):
    model = "event A (hidden = 1, repair = instant)\ninspection I (every = 1) for A\ntop T = A"
    for view in ("tree", "pages", "table", "cutsets", "importance"):
        assert "before=true gives" in shown(f"show={view} times=1", model, tmp_path), view
        words = shown(f"show={view} times=1 before=true", model, tmp_path)
        assert "the values are those just before" in words
        assert view in ("tree", "pages") or has_number(words, -math.expm1(-1))


def test_fence_gives_event_trees_intervals_and_doubts(tmp_path):
    model = MODEL + "initiator I (frequency = 3) {\n A -> Bad\n not A -> Good\n}"
    words = shown("show=pages,table times=1", model, tmp_path)
    assert "Bad" in words and "Outcomes" in words and has_number(words, 3 / 8)
    assert "probability_at_most" in shown("show=table times=1 tolerance=0.1", MODEL, tmp_path)
    assert has_number(shown("show=sensitivity times=1", UNCERTAIN, tmp_path), math.exp(-2))
    first, again, other = (
        shown(f"show=uncertainty times=1 samples=64 {seed}", UNCERTAIN, tmp_path).partition("From")[0]
        for seed in ("", "", "seed=2")
    )
    assert first == again != other


def test_wide_picture_names_the_option_for_pages(tmp_path):
    assert "split it with show=pages" in shown("show=tree", LARGE, tmp_path)
    assert "pages" not in shown("show=tree", MODEL, tmp_path)


def test_xincludes_are_followed_also_in_a_broken_model(tmp_path):
    def including(name):
        return f'<opsa-mef xmlns:xi="http://www.w3.org/2001/XInclude"><xi:include href="{name}"/></opsa-mef>'

    main, outer, inner = (tmp_path / "model" / name for name in ("main.xml", "a b/outer.xml", "inner.xml"))
    save(main, including("a%20b/outer.xml"))
    ignored = '<!-- <include file="old.xml"/> --><include file="../../outside.xml"/>'
    save(outer, f"<opsa-mef><open>{ignored}<include file='../inner.xml'/>")
    text = "```dft show=table file=model/main.xml\n```"
    with pytest.raises(BlockError) as raised:
        expand(text, tmp_path / "page.md")
    assert [path.resolve() for path in raised.value.files] == [main, outer, inner]
    save(outer, including("../inner.xml"))
    save(inner, dft.convert(dft.loads(MODEL), "openpsa"))
    assert {path.resolve() for path in expand(text, tmp_path / "page.md").models} == {main, outer, inner}


def test_fences_that_ask_for_nothing_are_left_alone(tmp_path):
    text = "```dft\nnot a model\n```\n\n````text\n```dft show=tree\nnor this\n```\n````\n"
    assert expand(text, tmp_path / "page.md").markdown == text


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("shwo=tree", "did you mean 'show'"),
        ("show=tree file=absent.dft", "either as a path"),
        ("tree", "like show=tree"),
        ("show=tree show=table", "each option once"),
        ("show=tree tolerance=0.1", "'tolerance' changes nothing"),
        ("show=table tolerance=fine", "is a number"),
        ("show=table before=yes", "true or false"),
        ("show=uncertainty seed=-1", "whole number"),
        ("show=cutsets average=true", "add times"),
        ("show=pages depth=2", "whole trees"),
        ("show=requirements", "has a requirement"),
        ('title="open', "never closed"),
    ],
)
def test_wrong_fence_names_its_line(tmp_path, options, words):
    with pytest.raises(BlockError, match=f"page.md:2: error: .*{words}"):
        expand(f"\n```dft {options}\n{MODEL}```", tmp_path / "page.md")


def test_lexer_knows_blocks_and_groups():
    text = 'include"a.csv"\nblock B { event Use; top Block = Use }\nuse L = B()\ncommon C for L.Use\nused = 1'
    words = [word for kind, word in get_lexer_by_name("dft").get_tokens(text) if kind is Keyword.Declaration]
    assert words == ["include", "block", "event", "top", "use", "common"]


def test_lexer_is_registered_and_knows_keywords_from_names():
    assert get_lexer_for_filename("plant.dft").name == "DFT"
    lexer = get_lexer_by_name("dft")
    tokens = list(lexer.get_tokens("event Unit (fail = 1)\nTOP top = Unit"))
    assert [text for kind, text in tokens if kind is Keyword.Declaration] == ["event", "TOP"]
    assert (Name.Attribute, "fail") in tokens
    for path in EXAMPLES.glob("*.dft"):
        text = path.read_text(encoding="utf-8")
        tokens = list(lexer.get_tokens(text))
        assert "".join(piece for _, piece in tokens) == text and all(kind is not Error for kind, _ in tokens)
