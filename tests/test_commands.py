import csv
import io
import math
import os
import select
import signal
import subprocess
import sys
import time
from pathlib import Path
from unittest.mock import Mock

import pytest
from helpers import COMMAND, EXAMPLES, PLANT, close

import dft
from dft import files
from dft.cli.main import dftc as commands

ONE = "param lam = 1\nevent A (fail = lam)\ntop T = A"


def test_json_is_strict(dftc):
    text = "event A (fail = 1)\nevent B\ntop T = A and B"
    document = dftc("solve", "-", "-t", "1,inf", "--measure", "probability,mttf", "--json", model=text).json
    assert document["format"] == 1 and document["times"] == [1, "inf"]
    assert document["tops"] == {
        "T": {"probability": [0, 0], "mttf": "inf", "ever": 0, "conditional_mttf": None}
    }


def test_times(dftc):
    assert dftc("solve", "-", "-t", "0:0.3:0.1,7", "--json", model=ONE).json["times"] == [0, 0.1, 0.2, 0.3, 7]
    chosen = dftc("solve", "-", "--json", model=ONE)
    assert len(chosen.json["times"]) == 11 and "no times were given" in chosen.err
    assert dftc("solve", "-", "--json", model="event A (probability = 0.1)\ntop T = A").json["times"] == [0]


def test_output_says_which_method_solved_which_part(dftc):
    methods = dftc("solve", PLANT, "-t", "inf", "--json").json["methods"]
    assert {
        "parts": ["Cooling"],
        "method": "elimination",
        "measures": ["probability", "bounds"],
        "states": 4,
    } in methods


def test_sweep_over_a_grid_as_json_and_csv(dftc):
    text = "param n = 1\nparam lam = 1\nevent A[1..n] (fail = lam)\ntop T = any(A)"
    arguments = "solve", "-", "--sweep", "n=1:3", "--sweep", "lam=2,1/2", "--measure", "mttf"
    points = dftc(*arguments, "--json", model=text).json["sweep"]
    assert [point["params"] for point in points] == [
        {"n": n, "lam": lam} for n in (1, 2, 3) for lam in (2, 0.5)
    ]
    rows = list(csv.DictReader(io.StringIO(dftc(*arguments, "--csv", model=text).out)))
    close([float(row["mttf"]) for row in rows], [1 / (float(row["n"]) * float(row["lam"])) for row in rows])
    assert len(rows) == 6


def test_equations_name_their_states(dftc):
    out = dftc("compile", EXAMPLES / "m_of_n.dft", "--format", "equations").out
    assert "d/dt P(all up) = -0.0015 P(all up) + 0.01 P(1 of Unit[1], Unit[2] down)" in out
    assert "d/dt P(2 of Unit[1], Unit[2] down) = 0.001 P(1 of Unit[1], Unit[2] down) - 0.02 P(2 of" in out


def test_state_probabilities_add_up(dftc):
    (chain,) = dftc(
        "solve", EXAMPLES / "restorations.dft", "-t", "50,inf", "--states", "--no-reduce", "--json"
    ).json["chains"]
    assert len(set(chain["names"])) == 17
    close([sum(column) for column in zip(*chain["probability"], strict=True)], [1, 1])


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["solve", "--set", "lamda=1"], "did you mean 'lam'"),
        (["solve", "--set", "lam"], "NAME=VALUE"),
        (["solve", "--set", "lam=0,5"], "0.5"),
        (["solve", "--top", "t"], "did you mean 'T'"),
        (["solve", "--measure", "mtbf"], "mttf"),
        (["solve", "--json", "--csv"], "one of"),
        (["solve", "--given", "T", "--measure", "mttf"], "probability only"),
        (["solve", "--plot", "curve.gif"], ".svg"),
        (["solve", "-o", "nowhere/out.txt"], "does not exist"),
        (["simulate"], "needs times"),
        (["draw"], "-o"),
        (["draw", "-o", "a.svg", "--around", "S1"], "--chain"),
        (["solve", "--nonsense"], "--nonsense"),
    ],
)
def test_wrong_command_line(dftc, arguments, words):
    done = dftc(*arguments, "-", model=ONE)
    assert (done.status, done.out) == (2, "") and words in done.err


