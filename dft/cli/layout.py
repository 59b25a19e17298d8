"""The one command that writes over its input."""

import os
import sys
from pathlib import Path

import click

from dft import limits
from dft.cli import console
from dft.errors import DftError, UsageError, printable
from dft.files import write_file

_STDIN = "<stdin>"


@click.command(name="format", epilog="Example: dftc format plant.dft pumps.dft")
@click.argument(
    "files", metavar="MODEL...", nargs=-1, required=True, type=click.Path(allow_dash=True, readable=False)
)
@click.option(
    "--check", is_flag=True, help="Write nothing; list the files that would change, and exit 1 if any."
)
@click.option("--encoding", metavar="NAME", help="The files' encoding, if it is guessed wrongly.")
def format_(files: tuple[str, ...], check: bool, encoding: str | None) -> int:
    """Lay out model files in place, keeping their comments."""
    if "-" in files and len(files) > 1 and not check:
        raise UsageError("- cannot be given with files, since its layout goes to standard output")
    status = 0
    for file in dict.fromkeys(files):
        try:
            if _format(file, check, encoding) and check:
                status = max(status, 1)
        except DftError as error:
            console.refuse(error)
            status = max(status, error.exit_status)
    return status


def _format(file: str, check: bool, encoding: str | None) -> bool:
    """Return whether its layout differs."""
    from dft.layout.encoded import OtherFormat, format_bytes

    name = _STDIN if file == "-" else file
    data = _read(file)
    try:
        result = format_bytes(data, name, encoding)
    except OtherFormat as other:
        console.note([f"'{name}' is {other}, and is left as it is"])
        result = data
    if check:
        if result != data:
            console.write(f"would change {printable(name)}\n")
    elif file == "-":
        sys.stdout.buffer.write(result)
        sys.stdout.buffer.flush()
    elif result != data:
        _write_over(Path(file), data, result)
        console.write(f"formatted {printable(name)}\n")
    return result != data


def _read(file: str) -> bytes:
    """One byte past the limit is enough to refuse it."""
    try:
        if file != "-":
            with Path(file).open("rb") as stream:
                return stream.read(limits.FILE_BYTES + 1)
        if sys.stdin is None:
            raise DftError("cannot read standard input: it is closed")
        return sys.stdin.buffer.read(limits.FILE_BYTES + 1)
    except OSError as error:
        raise DftError(f"cannot read '{file}': {error.strerror}") from error


def _write_over(path: Path, old: bytes, new: bytes) -> None:
    if not path.is_file():
        raise DftError(f"cannot write '{path}': it is not a plain file", "give - to use standard input")
    if not os.access(path, os.W_OK):  # Replacing it needs only the folder's permission.
        raise DftError(f"cannot write '{path}': it is read-only")
    if _read(str(path.absolute())) != old:
        raise DftError(f"'{path}' is left as it is, since it was saved meanwhile", "format it again")
    try:
        write_file(path, new)
    except UsageError as error:  # The command line is not at fault.
        raise DftError(error.message) from error
