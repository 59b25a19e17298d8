"""Finds the files that a broken model asks for, since mending any of them must rebuild its page."""

import os
from pathlib import Path

from dft.checker.includes import included_path
from dft.errors import DftError
from dft.formats.xinclude import files_named
from dft.syntax import decoding, statements
from dft.syntax.parser import parse


def files_wanted(model: Path | str, folder: Path) -> list[Path]:
    """Those that do not exist too. `model` is a file, or a text whose includes are in `folder`."""
    home = model.parent if isinstance(model, Path) else folder
    waiting = [model] if isinstance(model, Path) else _included(model, folder, home)
    found: dict[str, Path] = {}
    while waiting:
        path = waiting.pop()
        if "\0" not in str(path) and (identity := os.path.realpath(path)) not in found:
            found[identity] = path
            waiting += _included(path, path.parent, home)
    return list(found.values())


def _included(model: Path | str, folder: Path, home: Path) -> list[Path]:
    try:
        if isinstance(model, Path) and not model.is_file():  # A pipe or a device might never end.
            return []
        source = decoding.read_file(model) if isinstance(model, Path) else decoding.from_text(model, "")
        if "include" not in source.text.lower():  # Spares parsing a long table.
            return []
        if source.text.lstrip().startswith("<"):
            return files_named(source.text, folder, home)
        document = parse(source, lambda mistake: None)
    except (DftError, OSError):
        return []
    named = [one.file.text for one in document.statements if isinstance(one, statements.Include)]
    return [included_path(folder, name) for name in named]
