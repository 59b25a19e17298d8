"""Describes what a release promises. To freeze a new one, copy its examples beside the others and run this
file with its folder, with that release installed."""

import contextlib
import inspect
import io
import json
import sys
from pathlib import Path

import click

import dft
from dft.cli.main import dftc, run

EVERY_MEASURE = "probability,bounds,unreliability,density,causes,average,frequency,mttf,cycle"
DOCUMENTS = [
    "check plant.dft",
    "compile m_of_n.dft --format states",
    "compile proof_test.dft --format states",
    f"solve plant.dft -t 100,inf --states --measure {EVERY_MEASURE}",
    "solve imperfect_repair.dft -t 1 --top FailedSafe --given Down",
    "solve plant.dft -t 100 --tolerance 1e-3 --measure probability,unreliability",
    "solve plant.dft -t 100 --sweep lam=1e-3,2e-3 --sweep mu=0:0.2:0.1",
    "simulate plant.dft -t 100 --runs 1000 --seed 1 --measure unreliability,probability,average,density,causes,mttf",
    "cutsets plant.dft -t 1000 --limit 3",
    "cutsets plant.dft --count",
    "importance plant.dft -t 1000",
]


def parameters(function):
    return [
        [p.name, p.kind.name, None if p.default is p.empty else repr(p.default)]
        for p in inspect.signature(function).parameters.values()
    ]


def python_names():
    found = {}
    for name in dft.__all__:
        value = getattr(dft, name)
        if inspect.isfunction(value):
            found[name] = {"parameters": parameters(value)}
        elif inspect.isclass(value):
            members = {*dir(value), *getattr(value, "__dataclass_fields__", ())}
            found[name] = {
                "members": sorted(member for member in members if not member.startswith("_")),
                "bases": [
                    base.__name__
                    for base in value.__mro__[1:]
                    if base.__name__ in (*dft.__all__, "ValueError")
                ],
            }
            if hasattr(value, "__dataclass_fields__") and value is not dft.Model:
                found[name]["parameters"] = parameters(value)
        else:
            found[name] = {}
    # The documented part of a model. Its other fields are ours.
    public = {"events", "params", "tops", "unit", "warnings"}
    found["Model"]["members"] = sorted(public.intersection(found["Model"]["members"]))
    return found


def flags():
    return {
        name: {
            flag: {"is_flag": option.is_flag, "choices": list(getattr(option.type, "choices", ()))}
            for option in command.params
            if isinstance(option, click.Option)
            for flag in option.opts
        }
        for name, command in dftc.commands.items()
    }


def document(folder, command):
    output = io.StringIO()
    with contextlib.chdir(folder / "examples"), contextlib.redirect_stdout(output):
        assert run([*command.split(), "--json"]) == 0
    return json.loads(output.getvalue())


if __name__ == "__main__":
    folder = Path(sys.argv[1])
    solves = [
        f"solve {path.name} -t inf" if path.stem == "inspected" else f"solve {path.name} -t 1,1000"
        for path in sorted(folder.glob("examples/*.dft"))
    ]
    documents = {command: document(folder, command) for command in (*DOCUMENTS, *solves)}
    for name, content in {"python": python_names(), "flags": flags(), "documents": documents}.items():
        lines = (f"{json.dumps(key)}: {json.dumps(value)}" for key, value in content.items())
        (folder / f"{name}.json").write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")
