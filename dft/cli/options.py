"""The options that several commands share, and what they amount to."""

import re
import sys
import unicodedata
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import wraps
from pathlib import Path
from typing import Any

import click

import dft
from dft.analysis.settings import first_value
from dft.cli import console
from dft.files import check_destination, write_file
from dft.formats.description import DIALECTS
from dft.limits import FILE_BYTES
from dft.render.documents import Result, as_json
from dft.render.picture import format_of
from dft.render.views import flat_table, tables

Command = Callable[..., None]
Decorator = Callable[[Command], Command]
_DEFAULTS = dft.Limits()
_PLOT_FORMATS = ("svg", "png", "pdf")


class Count(click.ParamType):  # type: ignore[type-arg]
    """A whole number, which may be written 1e6 or 1_000_000."""

    name = "count"

    def __init__(self, least: int = 1) -> None:
        self.least = least

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> int:
        try:
            number = float(value)
        except ValueError:
            number = -1.0
        if not number.is_integer() or number < self.least:
            self.fail(f"'{value}' is not a whole number of at least {self.least}", param, ctx)
        return int(number)


class Size(click.ParamType):  # type: ignore[type-arg]
    name = "size"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> int:
        found = re.fullmatch(r"([0-9]{1,9}(?:\.[0-9]+)?) *([KMGT])I?B?", str(value).upper())
        if not found:
            self.fail(f"'{value}' is not a size; write for example 500MB or 8GB", param, ctx)
        return int(float(found[1]) * 1024 ** (1 + "KMGT".index(found[2])))


def composed(text: str) -> str:
    """Names in a model are in composed Unicode, whatever the keyboard sends."""
    return unicodedata.normalize("NFC", text)


def pairs(flag: str, entries: Iterable[str]) -> dict[str, str]:
    found: dict[str, str] = {}
    for entry in map(composed, entries):
        name, equals, value = (piece.strip() for piece in entry.rpartition("="))
        if not equals or not name or not value:
            raise dft.UsageError(f"{flag} takes NAME=VALUE, but got '{entry}'")
        if found.setdefault(name.strip("`"), value) != value:
            raise dft.UsageError(f"{flag} gives '{name}' twice")
    return found


@dataclass(frozen=True)
class Job:
    """A loaded model, and where its results go."""

    model: dft.Model
    top: tuple[str, ...]
    limits: dft.Limits
    style: str
    output: Path | None

    def show(self, result: Result, with_states: bool = False) -> None:
        if self.style == "json":
            self.write(as_json(self._with_warnings(result), with_states))
        elif self.style == "csv":
            self.write(flat_table(result).csv())
        else:
            self.write("\n".join(table.text() for table in tables(result, self.model)), as_file=False)
        shown = {warning.as_note() for warning in self.model.warnings}
        console.note(note for note in getattr(result, "notes", ()) if note not in shown)

    def _with_warnings(self, result: Result) -> Result:
        """A program that reads only the JSON must learn of them too. A sweep has them at each point."""
        if isinstance(result, dft.Model | dft.Compilation | dft.Sweep | dft.SimulatedSweep):
            return result
        return replace(result, notes=(*result.notes, *(warning.as_note() for warning in self.model.warnings)))

    def write(self, content: str | Iterable[str], as_file: bool = True) -> None:
        if self.output is None:
            console.write(content, as_file)
        else:
            write_file(self.output, content, self.model.paths)

    def check_plot(self, path: Path | None) -> None:
        if path is not None:
            format_of(path, _PLOT_FORMATS)
            check_destination(path, self.model.paths)
            if self.output is not None and path.resolve() == self.output.resolve():
                raise dft.UsageError("--plot and -o name the same file")


def several(*decorators: Decorator) -> Decorator:
    def apply(command: Command) -> Command:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return apply


