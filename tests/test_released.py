"""What a release offered is still there: names, signatures, flags, JSON keys, and the meaning of its examples."""

import json
from pathlib import Path

import pytest
from released import surface

RELEASES = sorted(path.parent for path in Path(surface.__file__).parent.glob("*/python.json"))
WORDING = {"notes", "methods", "warnings"}  # Their form is promised, but not their words.


def frozen(name):
    return [
        pytest.param(release, key, value, id=f"{release.name} {key}")
        for release in RELEASES
        for key, value in json.loads((release / f"{name}.json").read_text(encoding="utf-8")).items()
    ]


@pytest.mark.parametrize(("release", "name", "old"), frozen("python"))
def test_python_name_can_be_used_as_before(release, name, old):
    new = surface.python_names()[name]
    for listed in ("members", "bases"):
        assert set(old.get(listed, ())) <= set(new.get(listed, ()))
    before, now = old.get("parameters", []), new.get("parameters", [])
    by_position = [entry for entry in before if entry[1] != "KEYWORD_ONLY"]
    assert now[: len(by_position)] == by_position
    assert all(entry in now for entry in before)
    assert all(entry[2] is not None for entry in now if entry not in before), "a new argument needs a default"


@pytest.mark.parametrize(("release", "command", "old"), frozen("flags"))
def test_command_keeps_its_flags(release, command, old):
    new = surface.flags()[command]
    for flag, form in old.items():
        assert new[flag]["is_flag"] == form["is_flag"]
        assert set(form["choices"]) <= set(new[flag]["choices"])


def assert_holds(new, old, compare_values):
    assert type(new) is type(old)
    if isinstance(old, dict):
        for key, value in old.items():
            assert_holds(new[key], value, compare_values and key not in WORDING and "interval" not in key)
    elif isinstance(old, list):
        assert len(new) == len(old) if compare_values else len(new) >= min(len(old), 1)
        for ours, theirs in zip(new, old, strict=False):
            assert_holds(ours, theirs, compare_values)
    elif compare_values:
        assert new == (pytest.approx(old, rel=1e-9, abs=0) if isinstance(old, float) else old)


@pytest.mark.parametrize(("release", "command", "old"), frozen("documents"))
def test_frozen_example_gives_all_that_it_gave(release, command, old):
    assert_holds(surface.document(release, command), old, compare_values=True)
