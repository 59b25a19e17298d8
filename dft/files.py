"""Writes output files whole or not at all, and never over an input."""

import os
import shutil
from collections.abc import Iterable
from pathlib import Path

from dft.errors import UsageError

PathLike = str | os.PathLike[str]


def check_destination(path: PathLike, inputs: Iterable[Path]) -> None:
    """Refuse a path that cannot be written, before any long work is spent on its content."""
    target = Path(path)
    try:
        if target.is_dir():
            raise UsageError(f"cannot write '{target}': it is a folder")
        if not target.parent.is_dir():
            raise UsageError(f"cannot write '{target}': the folder '{target.parent}' does not exist")
        if target.exists() and any(source.exists() and target.samefile(source) for source in inputs):
            raise UsageError(f"'{target}' is the model's own file", "choose another name for the output")
    except OSError as error:
        raise UsageError(f"cannot write '{target}': {error.strerror}") from error


def write_file(path: PathLike, content: bytes | str | Iterable[str], inputs: Iterable[Path] = ()) -> None:
    check_destination(path, inputs)
    pieces = [content] if isinstance(content, bytes | str) else content
    encoded = (piece if isinstance(piece, bytes) else piece.encode() for piece in pieces)
    try:
        if Path(path).exists() and not Path(path).is_file():  # A device or pipe must not be replaced.
            with Path(path).open("wb") as stream:
                stream.writelines(encoded)
        else:
            _replace(Path(path).resolve(), encoded)
    except OSError as error:
        raise UsageError(f"cannot write '{path}': {error.strerror}") from error


def _replace(target: Path, pieces: Iterable[bytes]) -> None:
    scratch = target.with_name(f".dftc-{os.urandom(6).hex()}.tmp")
    try:
        with scratch.open("xb") as stream:
            stream.writelines(pieces)
            stream.flush()
            os.fsync(stream.fileno())
        if target.exists():
            shutil.copymode(target, scratch)
        scratch.replace(target)
    finally:
        scratch.unlink(missing_ok=True)
