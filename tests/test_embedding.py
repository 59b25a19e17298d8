"""Models inside Sphinx and MkDocs documents, and the Pygments lexer."""

import os
import subprocess
import sys

import pytest
from helpers import EXAMPLES
from pygments.lexers import get_lexer_by_name, get_lexer_for_filename
from pygments.token import Error, Keyword, Name

from dft.embed.block import BlockError
from dft.embed.fences import expand

MODEL = "event A (probability = 0.125)\ntop T = A\n"


def build(tool, folder):
    pytest.importorskip(tool)
    arguments = ["-q", "-W", ".", "out"] if tool == "sphinx" else ["build", "--strict", "-d", "out"]
    return subprocess.run(
        [sys.executable, "-m", tool, *arguments], cwd=folder, capture_output=True, text=True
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


def test_fences_that_ask_for_nothing_are_left_alone(tmp_path):
    text = "```dft\nnot a model\n```\n\n````text\n```dft show=tree\nnor this\n```\n````\n"
    assert expand(text, tmp_path / "page.md").markdown == text


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("shwo=tree", "did you mean 'show'"),
        ("show=tree file=absent.dft", "either as a path"),
        ("tree", "like show=tree"),
    ],
)
def test_wrong_fence_names_its_line(tmp_path, options, words):
    with pytest.raises(BlockError, match=f"page.md:2: error: .*{words}"):
        expand(f"\n```dft {options}\n{MODEL}```", tmp_path / "page.md")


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
