"""The commands that show a model in another form."""

import re
from collections.abc import Iterable, Iterator

import click

import dft
from dft.cli import console, options
from dft.cli.options import Count, Job, composed
from dft.errors import listing, plural, printable, unknown_choice
from dft.render import equations
from dft.render.book import drawing_format
from dft.render.tables import Table
from dft.resources import bundled


@click.command(epilog="Example: dftc check plant.dft")
@options.on_model
@options.tabular
def check(job: Job) -> None:
    """Report a model's errors and warnings."""
    model = job.model
    console.note(_on_missing_tests(model))
    if job.style != "text":
        job.show(model)
        return
    events = f"{len(model.events):,} {plural('event', len(model.events))}"
    tops = f"{plural('top', len(model.tops))} {listing(model.tops)}"
    job.write(printable(f"{model.sources[0].name}: no errors; {events}, {tops}") + "\n", as_file=False)


def _on_missing_tests(model: dft.Model) -> list[str]:
    """`miss` is easily taken for a proof test's coverage, and then gives far too good a result."""
    names = [f"'{check.name}'" for check in model.as_written.system.inspections if check.miss]
    if not names:
        return []
    return [
        f"the 'miss' of {listing(names, 3)} is drawn anew at each test, so a later test finds what one missed; "
        "for failures that a test can never find (proof-test coverage), write coverage = … instead"
    ]


@click.command(name="compile", epilog="Example: dftc compile plant.dft --top Cooling --format equations")
@options.on_model
@click.option(
    "--format",
    "form",
    type=click.Choice(["states", "equations", "latex", "drn", "prism", "mtx"], case_sensitive=False),
    help="List the states or equations, or export the chain.  [default: only their sizes]",
)
@options.stop_at
@options.tabular
@options.reductions
@options.limits
def compile_(
    job: Job, form: str | None, stop_at: str | None, no_reduce: bool, without: tuple[str, ...]
) -> None:
    """Build the Markov chains."""
    if job.style != "text" and form not in (None, "states"):
        raise dft.UsageError(f"--format {form} cannot be written as {job.style.upper()}")
    exported = form in ("drn", "prism", "mtx")
    with console.showing_progress():
        without = (*without, "split") if exported else without
        result = dft.compile(
            job.model, top=job.top, stop_at=stop_at, reduce=not no_reduce, without=without, limits=job.limits
        )
    if form is None or job.style == "json":
        job.show(result, with_states=form == "states")
    elif job.style == "csv":
        listed = [(chain.root, equations.state_table(chain)) for chain in result.chains]
        rows = [[root, *row] for root, table in listed for row in table.rows]
        job.write(Table(["chain", *(listed[0][1].header if listed else ())], rows).csv())
    elif exported:
        (chain,) = result.chains
        job.write(chain.export(form))
        if form != "mtx" and chain.start.max() < 1:
            console.note(
                [
                    "the probabilities at time 0 make this a Markov automaton, which Storm reads but PRISM does not"
                ]
            )
    elif form == "states":
        job.write("\n".join(equations.state_table(chain).text() for chain in result.chains), as_file=False)
    else:
        write = equations.latex if form == "latex" else equations.equations
        job.write(_paragraphs(map(write, result.chains)), as_file=form == "latex")


def _paragraphs(texts: Iterable[Iterable[str]]) -> Iterator[str]:
    for position, lines in enumerate(texts):
        if position:
            yield "\n"
        yield from lines


@click.command(epilog="Example: dftc draw plant.dft -t 1000 -o plant.svg")
@options.on_model
@click.option("--chain", is_flag=True, help="Draw the Markov chains instead of the trees.")
@click.option("--pages", is_flag=True, help="Split the trees into pages of A4, as -o FILE.pdf or .html.")
@click.option(
    "--depth", type=Count(), metavar="N", help="Open only N levels of gates; or show states N steps away."
)
@click.option("-t", "--time", metavar="TIME", help="Write each node's probability at this time on it.")
@options.before
@click.option("--cutset", metavar="A,B|N", type=composed, help="Highlight these events, or the Nth cut set.")
@click.option(
    "--around",
    metavar="STATE",
    type=composed,
    help="Show only the neighbours of this state: S3, or its name.",
)
@options.stop_at
@options.reductions
@options.limits
def draw(
    job: Job,
    chain: bool,
    pages: bool,
    depth: int | None,
    time: str | None,
    cutset: str | None,
    around: str | None,
    stop_at: str | None,
    no_reduce: bool,
    without: tuple[str, ...],
    before: bool,
) -> None:
    """Draw the event trees and fault trees, or the Markov chains, as -o FILE.svg, .png, .pdf or .dot."""
    if job.output is None:
        raise dft.UsageError("name the picture's file with -o, such as -o tree.svg")
    drawing_format(job.output, pages)
    wanted: int | list[str] | None = None
    if cutset is not None:
        numbered = (
            cutset.isascii() and cutset.isdigit() and len(cutset) < 9 and cutset not in job.model.events
        )
        wanted = (
            int(cutset)
            if numbered
            else [cutset]
            if cutset in job.model.events
            else [
                name.strip() for name in re.split(r",(?![^(]*\))", cutset)
            ]  # A piece's name has commas in brackets.
        )
    with console.showing_progress():
        picture = dft.draw(
            job.model,
            job.output,
            chain=chain,
            top=job.top,
            depth=depth,
            time=time,
            cutset=wanted,
            around=around,
            stop_at=stop_at,
            reduce=not no_reduce,
            without=without,
            limits=job.limits,
            before=before,
            pages=pages,
        )
    console.note(picture.notes)


