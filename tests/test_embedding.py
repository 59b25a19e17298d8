"""Models inside Sphinx and MkDocs documents, and the Pygments lexer."""

import html
import os
import re
import subprocess
import sys
from types import SimpleNamespace

import pytest
from helpers import EXAMPLES
from pygments.lexers import get_lexer_by_name, get_lexer_for_filename
from pygments.token import Error, Keyword, Name

import dft
from dft.embed.block import BlockError
from dft.embed.fences import expand

MODEL = "event A (probability = 0.125)\ntop T = A\n"


def build(tool, folder, *arguments):
    pytest.importorskip(tool)
    if not arguments:
        arguments = ["-q", "-W", ".", "out"] if tool == "sphinx" else ["build", "--strict", "-d", "out"]
    return subprocess.run(
        [sys.executable, "-m", tool, *arguments], cwd=folder, capture_output=True, text=True, timeout=300
    )


def test_sphinx_directive(tmp_path):
    (tmp_path / "conf.py").write_text('extensions = ["dft.embed.sphinx"]')
    (tmp_path / "model.dft").write_text(MODEL)
    page = "Title\n=====\n\n.. dft:: model.dft\n   :show: source, tree, table\n\n.. dft::\n   :show: chain, curves\n\n   event B (fail = 1)\n   top U = B\n"
    (tmp_path / "index.rst").write_text(page)
    done = build("sphinx", tmp_path)
    assert done.returncode == 0, done.stderr
    assert "0.1250000" in (tmp_path / "out/index.html").read_text()
    assert len(list((tmp_path / "out/_images").glob("*.svg"))) == 3

    (tmp_path / "model.dft").write_text(MODEL.replace("0.125", "0.375"))
    os.utime(tmp_path / "model.dft", (2**32, 2**32))
    assert build("sphinx", tmp_path).returncode == 0
    assert "0.3750000" in (tmp_path / "out/index.html").read_text()

    (tmp_path / "index.rst").write_text(page.replace("U = B", "U = C"))
    done = build("sphinx", tmp_path)
    assert done.returncode != 0 and "index.rst:11:12: error: 'C' is never declared" in done.stderr


def sphinx_project(folder, **pages):
    folder.mkdir(exist_ok=True)
    (folder / "conf.py").write_text('extensions = ["dft.embed.sphinx"]\nnumfig = True')
    (folder / "model.dft").write_text(MODEL)
    for name, text in pages.items():
        (folder / f"{name}.rst").write_text(f":orphan:\n\nTitle\n=====\n\n{text}\n")
    return folder


@pytest.mark.parametrize(("builder", "image"), [("html", "_images/dft-*.svg"), ("latex", "dft-*.pdf")])
def test_sphinx_finds_images_in_any_folder(tmp_path, builder, image):
    source = sphinx_project(tmp_path / "docs [v1]", index=".. dft:: model.dft")
    done = build("sphinx", source, "-W", "-b", builder, ".", "../out [v1]")
    assert done.returncode == 0, done.stderr
    (found,) = (tmp_path / "out [v1]").glob(image)
    (page,) = (tmp_path / "out [v1]").glob("index.html" if builder == "html" else "*.tex")
    assert found.stem in page.read_text(encoding="utf-8")


def test_sphinx_rebuild_settles_when_pages_share_a_picture(tmp_path):
    sphinx_project(tmp_path, index=".. dft:: model.dft", other=".. dft:: model.dft")
    assert build("sphinx", tmp_path).returncode == 0
    assert "0 added, 0 changed" in build("sphinx", tmp_path, ".", "out").stdout


def test_sphinx_leaves_quotes_and_dashes_in_names(tmp_path):
    name = """it's--"A"..."""
    sphinx_project(tmp_path, index=".. dft:: model.dft\n   :show: cutsets")
    (tmp_path / "model.dft").write_text(f"event `{name}` (probability = 0.5)\ntop `T--1` = `{name}`")
    assert build("sphinx", tmp_path).returncode == 0
    built = html.unescape((tmp_path / "out/index.html").read_text(encoding="utf-8"))
    assert name in built and "T--1" in built