FILE = click.Path(path_type=Path)
times = click.option(
    "-t", "--times", multiple=True, metavar="TIMES", help="Like 100,500,inf or 0:1000:50 (start, end, step)."
)
FIELD_NAMES = "PFDavg is average, PFH is average_frequency, and MDT is downtime."
before = click.option(
    "--before",
    is_flag=True,
    help="Take values just before a scheduled test, renewal or switch, not just after.",
)
average = click.option(
    "--average", is_flag=True, help="Take every probability as its mean from 0 to the time."
)
plot = click.option("--plot", type=FILE, metavar="FILE", help="Also save a plot, as .svg, .png or .pdf.")
sweep = click.option(
    "--sweep",
    multiple=True,
    metavar="NAME=1,2,3",
    help="Repeat for each value, or for START:END:STEP or log:START:END:COUNT. Give several for a grid.",
)
tolerance = click.option(
    "--tolerance", type=float, metavar="SHARE", help="For large plants: a guaranteed interval this narrow."
)
stop_at = click.option(
    "--stop-at", metavar="TOP", type=composed, help="Give states where TOP is true no way out."
)
tabular = several(
    click.option("--json", "json", is_flag=True, help="Write JSON."),
    click.option("--csv", "csv", is_flag=True, help="Write one flat table as CSV."),
)
reductions = several(
    click.option("--no-reduce", is_flag=True, help="Use the one literal chain of the whole model."),
    click.option(
        "--without",
        multiple=True,
        metavar="A,B",
        help="Switch off reductions: split, rewrite, symmetry, forget, reuse, integrate, anew.",
    ),
)
workers = several(
    click.option("--jobs", type=Count(), metavar="N", help="Processes to use.  [default: all cores]"),
    click.option("--scheduler", metavar="ADDRESS", help="Send the work to this Dask scheduler."),
)
limits = several(
    click.option(
        "--max-states",
        type=Count(),
        metavar="N",
        help=f"Limit for one chain.  [default: {_DEFAULTS.states:,}]",
    ),
    click.option(
        "--max-memory",
        type=Size(),
        metavar="SIZE",
        help=f"Limit for one chain or diagram.  [default: {_DEFAULTS.memory >> 30}GB]",
    ),
)


seed = click.option(
    "--seed",
    type=click.IntRange(0),
    metavar="S",
    help="The same seed gives the same result.  [default: a new one]",
)


def on_model(command: Command) -> Command:
    """Give a command the model's argument and options, and call it with a `Job` in their place."""

    @click.argument("files", metavar="MODEL", nargs=-1, required=True, type=click.Path(allow_dash=True))
    @click.option(
        "--set", "settings", multiple=True, metavar="NAME=VALUE", help="Replace a parameter. Repeatable."
    )
    @click.option(
        "--top", multiple=True, metavar="NAME", type=composed, help="Use this gate as the top. Repeatable."
    )
    @click.option("--encoding", metavar="NAME", help="The model's encoding, if it is guessed wrongly.")
    @click.option(
        "--dialect",
        type=click.Choice(DIALECTS, case_sensitive=False),
        help="Whose meaning a Galileo file has. Storm's, unless it has an inspection.",
    )
    @click.option(
        "--folder",
        type=click.Path(exists=True, file_okay=False, path_type=Path),
        metavar="FOLDER",
        help="Where the includes of a model on standard input are.",
    )
    @click.option(
        "-o",
        "--output",
        type=click.Path(allow_dash=True, path_type=Path),
        metavar="FILE",
        help="Write to FILE.",
    )
    @wraps(command)
    def run(files: tuple[str, ...], settings: tuple[str, ...], top: tuple[str, ...], **given: Any) -> None:
        styles = [style for style in ("json", "csv") if given.pop(style, False)]
        if len(styles) > 1:
            raise dft.UsageError("choose one of --json and --csv")
        chosen = dft.Limits(
            given.pop("max_states", None) or _DEFAULTS.states,
            given.pop("max_memory", None) or _DEFAULTS.memory,
        )
        params = pairs("--set", settings)
        swept = {
            name: first_value(values) for name, values in pairs("--sweep", given.get("sweep", ())).items()
        }
        if both := params.keys() & swept.keys():
            raise dft.UsageError(f"'{min(both)}' is given by both --set and --sweep")
        model = _load(files, params | swept, given.pop("encoding"), given.pop("folder"), given.pop("dialect"))
        console.diagnose(model.warnings)
        if command.__name__ != "draw":  # It checks for itself, since it knows names for unnamed gates too.
            model.select(top)
        console.note(model.notes_on_names(top))
        output = given.pop("output")
        if output is not None and str(output) != "-":
            check_destination(output, model.paths)
        command(
            Job(model, top, chosen, styles[0] if styles else "text", None if str(output) == "-" else output),
            **given,
        )

    return run


def _load(
    files: tuple[str, ...],
    params: dict[str, str],
    encoding: str | None,
    folder: Path | None,
    dialect: str | None,
) -> dft.Model:
    if files == ("-",):
        text = sys.stdin.buffer.read(FILE_BYTES + 1)
        return dft.loads(text, params, name="<stdin>", encoding=encoding, folder=folder, dialect=dialect)
    if folder is not None:
        raise dft.UsageError(
            "--folder is for a model on standard input", "a file includes from its own folder"
        )
    if "-" in files:
        raise dft.UsageError("standard input cannot be mixed with files")
    return dft.load(files, params, encoding=encoding, dialect=dialect)
