"""Standard output for results; standard error for everything else."""

import io
import os
import sys
import time
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import click

from dft import progress
from dft.errors import DftError, Diagnostic, printable

_QUIET_START = 1.0  # Seconds before progress is shown.
_REFRESH = 0.1
_COLOURS = {"error": "red", "warning": "yellow", "hint": "cyan", "note": "cyan"}


def survive_any_console() -> None:
    """What the console cannot show is written as an escape, so that different names stay different."""
    if sys.stderr is None:  # It was closed. `print` would then mix the messages into the results.
        sys.stderr = io.StringIO()
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")


def write(pieces: str | Iterable[str], as_file: bool = False) -> None:
    """With `as_file`, the text is data that is likely redirected, so it is UTF-8 whatever the console is."""
    if as_file and isinstance(sys.stdout, io.TextIOWrapper) and not sys.stdout.isatty():
        sys.stdout.reconfigure(encoding="utf-8")
    sys.stdout.writelines([pieces] if isinstance(pieces, str) else pieces)
    sys.stdout.flush()


def drop_output() -> None:
    """The reader of a pipe has what it wanted. Python would complain again on its way out."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def tell(message: str) -> None:
    print(message, file=sys.stderr)


def error(message: str, hint: str = "") -> None:
    tell(f"{_painted('error')}: " + "\n".join(map(printable, message.split("\n"))))
    if hint:
        tell(f"  {_painted('hint')}: {hint}")


def diagnose(diagnostics: Iterable[Diagnostic]) -> None:
    for diagnostic in diagnostics:
        tell(diagnostic.shown(_painted))


def refuse(refusal: DftError) -> None:
    if refusal.diagnostics:
        diagnose(refusal.diagnostics)
    else:
        error(str(refusal))


def note(notes: Iterable[str]) -> None:
    for text in notes:
        tell(f"{_painted('note')}: {printable(text)}")


def _painted(label: str) -> str:
    if sys.stderr.isatty() and not os.environ.get("NO_COLOR") and os.environ.get("TERM") != "dumb":
        return click.style(label, _COLOURS[label], bold=True)
    return label


@contextmanager
def showing_progress() -> Iterator[None]:
    """On a terminal, and only once the work has turned out to be long."""
    if not sys.stderr.isatty():
        yield
        return
    due = time.monotonic() + _QUIET_START
    display = None

    def show(task: str, done: int, total: int | None) -> None:
        nonlocal due, display
        if time.monotonic() >= due:
            due = time.monotonic() + _REFRESH
            display = display or stack.enter_context(_display())
            count = f"{done:,}" if total is None else f"{done:,} of {total:,}"
            display.update(
                display.task_ids[0],
                description=f"{printable(task)[:60]}: {count}",
                completed=done,
                total=total,
            )

    with ExitStack() as stack, progress.listening(show):
        yield


def _display() -> Any:
    from rich.console import Console
    from rich.progress import BarColumn, Progress, SpinnerColumn, TextColumn, TimeElapsedColumn

    columns = (
        SpinnerColumn("line"),
        TextColumn("{task.description}", markup=False),
        BarColumn(20),
        TimeElapsedColumn(),
    )
    display = Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False)
    display.add_task("working")
    return display
