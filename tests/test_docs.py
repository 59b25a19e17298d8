"""Runs what the README and the docs show, page by page, in a folder that holds only the examples.

A `dft` block that starts with `# NAME.dft` is saved under that name for the page's commands. A `console`
block holds commands with their output, and an `sh` block commands that must succeed. The README's `bash`
blocks install dftc and run these tests, so .ci/run runs them instead.
"""

import os
import re
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path
from xml.etree import ElementTree

import pytest
from helpers import EXAMPLES, PLANT, ROOT, close, top

import dft
from dft import limits
from dft.embed.fences import expand

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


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


def rounded(output):
    """The last digits of a full float depend on the processor."""
    return re.sub(r"\d+\.\d{12,}(e-?\d+)?", lambda number: f"{float(number[0]):.9g}", output)


def succeeds(command):
    done = shell(command)
    assert done.returncode == 0, f"{command}\n{done.stdout}"


@pytest.mark.skipif(not shutil.which("bash"), reason="the commands are for a POSIX shell")
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_page_runs_as_shown(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for folder in (EXAMPLES, ROOT / "benchmarks"):
        shutil.copytree(folder, folder.name)
    for language, options, text in blocks(page):
        if language == "dft" and (named := re.match(r"# (\w+\.dft)\n", text)):
            Path(named[1]).write_text(text, encoding="utf-8")
        elif language == "dft" and not options:
            model = dft.loads(text)
            assert not model.warnings
            assert tuple(dft.solve(model, 100).tops) == model.tops
        elif language == "console":
            for command, output in re.findall(r"^\$ (.*)\n((?:(?!\$ ).*\n)*)", text, re.MULTILINE):
                assert rounded(shell(command).stdout) == rounded(output), command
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
        elif page.name == "editors.md":  # These need an editor. The page says which were run.
            assert language in ("lua", "shell")
        else:
            assert language == "dft" or (language, page.name) == ("bash", "README.md")


def test_site_builds_with_its_models_and_no_broken_link(tmp_path):
    command = [sys.executable, "-m", "mkdocs", "build", "-f", ROOT / "mkdocs.yml", "-d", tmp_path]
    done = subprocess.run(command, capture_output=True, text=True, timeout=300)
    assert done.returncode == 0, done.stderr
    assert (tmp_path / "index.html").read_text(encoding="utf-8").count("data:image/svg+xml") == 2


def test_readme_lists_every_page_and_shows_the_plant_of_the_examples():
    def words(svg):
        return sorted("".join(text.itertext()) for text in ElementTree.fromstring(svg).findall(".//{*}text"))

    listed = re.findall(r"\(docs/([\w-]+)\.md\)", PAGES[0].read_text(encoding="utf-8"))
    assert {*listed, "index"} == {page.stem for page in PAGES[1:]}
    plant = dft.load(PLANT)
    close(top(blocks(PAGES[0])[0][2], 1000).probability, top(plant, 1000).probability)
    assert words((ROOT / "docs/plant.svg").read_bytes()) == words(dft.draw(plant).render("svg"))


def safety_table(first_cell):
    page = (ROOT / "docs/safety-functions.md").read_text(encoding="utf-8")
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
    (text,) = (text for *_, text in blocks(ROOT / "docs/safety-functions.md") if text.startswith("# vote"))
    rows = safety_table(r"\doo\d")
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
    for (test, stated, _), rough in zip(safety_table("`(?:miss|coverage) = "), first_order, strict=True):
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
