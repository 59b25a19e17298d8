"""Models in and out."""

from __future__ import annotations

import os
from collections.abc import Sequence
from pathlib import Path

from dft.api.arguments import Names
from dft.errors import unknown_choice
from dft.files import PathLike
from dft.formats.read import in_dialect
from dft.model.model import Model, Overrides
from dft.reading import read
from dft.syntax import decoding


def load(
    path: PathLike | Sequence[PathLike],
    params: Overrides | None = None,
    *,
    encoding: str | None = None,
    dialect: str | None = None,
) -> Model:
    """Read and check a model in any format that dftc knows. Only Open-PSA may come in several files.

    `dialect="dftcalc"` reads a Galileo file as DFTCalc does.
    """
    paths = [path] if isinstance(path, str | os.PathLike) else list(path)
    return read([in_dialect(decoding.read_file(Path(one), encoding), dialect) for one in paths], params or {})


def loads(
    text: str | bytes,
    params: Overrides | None = None,
    *,
    name: str = "<text>",
    encoding: str | None = None,
    folder: PathLike | None = None,
    dialect: str | None = None,
) -> Model:
    """The same for a model's text. Diagnostics call it `name`. With a `folder`, it may include files."""
    source = (
        decoding.from_text(text, name) if isinstance(text, str) else decoding.decode(text, name, encoding)
    )
    if folder is not None:
        source = decoding.in_folder(source, Path(folder), encoding)
    return read([in_dialect(source, dialect)], params or {})


def convert(model: Model, to: str, *, top: Names = None) -> str:
    """The model's text in `dft`, `galileo` or `openpsa`. What that format cannot express is a `ModelError`.

    `csv` gives a table of the events alone, without gates and ties. Save it as UTF-8.
    Uncertain numbers stand at their means in `galileo`, and in `csv` but for events' error factors.
    """
    from dft.formats import write_csv, write_dft, write_galileo, write_openpsa

    writers = {
        "dft": write_dft.write_dft,
        "galileo": write_galileo.write_galileo,
        "openpsa": write_openpsa.write_openpsa,
        "csv": write_csv.write_csv,
    }
    if to not in writers:
        raise unknown_choice("format", to, writers)
    return writers[to](model, model.select(top), not top)
