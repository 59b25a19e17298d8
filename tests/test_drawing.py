"""Graphviz and Matplotlib on other machines than the usual: with threads, other fonts, or no pygraphviz."""

import os
import subprocess
import sys
import tomllib
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import matplotlib as mpl
import pytest
from fontTools.ttLib import TTFont
from helpers import COMMAND, PLANT, ROOT, example
from packaging.requirements import Requirement

import dft
from dft.render.plots import plot

RARE = "\U0003134a"  # An ideograph that common fonts lack.
MODEL = f"event `{RARE}` (fail = 1)\ntop `T{RARE}` = `{RARE}`"
POSIX = pytest.mark.skipif(os.name != "posix", reason="the stand-in for dot is a shell script")


def test_drawing_from_threads_keeps_standard_error():
    script = f"""if True:
        import os, sys, dft
        from concurrent.futures import ThreadPoolExecutor
        picture = dft.draw(dft.load({str(PLANT)!r}))
        def draw(_):
            drawn = picture.render("svg")
            os.write(2, b"drawn\\n")
            return drawn
        sys.setswitchinterval(1e-5)
        print(len(set(ThreadPoolExecutor(4).map(draw, range(40)))))
    """
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, timeout=120)
    assert (done.stdout, done.stderr) == ("1\n", "drawn\n" * 40)


def test_plotting_from_threads_keeps_the_settings():
    solution = dft.solve(example("plant"), [0, 1000])
    alone = plot(solution, "svg")
    before = mpl.rcParams["svg.fonttype"]
    with ThreadPoolExecutor(3) as pool:
        assert set(pool.map(lambda _: plot(solution, "svg"), range(6))) == {alone}
    assert mpl.rcParams["svg.fonttype"] == before


@pytest.mark.parametrize(
    "arguments",
    [
        ["solve", "-t", 1, "--plot"],
        ["simulate", "-t", 1, "--runs", 10, "--plot"],
        ["importance", "-t", 1, "--plot"],
        ["draw", "-o"],
    ],
    ids=lambda arguments: arguments[0],
)
def test_character_that_no_font_has_gets_a_note(dftc, monkeypatch, arguments):
    usual = str(Path(mpl.get_data_path(), "fonts/ttf/DejaVuSans.ttf"))
    monkeypatch.setattr("dft.render.fonts._files", lambda: {"DejaVu Sans": usual})
    done = dftc(*arguments, "out.png", "-", model=MODEL)
    assert done.status == 0 and f"note: no font on this machine has {RARE}" in done.err
    assert "font" not in dftc(*arguments, "out.svg", "-", model=MODEL).err


@pytest.mark.skipif(sys.platform != "linux", reason="the font goes where Linux looks for it")
def test_plot_uses_a_font_that_has_the_character_even_if_it_is_new(tmp_path):
    def pdf():
        done = subprocess.run(
            [*COMMAND, "importance", "-", "-t", "1", "--plot", tmp_path / "bars.pdf"],
            input=MODEL.encode(),
            env=os.environ | {"XDG_DATA_HOME": str(tmp_path), "MPLCONFIGDIR": str(tmp_path / "settings")},
            capture_output=True,
            timeout=300,
            check=True,
        )
        return (tmp_path / "bars.pdf").read_bytes(), done.stderr

    if b"no font" not in pdf()[1]:
        pytest.skip("this machine has a font with the character")
    font = TTFont(Path(mpl.get_data_path(), "fonts/ttf/DejaVuSerif.ttf"))
    for table in font["cmap"].tables:
        if table.format == 12:
            table.cmap[ord(RARE)] = "Z"
    for name in font["name"].names:
        if name.nameID in (1, 4, 6, 16):
            name.string = "Ideographs"
    (tmp_path / "fonts").mkdir()
    font.save(tmp_path / "fonts/ideographs.ttf")
    image, said = pdf()
    assert b"Ideographs" in image and b"font" not in said


@pytest.mark.parametrize(
    ("system", "machine", "wanted"),
    [
        ("win32", "ARM64", False),
        ("win32", "AMD64", True),
        ("darwin", "arm64", True),
        ("linux", "aarch64", True),
    ],
)
def test_pygraphviz_is_required_only_where_it_has_a_wheel(system, machine, wanted):
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]["dependencies"]
    (requirement,) = (Requirement(line) for line in listed if line.startswith("pygraphviz"))
    assert requirement.marker.evaluate({"sys_platform": system, "platform_machine": machine}) == wanted


@pytest.fixture
def no_pygraphviz(monkeypatch, tmp_path):
    monkeypatch.setitem(sys.modules, "pygraphviz", None)
    monkeypatch.setenv("PATH", str(tmp_path))

    def install_dot(script):
        (tmp_path / "dot").write_text(f"#!/bin/sh\n{script}\n")
        (tmp_path / "dot").chmod(0o755)

    return install_dot


def test_without_any_graphviz_the_error_says_what_to_do(dftc, no_pygraphviz):
    done = dftc("draw", PLANT, "-o", "tree.svg")
    assert done.status == 2 and "'dot' on PATH" in done.err
    assert dftc("draw", PLANT, "-o", "tree.dot").status == 0


@POSIX
def test_dot_on_the_path_stands_in_for_pygraphviz(dftc, no_pygraphviz):
    no_pygraphviz("""read first; echo "$first" "$@" 'width="72pt" height="72pt"'""")
    assert dftc("draw", PLANT, "-o", "tree.png").status == 0
    called = Path("tree.png").read_text()
    assert called.startswith("digraph") and "-Tpng -Gdpi=160" in called
    no_pygraphviz("echo 'Format not recognized' >&2; exit 1")
    done = dftc("draw", PLANT, "-o", "tree.pdf")
    assert done.status == 2 and "Format not recognized" in done.err and not Path("tree.pdf").exists()
