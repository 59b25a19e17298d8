"""What is refused in blocks, includes and splits, and how it is told."""

import math

import pytest
from helpers import close, top

import dft
from dft.checker.draft import Draft


def errors(text, **options):
    with pytest.raises(dft.ModelError) as refusal:
        dft.loads(text, **options)
    return list(refusal.value.diagnostics)


def test_an_error_in_a_block_is_told_once_with_its_use(dftc):
    text = """block Inner (rate) {
                  event Pump (fail = rate)
                  top Down = Pump or Valve
              }
              block Outer { use Row[1..30] = Inner(index); top Lost = all(Row) }
              use Site[1..20] = Outer()
              use Other = Inner(2)
              top T = any(Site, Other)"""
    done = dftc("check", "-", model=text)
    assert done.status == 1
    assert done.err.count("error: ") == 1
    assert ":3:38: error: 'Valve' is never declared" in done.err
    assert "Site[1].Row[1]" in done.err and "<stdin>:5:33" in done.err and "<stdin>:6:19" in done.err


def test_an_error_of_some_copies_names_the_first_of_them(dftc):
    text = "block B (p) { event A (probability = p); top D = A }\nuse X[1..9] = B(index / 4)\ntop T = all(X)"
    done = dftc("check", "-", model=text)
    assert (done.status, done.err.count("error: ")) == (1, 1)
    assert "X[5]" in done.err and "use at <stdin>:2:5" in done.err


@pytest.mark.parametrize(
    ("outer", "inner"),
    [("event Bus", "top D = Bus"), ("param lam = 1", "event A (fail = lam); top D = A")],
    ids=["event", "parameter"],
)
def test_a_block_does_not_see_the_names_of_one_that_uses_it(outer, inner):
    text = (
        f"block In {{ {inner} }}\nblock Out {{ {outer}; use I = In(); top D = I }}\nuse O = Out()\ntop T = O"
    )
    assert [(error.code, error.line) for error in errors(text)] == [("unknown_name", 1)]


def test_a_block_sees_the_models_names_past_one_that_hides_them():
    text = """param lam = 1; event Bus (fail = 2)
              block In { event A (fail = lam); top D = A or Bus }
              block Out (lam = 50) { event Bus (fail = lam); use I = In(); top D = I }
              use O = Out(); top T = O"""
    close(top(text, 1).probability, -math.expm1(-3))


@pytest.mark.parametrize(
    "text",
    [
        "block A { event E[1..2000]; top D = any(E) }\nuse X[1..2000] = A()",
        "block A { event E; top D = E }\nblock B { use Y[1..1e4] = A(); top D = any(Y) }\nuse X[1..1e4] = B()",
        "block A (n) { event E[1..n]; top D = any(E) }\nuse X[1..2000] = A(index)",
        "block A (n = 1e3) { param m = n * n; event E[1..m]; top D = E[1] }\nuse X[1..2] = A()",
        "block A { top D = true }\nuse X[1..1e30] = A()",
        "block A { gate G[1..1e4] = true; top D = G[1] }\nuse X[1..1e4] = A()",
        "block B0 { top D = true }\nuse X = B40()\n"
        + "".join(f"block B{n + 1} {{ use L, R = B{n}(); top D = L or R }}\n" for n in range(40)),
        "block B0 { top D = true }\nuse X = B400()\n"
        + "".join(f"block B{n + 1} {{ use L = B{n}(); top D = L }}\n" for n in range(400)),
    ],
    ids=["wide", "nested", "by index", "by default", "empty", "gates", "doubling", "deep"],
)
def test_too_many_copies_are_refused_before_any_is_made(text, monkeypatch):
    monkeypatch.delattr(Draft, "item")
    monkeypatch.delattr(Draft, "reserve")
    with pytest.raises(dft.LimitError, match=r"<text>:\d+:\d+: .*limit"):
        dft.loads(f"{text}\ntop T = any(X)")


def test_a_group_with_too_many_pieces_is_refused(dftc):
    factors = ", ".join(["0.5"] * 39)
    text = f"event P[1..40] (fail = 1)\ncommon Pumps (mgl = {{{factors}}}) for P\ntop T = all(P)"
    done = dftc("check", "-", model=text)
    assert done.status == 3
    assert ":2:" in done.err and "'Pumps'" in done.err and "limit" in done.err


def test_beta_has_one_shared_piece_however_large_the_group():
    text = "event P[1..40] (probability = 0.5)\ncommon Pumps (beta = 0.2) for P\ntop T = all(P)"
    close(top(text, 0, "probability").probability, 0.1 + 0.9 * 0.4**40)


@pytest.mark.parametrize(
    ("attributes", "inspection", "word"),
    [
        ("restorations = 1", "every = 1", "restorations"),
        ("fail = 1 + repairs", "every = 1", "repairs"),
        ("coverage = 0.9", "every = 1", "coverage"),
        ("fail = 1", "every = 1, restart = true", "restarts"),
        ("fail = 1", "every = exponential(1), false_alarm = 0.1", "false alarms"),
    ],
)
def test_what_a_piece_cannot_carry_is_refused_by_name(attributes, inspection, word):
    text = f"""event A, B (hidden = 1, repair = 1, {attributes})
               inspection I ({inspection}) for A
               top T = A and B\n"""
    for split in ("common C (beta = 0.1) for A, B", "inspection J (every = 1, coverage = 0.5) for A"):
        (error,) = errors(text + split)
        assert error.code == "cannot_split" and word in error.message


@pytest.fixture
def parts(tmp_path):
    (tmp_path / "plant.dft").write_text('include "lib/middle.dft"\ntop T = A\n')
    (tmp_path / "lib").mkdir()
    (tmp_path / "lib/middle.dft").write_text('include "parts.svg"\n')
    (tmp_path / "lib/parts.svg").write_text("event A (fail = 1)\n")  # A name that any command might write.
    return tmp_path / "lib/parts.svg"


def test_text_includes_only_when_told_a_folder(parts, dftc, tmp_path):
    text = (tmp_path / "plant.dft").read_text()
    (error,) = errors(text)
    assert (error.code, error.line) == ("include", 1) and "folder" in error.hint
    close(top(dft.loads(text, folder=tmp_path), 1).probability, -math.expm1(-1))
    assert dftc("check", "-", model=text).status == 1
    assert dftc("check", "-", "--folder", tmp_path, model=text).status == 0


def test_an_error_in_an_included_file_has_that_files_name_and_line(parts, dftc):
    parts.write_text("\n\nevent A (fial = 1)\n")
    done = dftc("check", "plant.dft")
    assert done.status == 1 and "parts.svg:3:10: error" in done.err


@pytest.mark.parametrize(
    "command",
    [
        "convert --to dft -o",
        "compile -o",
        "draw -o",
        "report -t 1 -o",
        "solve -t 1 -o",
        "solve -t 1 --plot",
        "solve -t 1 --sweep x=1,2 --plot",
        "simulate -t 1 --runs 10 --plot",
    ],
)
def test_no_output_is_written_over_an_included_file(command, parts, dftc):
    parts.write_text("param x = 1\nevent A (fail = x)\n")
    name, *options = command.split()
    done = dftc(name, "plant.dft", *options, "lib/../lib/parts.svg")
    assert done.status == 2 and "the model's own file" in done.err
    assert parts.read_text() == "param x = 1\nevent A (fail = x)\n"
