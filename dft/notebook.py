"""What a notebook shows: models and chains as pictures, results as tables. Each has a bounded size, and its notes."""

import base64
import hashlib
import html
from collections.abc import Iterable, Sequence
from dataclasses import replace

from dft.analysis.markov_chains import Compilation, MarkovChain
from dft.analysis.results import Method
from dft.api.pictures import draw
from dft.display import Bundle, Displayable
from dft.errors import DftError, plural, printable
from dft.model.model import Model
from dft.notes import Note
from dft.render.book import Pages
from dft.render.chain import draw_chains
from dft.render.documents import Tabular
from dft.render.hints import respelled, respelled_note, respelled_picture
from dft.render.parts import part_tables
from dft.render.picture import Picture, inline_svg
from dft.render.tables import Cell, Table
from dft.render.views import tables
from dft.verdicts import Judgement

_MOST_ROWS = 200
_MOST_COLUMNS = 31
_MOST_CELLS = 15_000
_FIRST_TABLES = 30
_LAST_TABLES = 10  # Costs, outcomes, methods and seeds come last.
_MOST_NOTES = 50
_LONGEST_TEXT = 1_000
_MOST_PAGES = 10
_LARGEST_PICTURE = 1_000_000  # Characters of SVG.
_SPELLING = {
    "--pages": "dft.draw(model, pages=True)",
    "-t": "the argument for the times",
    "--measure": "the argument measures",
    **{f"--{name}": f"{name}=True" for name in ("before", "exact", "events", "average")},
    **{f"--{name}": f"the argument {name}=" for name in ("top", "depth", "limit", "tolerance", "precision")},
}


def bundle(shown: Displayable) -> Bundle:
    if isinstance(shown, Picture):
        return _picture(shown, "<dft.Picture>")
    if isinstance(shown, Pages):
        return _pages(shown)
    if isinstance(shown, Model):
        return _model(shown)
    if isinstance(shown, MarkovChain):
        return _picture(draw_chains([shown], None, None, ()), repr(shown))
    if isinstance(shown, Compilation):
        sizes = _tables(tables(shown), [])["text/plain"]
        return _picture(draw_chains(shown.chains, None, None, ()), sizes)
    if isinstance(shown, Tabular):
        return _tables(tables(shown), _said(shown.notes))
    return _tables(part_tables(shown), _notes_on_part(shown))


def _notes_on_part(part: Displayable) -> list[str]:
    if isinstance(part, Method):
        return []
    notes = ["this is part of a result, which has the times and any notes"]
    judgement = getattr(part, "requirement_details", part)
    if isinstance(judgement, Judgement) and judgement.band:
        notes.append("the band of IEC 61508 alone is not a SIL")
    return notes


def _model(model: Model) -> Bundle:
    warnings = [warning.as_note() for warning in model.warnings]
    try:
        picture = draw(model)
    except DftError as error:
        return _words(repr(model), [f"it cannot be drawn: {error}", *_said(warnings)])
    return _picture(replace(picture, notes=(*picture.notes, *warnings)), repr(model))


def _picture(picture: Picture, text: str) -> Bundle:
    notes = _said(picture.notes)
    svg = inline_svg(respelled_picture(picture, _SPELLING).render("svg"))
    if len(svg) > _LARGEST_PICTURE:
        advice = f"save it to a file, or split a tree with {_SPELLING['--pages']}"
        return _words(text, [f"the picture is too large for a notebook; {advice}", *notes])
    found = {"image/svg+xml": svg, "text/plain": _plain(text, notes)}
    if notes:  # A notebook shows one form only, and prefers HTML.
        source = "data:image/svg+xml;base64," + base64.b64encode(svg.encode()).decode()
        found["text/html"] = f'<img alt="Picture" src="{source}" style="max-width:100%">{_paragraphs(notes)}'
    return found


def _pages(book: Pages) -> Bundle:
    first = book.pages[:_MOST_PAGES]
    notes = _said(book.notes)
    count = len(book.pages)
    if count > len(first):
        notes.append(f'only the first {len(first)} of {count:,} pages are shown; .save("trees.html") has all')
    # All outputs of a notebook share one set of ids.
    digest = hashlib.sha256("".join(page.svg for page in first).encode()).hexdigest()
    markup = "".join(page.inline(f"dft-{digest[:8]}-page-", last=len(first)) for page in first)
    return {
        "text/html": _paragraphs(notes) + markup,
        "text/plain": _plain(f"<dft.Pages: {count:,} {plural('page', count)}>", notes),
    }


def _tables(whole: Sequence[Table], notes: list[str]) -> Bundle:
    between = range(_FIRST_TABLES, len(whole) - _LAST_TABLES)
    verdicts = next((table for table in whole[::-1] if table.title == "Requirements"), None)
    kept = [table for at, table in enumerate(whole) if at not in between or table is verdicts]
    if len(kept) < len(whole):
        notes = [
            *notes,
            f"only {len(kept)} of {len(whole):,} tables are shown; choose with the argument top=",
        ]
    columns = sum(min(len(table.header), _MOST_COLUMNS) for table in kept)
    rows = min(_MOST_ROWS, _MOST_CELLS // max(1, columns))
    short = [piece for table in kept for piece in _shortened(table, rows)]
    markup = "".join(table.html() if table.header else _paragraph(table.title) for table in short)
    return {
        "text/html": markup + _paragraphs(notes),
        "text/plain": _plain("\n".join(table.text() for table in short), notes),
    }


def _shortened(table: Table, most_rows: int) -> list[Table]:
    """The table, and a line that says what it lacks."""
    if not table.header:
        return [replace(table, title=respelled(table.title, _SPELLING))]
    rows = [[_clipped(cell) for cell in row[:_MOST_COLUMNS]] for row in table.rows[:most_rows]]
    found = [Table(table.header[:_MOST_COLUMNS], rows, table.title)]
    if len(table.rows) > most_rows:
        found.append(Table([], [], f"Only the first {most_rows} rows of {len(table.rows):,} are shown"))
    if len(table.header) > _MOST_COLUMNS:
        text = f"Only the first {_MOST_COLUMNS} columns of {len(table.header):,} are shown"
        found.append(Table([], [], text))
    return found


def _clipped(cell: Cell) -> Cell:
    return cell[:_LONGEST_TEXT] + "…" if isinstance(cell, str) and len(cell) > _LONGEST_TEXT else cell


def _said(notes: Iterable[Note]) -> list[str]:
    """If there are too many, the first of each kind is among those that stay."""
    distinct = list(dict.fromkeys(notes))
    first_of_kind = {note.code: note for note in reversed(distinct)}
    kept = [note for at, note in enumerate(distinct) if at < _MOST_NOTES or note is first_of_kind[note.code]]
    said: list[str] = [respelled_note(note, _SPELLING) for note in kept]
    if len(kept) < len(distinct):
        said.append(f"{len(distinct) - len(kept):,} more of these kinds are not shown")
    return said


def _words(text: str, notes: Sequence[str]) -> Bundle:
    return {"text/html": _paragraph(text) + _paragraphs(notes), "text/plain": _plain(text, notes)}


def _plain(text: str, notes: Sequence[str]) -> str:
    return "\n".join([text, *(f"Note: {printable(note)}" for note in notes)])


def _paragraphs(notes: Sequence[str]) -> str:
    return "".join(_paragraph(f"Note: {note}") for note in notes)


def _paragraph(text: str) -> str:
    return f"<p>{html.escape(printable(text))}</p>"
