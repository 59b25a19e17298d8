"""What a notebook shows: models and chains as pictures, results as tables."""

import html

from dft.analysis.markov_chains import Compilation, MarkovChain
from dft.api import draw
from dft.display import Bundle
from dft.model.model import Model
from dft.render.chain import draw_chains
from dft.render.documents import Result, Tabular
from dft.render.picture import Picture, inline_svg
from dft.render.tables import Table
from dft.render.views import tables

_MOST_ROWS = 200


def bundle(shown: Picture | MarkovChain | Result) -> Bundle:
    match shown:
        case Picture():
            return {"image/svg+xml": inline_svg(shown.render("svg")), "text/plain": "<dft.Picture>"}
        case Model():
            return bundle(draw(shown)) | {"text/plain": repr(shown)}
        case MarkovChain():
            return bundle(draw_chains([shown], None, None, ())) | {"text/plain": repr(shown)}
        case Compilation():
            return bundle(draw_chains(shown.chains, None, None, ())) | {"text/plain": tables(shown)[0].text()}
        case _:
            return _as_tables(shown)


def _as_tables(shown: Tabular) -> Bundle:
    whole = tables(shown)
    short = [Table(table.header, table.rows[:_MOST_ROWS], table.title) for table in whole]
    notes: list[str] = list(shown.notes)
    if any(len(table.rows) > _MOST_ROWS for table in whole):
        notes.append(f"only the first {_MOST_ROWS} rows are shown")
    return {
        "text/html": "".join(table.html() for table in short)
        + "".join(f"<p>{html.escape(note)}</p>" for note in notes),
        "text/plain": "\n".join([*(table.text() for table in short), *notes]),
    }