def test_missing_file(dftc):
    assert dftc("check", "absent.dft") == (
        1,
        "",
        "error: cannot read 'absent.dft': No such file or directory\n",
    )


@pytest.mark.parametrize("error", [ZeroDivisionError, EOFError])
def test_our_own_bug_has_its_own_status(dftc, monkeypatch, error):
    monkeypatch.delenv("DFTC_DEBUG")
    monkeypatch.setattr(dft, "solve", Mock(side_effect=error))
    done = dftc("solve", "-", model=ONE)
    assert done.status == 70 and "bug in dftc" in done.err and "Traceback" not in done.err


@pytest.mark.parametrize(
    "arguments", [["convert", "--to", "galileo", "-o"], ["draw", "-o"], ["report", "-o"], ["solve", "--plot"]]
)
def test_output_never_replaces_the_input(dftc, arguments):
    Path("model.svg").write_text(ONE)
    Path("link.svg").symlink_to("model.svg")
    assert dftc(*arguments, "link.svg", "model.svg").status == 2
    assert Path("model.svg").read_text() == ONE


def test_failed_write_leaves_the_old_file(tmp_path):
    def pieces():
        yield "new"
        raise KeyboardInterrupt

    (tmp_path / "out").write_text("old")
    with pytest.raises(KeyboardInterrupt):
        files.write_file(tmp_path / "out", pieces())
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("out", "old")]


def test_csv_holds_no_formulas(dftc):
    out = dftc(
        "importance",
        "-",
        "--csv",
        model="event `=1+1`, `@x` (probability = 0.5)\ntop `-T` = `=1+1` and not `@x`",
    ).out
    rows = list(csv.reader(io.StringIO(out)))[1:]
    assert [row[:2] for row in rows] == [["'-T", "'=1+1"], ["'-T", "'@x"]] and float(rows[1][3]) == -0.5


def test_latex_holds_names_as_text(dftc):
    out = dftc(
        "compile",
        "-",
        "--format",
        "latex",
        model="event `a_b\\input{x}%$` (fail = 1e-5)\ntop T = `a_b\\input{x}%$`",
    ).out
    assert r"\text{a\_b\textbackslash{}input\{x\}\%\$ down}" in out
    assert r"\frac{dP_{1}}{dt} &= 1 \cdot 10^{-5}\,P_{0}" in out


@pytest.mark.parametrize("command", commands.commands)
def test_help_has_an_example(dftc, command):
    done = dftc(command, "--help")
    assert done.status == 0 and "Example:" in done.out


def test_version_examples_and_completion(dftc):
    assert dftc("--version").out == f"dftc {dft.__version__}\n"
    assert dftc("example", "plant").out == PLANT.read_text(encoding="utf-8")
    assert "short_duty" in dftc("example").out and "_DFTC_COMPLETE" in dftc("completion", "zsh").out
    asked = {"_DFTC_COMPLETE": "bash_complete", "COMP_WORDS": "dftc solve --no-", "COMP_CWORD": "2"}
    assert (
        "--no-reduce"
        in subprocess.run(COMMAND, env=os.environ | asked, capture_output=True, text=True, timeout=120).stdout
    )


def test_console_that_is_not_utf8():
    text = "event Насос (fail = 1)\nevent Лишний\ntop Отказ = Насос".encode()
    done = subprocess.run(
        [*COMMAND, "cutsets", "-"],
        input=text,
        env=os.environ | {"PYTHONIOENCODING": "ascii"},
        capture_output=True,
        timeout=120,
    )
    assert done.returncode == 0 and b"\\u041d" in done.stdout and b"unused" in done.stderr


