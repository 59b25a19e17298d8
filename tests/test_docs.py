"""Runs what the README and the docs show, page by page, in a folder that holds only the examples.

The tutorial and the recipes get an empty folder, as after a fresh install.

A `dft` block that starts with `# NAME.dft` is saved under that name for the page's commands, and so is a `csv`,
`xml` or `text` block after a line that ends in "`NAME`:". A `console` block holds commands with their output,
and an `sh` block commands that must succeed. `bash` blocks install dftc and run these tests, so they are not
run here; .ci/run runs the README's.
"""

import io
import os
import re
import shlex
import shutil
import subprocess
import sys
import tomllib
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path
from xml.etree import ElementTree

import pytest
from helpers import EXAMPLES, PLANT, ROOT, close, top

import dft
from dft import limits
from dft.cli.main import run
from dft.embed.fences import expand

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
DATA_FILE = re.compile(r"`(\w+\.\w+)`:\n\n```(?:csv|xml|text)\n(.*?)```", re.DOTALL)
# A command in which the shell has only quotes to read, but for what becomes of its output.
PLAIN_COMMAND = re.compile(
    r"""dftc (?P<arguments>(?:[\w ,.:=/+-]|'[^']*'|"[\w ,.=]*")+?)(?: \| head -(?P<lines>\d+)| > (?P<file>[\w.]+))?"""
)


def blocks(page):
    fences = re.findall(r"^(`{3,})(\w*)(.*)\n((?s:.*?))^\1$", page.read_text(encoding="utf-8"), re.MULTILINE)
    return [(language, options, text) for _, language, options, text in fences]


def shell(command):
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    return subprocess.run(
        ["bash", "-c", command],
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        encoding="utf-8",
        env=os.environ | {"PATH": path, "PYTHONIOENCODING": "utf-8"},
        timeout=300,
    )


def execute(command):
    """The exit status, and all that a terminal would show. Starting a process costs more than most commands."""
    plain = PLAIN_COMMAND.fullmatch(command)
    if not plain:
        done = shell(command)
        return done.returncode, done.stdout
    terminal = io.StringIO()
    results = io.StringIO() if plain["lines"] or plain["file"] else terminal
    with redirect_stdout(results), redirect_stderr(terminal):
        status = run(shlex.split(plain["arguments"]))
    if plain["file"]:
        Path(plain["file"]).write_text(results.getvalue(), encoding="utf-8")
    elif plain["lines"]:
        terminal.writelines(results.getvalue().splitlines(keepends=True)[: int(plain["lines"])])
    return status, terminal.getvalue()


def rounded(output):
    """The last digits of a full float depend on the processor."""
    return re.sub(r"\d+\.\d{12,}(e-?\d+)?", lambda number: f"{float(number[0]):.9g}", output)


def succeeds(command):
    status, shown = execute(command)
    assert status == 0, f"{command}\n{shown}"


