"""With `--json`, a program can read why a command failed."""

import json

import pytest

GOOD = "event A (fail = 1)\ntop T = A"


def error_of(done):
    document = json.loads(done.err.splitlines()[-1])
    assert done.out == "" and document["format"] == 1
    return document["error"]


@pytest.mark.parametrize(
    ("arguments", "text", "status", "code"),
    [
        (["check", "-"], "top T = A", 1, "model"),
        (["check", "missing.dft"], "", 1, "file"),
        (["solve", "-", "--measure", "luck"], GOOD, 2, "usage"),
        (["solve", "-", "--no-such-flag"], GOOD, 2, "usage"),
        (
            ["solve", "-", "-t", 1],
            "event A, B (fail = weibull(2, 1), dormancy = 0.5); top T = spare(A, B)",
            3,
            "no_exact_method",
        ),
    ],
)
def test_json_follows_the_same_text_and_status(dftc, arguments, text, status, code):
    plain = dftc(*arguments, model=text)
    done = dftc(*arguments, "--json", model=text)
    error = error_of(done)
    assert (plain.status, done.status, error["code"]) == (status, status, code)
    assert done.err.splitlines()[:-1] == plain.err.splitlines()
    assert error["message"] in plain.err and error["hint"] in plain.err
    assert [way["command"].split()[1] for way in error["commands"]] == (["simulate"] if status == 3 else [])


def test_every_mistake_has_its_place(dftc):
    error = error_of(dftc("check", "-", "--json", model="event A (fail = -1)\ntop T = A or B"))
    assert [(found["line"], found["column"]) for found in error["diagnostics"]] == [(1, 17), (2, 14)]