@pytest.mark.skipif(sys.platform == "win32", reason="needs a POSIX shell")
@pytest.mark.parametrize(
    ("arguments", "status"),
    [(["check"], 0), (["solve"], 0), (["solve", "-t", "soon"], 2), (["solve", "-x"], 2)],
)
def test_closed_standard_error(arguments, status):
    command = [*COMMAND, *arguments, "-"]
    options = {"input": b"event A, Unused (fail = 1)\ntop T = A", "capture_output": True, "timeout": 120}
    usual = subprocess.run(command, **options)
    closed = subprocess.run(["sh", "-c", '"$@" 2>&-', "sh", *command], **options)
    assert usual.stderr and (closed.returncode, closed.stdout) == (status, usual.stdout)


def test_closed_pipe(start):
    process = start(
        [*COMMAND, "solve", PLANT, "-t", "0:5000:1", "--measure", "probability"],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
    )
    process.stdout.close()
    assert process.wait(timeout=120) == 0 and process.stderr.read() == b""


def test_small_model_loads_nothing_heavy():
    script = f"import sys, dft.cli.main as m; m.run(['solve', {str(PLANT)!r}, '-t', '100,inf']); print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=True, timeout=120
    ).stdout.split()
    assert "numpy" in loaded and not {
        "llvmlite",
        "numpy.ma",  # A plain `np.unique` loads it.
        "numpy.random",
        "scipy",
        "matplotlib",
        "networkx",
        "rich",
        "lsprotocol",
    }.intersection(loaded)


@pytest.fixture
def on_a_terminal(start):
    """Start the command with a terminal as its standard error."""
    pty = pytest.importorskip("pty")
    ours, theirs = pty.openpty()

    def call(arguments, **environment):
        # An ignored signal, as in a shell's background job, stays ignored in a child. A handled one is reset.
        before = signal.signal(signal.SIGINT, signal.default_int_handler)
        try:
            process = start(
                [*COMMAND, *arguments],
                stdout=subprocess.PIPE,
                stderr=theirs,
                env=os.environ | {"TERM": "xterm"} | environment,
            )
        finally:
            signal.signal(signal.SIGINT, before)
            os.close(theirs)
        return process, ours

    yield call
    os.close(ours)


def read_until(terminal, words):
    seen = b""
    deadline = time.monotonic() + 120
    while words not in seen:
        left = deadline - time.monotonic()
        assert left > 0 and select.select([terminal], [], [], left)[0], f"no {words} in {seen[-500:]}"
        piece = os.read(terminal, 4096)
        assert piece, f"no {words} in {seen[-500:]}"
        seen += piece
    return seen


def test_long_work_shows_progress_and_ctrl_c_ends_it_cleanly(on_a_terminal):
    process, terminal = on_a_terminal(["simulate", PLANT, "-t", "1000", "--runs", "1e10", "--jobs", "1"])
    read_until(terminal, b"simulating")
    process.send_signal(signal.SIGINT)
    assert b"Traceback" not in read_until(terminal, b"interrupted")
    assert process.communicate(timeout=120)[0] == b"" and process.returncode == 130


@pytest.mark.parametrize(("no_color", "coloured"), [("", True), ("1", False)])
def test_no_color(on_a_terminal, no_color, coloured):
    process, terminal = on_a_terminal(["check", "absent.dft"], NO_COLOR=no_color)
    assert (b"\x1b[" in read_until(terminal, b"absent")) == coloured
    assert process.wait(timeout=120) == 1


def test_units_show_in_tables(dftc):
    out = dftc(
        "solve", EXAMPLES / "proof_test.dft", "-t", "1day", "--measure", "frequency,mttf", "--top", "OneOfOne"
    ).out
    assert (
        "t (h)" in out
        and "frequency (1/h)" in out
        and "mttf (h)" in out
        and f"{2e-6 * math.exp(-48e-6):#.7g}" in out
    )
