"""What is needed to repeat the report: the version, the command, and each file with its hash and its text."""

from collections.abc import Iterator

from dft.render.report.blocks import Block, Cell, Heading, Paragraph, Verbatim, grid
from dft.render.report.context import Context
from dft.syntax.decoding import digest_of
from dft.syntax.source import Source
from dft.version import __version__

_LONG = 300  # Lines. A longer text is printed smaller.


def blocks(context: Context) -> Iterator[Block]:
    model = context.model
    if model.sources[0].path:
        yield Paragraph(
            f"With dftc {__version__} and the files below, this command writes this report again:"
        )
    else:
        yield Paragraph(
            f"The model was given as text. Save it as model.txt; with dftc {__version__}, this command then "
            "works out this report again:"
        )
    yield Verbatim([context.repetition.command])
    yield Paragraph("In Python:")
    yield Verbatim(context.repetition.python.split("\n"))
    rows = [
        [Cell(source.name), Cell(source.digest or digest_of(source.text.encode()), look="hash")]
        for source in _files(context)
    ]
    yield grid("Files", ["File", "SHA-256 of its bytes"], rows)


def texts(context: Context) -> Iterator[Block]:
    for source in _files(context):
        yield Heading(source.name)
        if source.is_table:
            yield Paragraph(
                "This table is shown as its cells, with a bar between them, and not as the file's own text. "
                "The SHA-256 above is that of the file, and cannot be had from this listing.",
                "note",
            )
        text = source.text.replace("\t", " | ") if source.is_table else source.text.expandtabs(4)
        lines = text.split("\n")
        yield Verbatim(lines, "source long" if len(lines) > _LONG else "source")


def _files(context: Context) -> list[Source]:
    sources = (*context.model.sources, *context.model.included)
    return list({(source.name, source.digest): source for source in sources}.values())
