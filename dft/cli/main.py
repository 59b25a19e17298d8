"""The `dftc` command, and its exit statuses."""

import gc
import os
import sys
import traceback
from collections.abc import Sequence
from typing import NoReturn

import click
from click.shell_completion import get_completion_class

import dft
from dft.cli import console, doubts, layout, models, results
from dft.notes import Code
from dft.render.documents import error_as_json

_INTERRUPTED = 130
_OUR_BUG = 70


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(self.commands)

    def invoke(self, ctx: click.Context) -> object:
        try:
            return super().invoke(ctx)
        except BrokenPipeError:
            console.drop_output()
            return None


@click.command(epilog='Example: eval "$(dftc completion bash)"')
@click.argument("shell", type=click.Choice(["bash", "zsh", "fish"]))
def completion(shell: str) -> None:
    """Print the script that lets a shell complete dftc's commands and options."""
    completer = get_completion_class(shell)
    assert completer is not None
    console.write(completer(dftc, {}, "dftc", "_DFTC_COMPLETE").source() + "\n")


@click.command(epilog="Example: dftc lsp")
@click.option("--stdio", is_flag=True, hidden=True, expose_value=False)  # Some editors always pass it.
def lsp() -> None:
    """Serve an editor, by the Language Server Protocol on standard input and output."""
    from dft.editor.server import serve

    serve()


@click.group(
    cls=_Commands,
    commands=[
        models.check,
        results.solve,
        results.simulate,
        doubts.uncertainty,
        doubts.sensitivity,
        results.cutsets,
        results.importance,
        models.compile_,
        models.draw,
        models.report,
        models.convert,
        layout.format_,
        models.example,
        lsp,
        completion,
    ],
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    epilog="Example: dftc example plant | dftc solve - -t 100,500,1000",
)
@click.version_option(dft.__version__, prog_name="dftc", message="%(prog)s %(version)s")
def dftc() -> None:
    """Solve, simulate and draw dynamic fault trees.

    MODEL is a file in dftc's language, Galileo, Storm's JSON or Open-PSA XML, or - for standard input.
    """


def run(arguments: Sequence[str] | None = None) -> int:
    """Return the exit status."""
    # Looked up here, since a command line that Click refuses is never parsed to its end.
    wants_json = "--json" in (sys.argv[1:] if arguments is None else arguments)
    try:
        return int(dftc.main(arguments, "dftc", standalone_mode=False) or 0)
    except click.ClickException as error:
        error.show()
        if wants_json:
            console.tell(error_as_json(dft.UsageError(error.format_message())))
        return error.exit_code
    except (click.Abort, KeyboardInterrupt) as error:
        if isinstance(error.__cause__, EOFError):  # Click takes it for Ctrl-D at a prompt, but we have none.
            return _unexpected(error.__cause__, wants_json)
        console.tell("interrupted")
        return _INTERRUPTED
    except dft.DftError as error:
        return _refused(error, wants_json)
    except MemoryError:
        hint = "set a lower limit with --max-memory to get advice in time"
        return _refused(dft.LimitError("the machine's memory ran out", hint, Code.MEMORY_LIMIT), wants_json)
    except Exception as error:
        return _unexpected(error, wants_json)


def _refused(error: dft.DftError, wants_json: bool) -> int:
    """Standard output stays empty, so the JSON follows the text."""
    console.refuse(error)
    if wants_json:
        console.tell(error_as_json(error))
    return error.exit_status


def _unexpected(error: Exception, wants_json: bool) -> int:
    if os.environ.get("DFTC_DEBUG"):
        raise error
    if isinstance(error, OSError) and error.errno:
        return _refused(dft.DftError(f"{error.strerror}"), wants_json)
    where = traceback.extract_tb(error.__traceback__)[-1]
    console.error(
        f"this is a bug in dftc {dft.__version__}: {error!r} in {where.name}, line {where.lineno}",
        "please report it with the model; DFTC_DEBUG=1 shows more",
    )
    return _OUR_BUG


def main() -> NoReturn:
    gc.freeze()  # What the imports made stays, so the collector need not walk it again.
    console.survive_any_console()
    status = run()
    gc.freeze()  # Nor need it on the way out.
    sys.exit(status)
