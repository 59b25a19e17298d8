"""Writes the commands that a report names. Paths stay as the user gave them."""

import shlex
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from dft.analysis.commands import times_text
from dft.analysis.request import Request
from dft.limits import Limits
from dft.markov.instants import Instants
from dft.model.model import Model
from dft.study.results import Repetition

_OUTPUT = "report.html"  # Not the real name, which would change the file's bytes.
_SAVED_TEXT = "model.txt"
_FLAGS = {"measures": "--measure"}


class Commands:
    def __init__(self, model: Model, request: Request) -> None:
        self.model = model
        self.request = request

    def line(self, name: str, tops: Iterable[str], times: Instants | None, *more: str) -> str:
        words = [word for top in tops for word in _option("--top", top)]
        if times is not None:
            words += ["-t", times_text(times)]
            if times.before and not self.model.before_ticks:
                words.append("--before")
        if name != "simulate":
            words += self._limit_words()
        return self._joined(name, [*words, *more])

    def repetition(self, times: str | None, options: Mapping[str, Any]) -> Repetition:
        """`options` has arguments of `dft.report`. Those that are empty are left out, but no samples is a choice."""
        given = {name: value for name, value in options.items() if value}
        if options.get("samples") == 0:
            given["samples"] = 0
        words = [] if times is None else ["-t", times]
        for name, value in given.items():
            flag = _FLAGS.get(name, f"--{name}")
            if value is True:
                words.append(flag)
            else:
                listed = value if isinstance(value, list) else [value]
                words += [word for one in listed for word in _option(flag, str(one))]
        command = self._joined("report", [*words, *self._limit_words(), "-o", _OUTPUT])
        arguments = ["model", repr(_OUTPUT), *([] if times is None else [repr(times)])]
        arguments += [f"{name}={value!r}" for name, value in given.items()]
        if (limits := self.request.limits) != Limits():
            arguments.append(f"limits=dft.Limits(states={limits.states}, memory={limits.memory})")
        return Repetition(command, f"import dft\n{self._loading()}\ndft.report({', '.join(arguments)})")

    def _joined(self, name: str, words: Sequence[str]) -> str:
        paths = [str(source.path) for source in self.model.sources if source.path]
        files = [f"./{path}" if path.startswith("-") else path for path in paths] or ["-"]
        reading = [word for key, value in self._reading().items() for word in _option(f"--{key}", value)]
        settings = [word for pair in self._settings().items() for word in _option("--set", "=".join(pair))]
        line = shlex.join(["dftc", name, *files, *reading, *settings, *words])
        return line if paths else f"{line} < {_SAVED_TEXT}"

    def _loading(self) -> str:
        first = self.model.sources[0]
        paths = [str(source.path) for source in self.model.sources if source.path]
        arguments = [repr(self._settings())] if self.model.overrides else []
        arguments += [f"{key}={value!r}" for key, value in self._reading().items()]
        if paths:
            return f"model = dft.load({', '.join([repr(paths if paths[1:] else paths[0]), *arguments])})"
        arguments = [f"open({_SAVED_TEXT!r}, 'rb').read()", *arguments, f"name={first.name!r}"]
        return f"model = dft.loads({', '.join(arguments)})"

    def _reading(self) -> dict[str, str]:
        first = self.model.sources[0]
        options = {
            "encoding": first.named_encoding or (first.folder.encoding if first.folder else ""),
            "dialect": first.dialect,
            "folder": str(first.folder.path) if first.folder and not first.path else "",
        }
        return {key: value for key, value in options.items() if value}

    def _settings(self) -> dict[str, str]:
        given = self.model.overrides.items()
        return {name: str(value).lower() if isinstance(value, bool) else str(value) for name, value in given}

    def _limit_words(self) -> list[str]:
        limits = self.request.limits
        words = []
        if limits.states != Limits().states:
            words += ["--max-states", str(limits.states)]
        if limits.memory != Limits().memory:
            megabytes, rest = divmod(limits.memory, 2**20)
            kilobytes = f"{limits.memory / 1024:.10f}".rstrip("0").removesuffix(".")
            words += ["--max-memory", f"{kilobytes}KB" if rest else f"{megabytes}MB"]
        return words


def _option(flag: str, value: str) -> list[str]:
    return [f"{flag}={value}"] if value.startswith("-") else [flag, value]
