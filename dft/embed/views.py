"""Works out each view of a model, as pieces that any kind of document can hold."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, replace

import dft
from dft.embed.options import Options
from dft.notes import Code, Note
from dft.render.drawings import LEAST_SIZE
from dft.render.hints import Spelling, respelled, respelled_note, respelled_picture
from dft.render.tables import Table
from dft.render.tidy import LABEL_SIZE
from dft.render.verdicts import verdict_tables
from dft.render.views import tables

_Result = dft.Solution | dft.CutSets | dft.Importance | dft.Uncertainty | dft.Sensitivity
_COLUMN = 480  # Points: about the width of the text in common themes and in LaTeX.
_TOO_WIDE = Note(
    Code.HARD_TO_READ, "the picture is too wide to read in a column of text", "split it with --pages"
)
_JUST_BEFORE = Note(
    Code.MEANING,
    "where a scheduled test, renewal or switch falls on a time, the values are those just before it",
)


@dataclass(frozen=True)
class Figure:
    alternative: str
    images: dict[str, bytes]  # By format.
    pdf_notes: tuple[str, ...] = ()  # For the author, if the PDF is what the document uses.


@dataclass(frozen=True)
class Listing:
    text: str
    language: str


@dataclass(frozen=True)
class Remark:
    text: str


Piece = Figure | dft.Pages | Table | Listing | Remark


class Views:
    """Each is followed by the notes that qualify it. A table and its plot share one computation."""

    def __init__(
        self, model: dft.Model, options: Options, formats: tuple[str, ...], spelling: Spelling
    ) -> None:
        self.model = model
        self.options = options
        self.formats = formats
        self.spelling = spelling
        self._uncertainty: dft.Uncertainty | None = None
        self._sensitivity: dft.Sensitivity | None = None

    def pieces(self, view: str) -> list[Piece]:
        match view:
            case "source":
                language = {"dft": "dft", "json": "json", "openpsa": "xml"}.get(self.model.format, "text")
                return [Listing(self.model.sources[0].text.strip("\n"), language)]
            case "tree" | "pages":
                return self._trees(view)
            case "chain":
                return self._chain()
            case "requirements":
                return self._requirements()
            case "curves" | "spread" | "tornado":
                return self._plot(view)
            case _:
                return self._tables(view)

    def _trees(self, view: str) -> list[Piece]:
        options = self.options
        before = options.before and options.only_time is not None
        if view == "pages" and options.depth is not None and {"tree", "chain"}.isdisjoint(options.views):
            raise dft.UsageError("pages hold whole trees", "leave out 'depth'")
        drawn = dft.draw(
            self.model,
            top=options.top,
            depth=options.depth if view == "tree" else None,
            time=options.only_time,
            cutset=options.cutset,
            before=before,
            pages=view == "pages",
        )
        if isinstance(drawn, dft.Pages):
            return [drawn, *self._remarks(drawn.notes, before)]
        figure = self._figure(view, drawn)
        notes = list(drawn.notes)
        if _is_too_wide(figure) and all(note.code is not Code.HARD_TO_READ for note in notes):
            notes.append(_TOO_WIDE)
        return [figure, *self._remarks(notes, before)]

    def _chain(self) -> list[Piece]:
        options = self.options
        picture = dft.draw(
            self.model,
            chain=True,
            top=options.top,
            depth=options.depth,
            around=options.around,
            stop_at=options.stop_at,
            reduce=options.reduce,
        )
        return [self._figure("chain", picture), *self._remarks(picture.notes, before=False)]

    def _figure(self, view: str, picture: dft.Picture) -> Figure:
        picture = respelled_picture(picture, self.spelling)
        images = {format: picture.render(format) for format in self.formats}
        return Figure(self._described(view), images, picture.font_notes("pdf") if "pdf" in images else ())

    def _plot(self, view: str) -> list[Piece]:
        from dft.render.plots import plotted

        result = self._result(view)
        plots = {format: plotted(result, format) for format in self.formats}
        images = {format: plot.image for format, plot in plots.items()}
        pieces: list[Piece] = [
            Figure(self._described(view), images, plots["pdf"].notes if "pdf" in plots else ())
        ]
        if isinstance(result, dft.Solution) and {"table", "requirements"}.isdisjoint(self.options.views):
            pieces += verdict_tables(result)
        if isinstance(result, dft.Uncertainty) and "uncertainty" not in self.options.views:
            pieces.append(Remark(f"From {result.samples:,} samples with seed {result.seed}"))
        notes = [note for note in result.notes if view != "curves" or note.code is not Code.TIMES_CHOSEN]
        return pieces + self._remarks(notes, self.options.before)

    def _requirements(self) -> list[Piece]:
        if not self.model.requirements_of(self.options.top):
            hint = "state one like top T (below = 1e-3, measure = average, at = 1000) = …"
            raise dft.UsageError("none of these tops has a requirement", hint)
        solution = self._solution(for_plot=False)
        return [*verdict_tables(solution), *self._remarks(solution.notes, self.options.before)]

    def _tables(self, view: str) -> list[Piece]:
        result = self._result(view)
        if isinstance(result, dft.Solution):
            result = replace(result, methods=())
        pieces: list[Piece] = [
            table if table.header else Remark(respelled(table.title, self.spelling))
            for table in tables(result, self.model)
        ]
        return pieces + self._remarks(result.notes, self.options.before)

    def _result(self, view: str) -> _Result:
        options = self.options
        match view:
            case "table" | "curves":
                return self._solution(for_plot=view == "curves")
            case "cutsets":
                return dft.cutsets(
                    self.model,
                    options.last_time,
                    top=options.top,
                    limit=options.limit,
                    tolerance=options.tolerance,
                    before=options.before,
                    average=options.average,
                )
            case "importance":
                return dft.importance(
                    self.model,
                    options.last_time,
                    top=options.top,
                    exact=options.exact,
                    tolerance=options.tolerance,
                    before=options.before,
                    average=options.average,
                )
            case "uncertainty" | "spread":
                self._uncertainty = self._uncertainty or dft.uncertainty(
                    self.model,
                    options.times,
                    options.measures,
                    samples=options.samples,
                    seed=options.seed,
                    top=options.top,
                    jobs=1,  # The document's builder decides how many processes there are.
                    for_plot="spread" in options.views,
                    before=options.before,
                )
                return self._uncertainty
            case _:
                self._sensitivity = self._sensitivity or dft.sensitivity(
                    self.model,
                    options.times,
                    options.measures,
                    top=options.top,
                    events=options.events,
                    before=options.before,
                )
                return self._sensitivity

    def _solution(self, for_plot: bool) -> dft.Solution:
        options = self.options
        return dft.solve(
            self.model,
            options.times,
            options.measures,
            top=options.top,
            tolerance=options.tolerance,
            reduce=options.reduce or for_plot,
            for_plot=for_plot,
            before=options.before,
        )

    def _remarks(self, notes: Iterable[Note], before: bool) -> list[Piece]:
        said = [*notes, _JUST_BEFORE] if before else notes
        return [Remark(f"Note: {respelled_note(note, self.spelling)}") for note in dict.fromkeys(said)]

    def _described(self, view: str) -> str:
        return f"The {view} of {', '.join(self.options.top or self.model.tops)}"


def _is_too_wide(figure: Figure) -> bool:
    """A picture that fits A4 on its side may still be, since a document cannot turn it."""
    width = re.search(rb'width="(\d+)pt"', figure.images["svg"])
    return width is not None and LEAST_SIZE * int(width[1]) > LABEL_SIZE * _COLUMN