@click.command(epilog="Example: dftc report plant.dft -t 100,500,1000 -o plant.html")
@options.on_model
@options.times
@options.before
@click.option(
    "--measure", multiple=True, metavar="A,B", help="As for solve.  [default: those that suit each top]"
)
@options.tolerance
@click.option("--title", metavar="TEXT", help="The report's title.  [default: the top's label]")
@click.option("--author", metavar="TEXT", help="Who answers for it.")
@click.option("--revision", metavar="TEXT", help="Its revision, such as B.")
@click.option("--date", metavar="TEXT", help="Its date.  [default: that of SOURCE_DATE_EPOCH, or today]")
@click.option(
    "--samples",
    type=options.Count(0),
    metavar="N",
    help="Of uncertain data; 0 for none.  [default: by their cost]",
)
@options.limits
def report(
    job: Job,
    times: tuple[str, ...],
    before: bool,
    measure: tuple[str, ...],
    tolerance: float | None,
    title: str | None,
    author: str | None,
    revision: str | None,
    date: str | None,
    samples: int | None,
) -> None:
    """Write one self-contained HTML file with the answer, the trees and the data, as -o FILE.html."""
    if job.output is None:
        raise dft.UsageError("name the report's file with -o, such as -o report.html")
    with console.showing_progress():
        dft.report(
            job.model,
            job.output,
            ",".join(times) or None,
            top=job.top,
            limits=job.limits,
            before=before,
            measures=measure,
            tolerance=tolerance,
            title=title,
            author=author,
            revision=revision,
            date=date,
            samples=samples,
        )


@click.command(epilog="Example: dftc convert pumping_station.dft --to galileo")
@options.on_model
@click.option(
    "--to", required=True, type=click.Choice(["dft", "galileo", "openpsa", "csv"], case_sensitive=False)
)
def convert(job: Job, to: str) -> None:
    """Write the model in another format, or its events as a table."""
    job.write(dft.convert(job.model, to, top=job.top))
    if to == "csv":
        from dft.formats.write_csv import left_out, uncertainty_left_out

        console.note([left_out(job.model), *uncertainty_left_out(job.model)])
    elif to == "galileo":
        from dft.formats.uncertain import means_written
        from dft.formats.writing import remarks_left_out

        console.note(means_written("Galileo", job.model.draws))
        console.note(remarks_left_out(job.model))
    elif to == "openpsa":
        from dft.formats.write_openpsa import unit_notes

        console.note(unit_notes(job.model))
    if to in ("galileo", "openpsa"):
        from dft.formats.writing import costs_left_out

        console.note(costs_left_out(job.model))
    if to in ("dft", "openpsa"):
        from dft.formats.writing import notes_on_test_instants

        console.note(notes_on_test_instants(job.model, to))
    if job.model.initiators:
        from dft.formats.sequences import event_tree_notes

        console.note(event_tree_notes(job.model, job.model.select(job.top), to))


@click.command(epilog="Example: dftc example plant > plant.dft")
@click.argument(
    "name",
    required=False,
    shell_complete=lambda _c, _p, start: [n for n in _examples() if n.startswith(start)],
)
def example(name: str | None) -> None:
    """Print a bundled example, or list them."""
    examples = _examples()
    if name is None:
        rows = [[name, text.partition("\n")[0].lstrip("# ")] for name, text in examples.items()]
        console.write(Table(["name", ""], rows).text())
    elif name.removesuffix(".dft") in examples:
        console.write(examples[name.removesuffix(".dft")], as_file=True)
    else:
        raise unknown_choice("example", name, examples)


def _examples() -> dict[str, str]:
    return {path.stem: path.read_text(encoding="utf-8") for path in sorted(bundled("examples").glob("*.dft"))}