@pytest.mark.skipif(not shutil.which("bash"), reason="the commands are for a POSIX shell")
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_page_runs_as_shown(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    if not page.stem.startswith(("tutorial", "recipe-")):
        for folder in (EXAMPLES, ROOT / "benchmarks"):
            shutil.copytree(folder, folder.name)
    data_files = dict(DATA_FILE.findall(page.read_text(encoding="utf-8")))
    for name, text in data_files.items():
        Path(name).write_text(text, encoding="utf-8")
    for language, options, text in blocks(page):
        if language == "dft" and (named := re.match(r"# (\w+\.dft)\n", text)):
            Path(named[1]).write_text(text, encoding="utf-8")
        elif language == "dft" and not options:
            model = dft.loads(text)
            assert not model.warnings
            assert tuple(dft.solve(model, 100).tops) == model.tops
        elif language == "console":
            for command, output in re.findall(r"^\$ (.*)\n((?:(?!\$ ).*\n)*)", text, re.MULTILINE):
                _, shown = execute(command)
                assert rounded(shown) == rounded(output), command
        elif language in ("csv", "xml", "text"):
            assert text in data_files.values()
        elif language == "bash":
            assert page.name in ("README.md", "validation.md")
        elif language == "sh":
            for command in text.splitlines():
                succeeds(command)
        elif language == "python":
            exec(text, {})
        elif language == "markdown":
            assert expand(text, tmp_path / "page.md").markdown.count("<img") == text.count("```dft")
        elif language == "rst":
            Path("index.rst").write_text(text, encoding="utf-8")
            succeeds("sphinx-build -W -C -D extensions=dft.embed.sphinx . built")
        elif language == "toml":
            assert tomllib.loads(text)
        elif page.name == "editors.md":  # These need an editor. Neovim has a test of its own.
            assert language in ("lua", "shell")
        else:
            assert language == "dft"


def test_site_builds_with_its_models_and_no_broken_link(tmp_path):
    command = [sys.executable, "-m", "mkdocs", "build", "-f", ROOT / "mkdocs.yml", "-d", tmp_path]
    done = subprocess.run(command, capture_output=True, text=True, timeout=300)
    assert done.returncode == 0, done.stderr
    assert (tmp_path / "index.html").read_text(encoding="utf-8").count("data:image/svg+xml") == 2


def test_every_page_is_in_the_navigation_and_the_index():
    pages = sorted(page.name for page in PAGES[1:])
    navigation = re.findall(
        r"- ([\w-]+\.md)$", (ROOT / "mkdocs.yml").read_text(encoding="utf-8"), re.MULTILINE
    )
    assert sorted(navigation) == pages
    linked = re.findall(r"\(([\w-]+\.md)\)", (ROOT / "docs/index.md").read_text(encoding="utf-8"))
    assert sorted({*linked, "index.md"}) == pages


def test_readme_shows_the_plant_of_the_examples():
    def words(svg):
        return sorted("".join(text.itertext()) for text in ElementTree.fromstring(svg).findall(".//{*}text"))

    plant = dft.load(PLANT)
    close(top(blocks(PAGES[0])[0][2], 1000).probability, top(plant, 1000).probability)
    assert words((ROOT / "docs/plant.svg").read_bytes()) == words(dft.draw(plant).render("svg"))


def table_rows(name, first_cell):
    page = (ROOT / "docs" / name).read_text(encoding="utf-8")
    return [row.strip("| ").split(" | ") for row in re.findall(rf"^\| {first_cell}.*", page, re.MULTILINE)]


def annex_b(vote, scale):
    undetected = scale * 1e-6
    detected = scale * 1.5e-6
    rate = undetected + detected
    channel, group, second = (undetected / rate * (8760 / k + 8) + detected / rate * 8 for k in (2, 3, 4))
    alone = 0.9 * undetected + 0.95 * detected
    common = 0.1 * undetected * (8760 / 2 + 8) + 0.05 * detected * 8
    return {
        "1oo1": rate * channel,
        "1oo2": 2 * alone**2 * channel * group + common,
        "2oo2": 2 * rate * channel,
        "2oo3": 6 * alone**2 * channel * group + common,
        "1oo3": 6 * alone**3 * channel * group * second + common,
    }[vote]


def test_table_beside_iec_61508():
    (text,) = (text for *_, text in blocks(ROOT / "docs/validation.md") if text.startswith("# vote"))
    rows = table_rows("validation.md", r"\doo\d")
    assert [row[0] for row in rows] == ["1oo1", "1oo2", "2oo2", "2oo3", "1oo3"]
    for vote, _, *stated in rows:
        k, n = vote.split("oo")
        found = []
        for scale in (1, 10):
            exact = top(dft.loads(text, {"k": k, "n": n, "scale": scale}), "inf", "average").average[0]
            assert exact < annex_b(vote, scale)
            found += [annex_b(vote, scale), exact]
        assert stated == [f"{value:.2e}" for value in found]
        close(found[1], found[0] * (0.95 if vote == "2oo2" else 1), 0.015)


def test_table_of_miss_and_coverage():
    half = 2e-6 * 8760 / 2
    first_order = [half, half + 2 * half * 0.1 / 0.9, 0.9 * half + 0.1 * 15 * half]
    rows = table_rows("safety-functions.md", "`(?:miss|coverage) = ")
    for (test, stated, _), rough in zip(rows, first_order, strict=True):
        valve = "unit h; event V (hidden = 2000 FIT, mttr = 8 h); top T = V"
        found = top(f"{valve}; inspection P (every = 1 year, {test.strip('`')}) for V", "15 year", "average")
        assert stated == f"{found.average[0]:.2e}"
        close(found.average[0], rough, 0.025)


def test_stated_limits_are_the_real_ones():
    stated = (ROOT / "docs/limits.md").read_text(encoding="utf-8")
    real = {name: value for name, value in vars(limits).items() if name.isupper()}
    assert f"| {real.pop('FILE_BYTES') // 2**20} MB" in stated
    for value in (*real.values(), dft.Limits().states):
        assert re.search(rf"\| {value:,}[ ;]", stated)


@pytest.mark.skipif(not shutil.which("nvim"), reason="Neovim is not installed")
def test_neovim_shows_an_error_with_the_lines_of_the_manual(tmp_path):
    (lines,) = (text for language, _, text in blocks(ROOT / "docs/editors.md") if language == "lua")
    (tmp_path / "init.lua").write_text(lines)
    (tmp_path / "model.dft").write_text("event Pump (fail = 1e-3)\ntop T = Pumb\n")
    (tmp_path / "show.lua").write_text(
        "vim.wait(60000, function() return #vim.diagnostic.get(0) > 0 end)\n"
        "for _, found in ipairs(vim.diagnostic.get(0)) do print(found.lnum, found.message) end"
    )
    homes = " ".join(f"XDG_{kind}_HOME=." for kind in ("CACHE", "STATE", "DATA", "CONFIG"))
    editor = "nvim --headless -n -i NONE -u init.lua model.dft -c 'luafile show.lua' -c 'qa!'"
    shown = shell(f"cd {shlex.quote(str(tmp_path))} && {homes} {editor} < /dev/null").stdout
    assert re.search(r"^1 .*'Pumb'", shown, re.MULTILINE), shown