def test_sphinx_name_is_a_target(tmp_path):
    page = (
        ".. dft:: model.dft\n   :name: tree\n   :class: wide\n   :caption: The pump\n\n"
        ".. dft:: model.dft\n   :name: sets\n   :show: cutsets\n\n"
        "See :numref:`tree`, :ref:`tree` and :ref:`the sets <sets>`."
    )
    done = build("sphinx", sphinx_project(tmp_path, index=page))
    assert done.returncode == 0, done.stderr
    built = (tmp_path / "out/index.html").read_text(encoding="utf-8")
    assert "See Fig. 1, The pump and the sets." in re.sub("<.*?>", "", built)
    assert 'id="tree"' in built and 'id="sets"' in built and 'class="wide' in built


@pytest.mark.parametrize("jobs", ["1", "2"])
def test_sphinx_fails_every_build_with_a_mistake_and_gives_no_crash_dump(tmp_path, jobs):
    fillers = {f"page{n}": "Text" for n in range(6)}  # Sphinx reads a few pages in one process.
    sphinx_project(tmp_path, index=".. dft::\n\n   top T = C", other=".. dft::\n   :shwo: tree", **fillers)
    for _ in range(2):
        done = build("sphinx", tmp_path, "-j", jobs, ".", "out")
        assert done.returncode == 1 and "traceback" not in done.stderr.lower()
        assert "index.rst:8:12: error: 'C' is never declared" in done.stderr and "'show'" in done.stderr
    sphinx_project(tmp_path, index="Mended", other="Mended")
    assert build("sphinx", tmp_path).returncode == 0


def test_mkdocs_plugin(tmp_path):
    (tmp_path / "mkdocs.yml").write_text("site_name: Test\nplugins: [dft]\n")
    (tmp_path / "docs").mkdir()
    (tmp_path / "docs/model.dft").write_text(MODEL)
    page = "---\ntitle: Front\n---\n\n```dft show=tree,table file=model.dft\n```\n\n```dft show=cutsets\nevent B (fail = 1)\ntop U = B\n```\n"
    (tmp_path / "docs/index.md").write_text(page)
    done = build("mkdocs", tmp_path)
    assert done.returncode == 0, done.stderr
    built = (tmp_path / "out/index.html").read_text()
    assert "0.1250000" in built and "data:image/svg+xml" in built and "{B}" in built

    (tmp_path / "docs/index.md").write_text(page.replace("U = B", "U = C"))
    done = build("mkdocs", tmp_path)
    assert done.returncode != 0 and "index.md:10:9: error: 'C' is never declared" in done.stderr


def save(path, text):
    """With a time that is newer than any build."""
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text)
    os.utime(path, (2**32, 2**32))


def test_sphinx_follows_includes_also_after_a_failed_build(tmp_path):
    (tmp_path / "part").mkdir()
    inline = '.. dft::\n   :show: table\n\n   include "lib/outer.dft"'
    pages = {"part/inline": inline, "index": ".. dft:: part/lib/outer.dft\n   :show: table"}
    sphinx_project(tmp_path, **pages)
    inner = tmp_path / "part/lib/inner.dft"
    inner.parent.mkdir()
    inner.with_name("outer.dft").write_text('include "inner.dft"')
    done = build("sphinx", tmp_path)
    assert done.returncode == 1 and done.stderr.count("outer.dft:1:9: error") == 2
    inner.write_text(MODEL)
    for chance in ("0.125", "0.375"):
        done = build("sphinx", tmp_path)
        assert done.returncode == 0, done.stderr
        assert all(f"{chance}0000" in (tmp_path / f"out/{page}.html").read_text() for page in pages)
        save(inner, MODEL.replace("0.125", "0.375"))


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
