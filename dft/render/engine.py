"""Runs Graphviz: the one inside pygraphviz or, where that is not installed, the `dot` on PATH."""

import html
import os
import re
import shutil
import subprocess
import tempfile
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from dft.errors import UsageError

_FONT_FOLDERS = (
    "/usr/share/fonts",
    "/usr/local/share/fonts",
    "~/.fonts",
    "~/.local/share/fonts",
    "/System/Library/Fonts",
    "/Library/Fonts",
    "~/Library/Fonts",
    "WINDOWSFONTDIR",
    "WINDOWSUSERFONTDIR",
)
_FONTCONFIG_REMARK = rb"Fontconfig (warning|error)[^\n]*\n"
# Graphviz keeps its state in globals, and the environment and standard error belong to the whole process.
_one_at_a_time = threading.Lock()


def draw(dot: str, format: str, font: str, dpi: float | None = None) -> bytes:
    """`font` is the one that the graph names."""
    try:
        import pygraphviz
    except ImportError:
        return _draw_by_program(dot, format, dpi)
    with _one_at_a_time, _own_fonts(font):
        _load_fonts(pygraphviz)
        return _draw_by_library(pygraphviz, dot, format, dpi)


def _draw_by_library(pygraphviz: Any, dot: str, format: str, dpi: float | None) -> bytes:
    graph = pygraphviz.AGraph(string=dot)
    try:
        if dpi:
            graph.graph_attr["dpi"] = f"{dpi:.3f}"
        # Given as `prog`, the engine makes pygraphviz print a warning for any graph of over 1,000 nodes.
        graph.has_layout = True
        return bytes(graph.draw(format=format, args=f"-K{graph.graph_attr['layout']}"))
    finally:
        graph.close()  # Or the collector would do it later, in any thread.


def _draw_by_program(dot: str, format: str, dpi: float | None) -> bytes:
    program = shutil.which("dot")
    if program is None:
        raise UsageError(
            "pictures need Graphviz, and there is neither pygraphviz nor a 'dot' on PATH",
            "install one of them, or save the picture as .dot and draw it elsewhere",
        )
    command = [program, f"-T{format}"]
    if dpi:
        command.append(f"-Gdpi={dpi:.3f}")
    try:
        done = subprocess.run(command, input=dot.encode(), capture_output=True)
    except OSError as error:
        raise UsageError(f"cannot run '{program}': {error.strerror}", "install Graphviz again") from error
    if done.returncode or not done.stdout:
        said = " ".join(done.stderr.decode(errors="replace").split())[:300] or "it gave no reason"
        raise UsageError(
            f"'{program}' could not draw the {format}: {said}", "try another format, or a newer Graphviz"
        )
    return done.stdout


@cache
def _load_fonts(pygraphviz: Any) -> None:
    """Fontconfig writes remarks about its own set-up to standard error, when the first text is laid out."""
    with _without_remarks():
        _draw_by_library(pygraphviz, "digraph { layout=dot; text }", "svg", None)


@contextmanager
def _without_remarks() -> Iterator[None]:
    """Hold standard error back, then pass on whatever else was written, by other threads for instance."""
    try:
        saved = os.dup(2)
    except OSError:  # The process has no standard error.
        yield
        return
    with tempfile.TemporaryFile() as held:
        os.dup2(held.fileno(), 2)
        try:
            yield
        finally:
            os.dup2(saved, 2)
            os.close(saved)
            held.seek(0)
            written = held.read()
            if not os.environ.get("DFTC_DEBUG"):
                written = re.sub(_FONTCONFIG_REMARK, b"", written)
            with suppress(OSError):
                os.write(2, written)


@contextmanager
def _own_fonts(font: str) -> Iterator[None]:
    """Add Matplotlib's fonts to the system's, so that a machine with none still gets text."""
    spec = find_spec("matplotlib")
    if "FONTCONFIG_FILE" in os.environ or spec is None or spec.origin is None:
        yield
        return
    folders = [str(Path(spec.origin).parent / "mpl-data/fonts/ttf"), *_FONT_FOLDERS]
    preferred = "".join(f"<family>{name}</family>" for name in ("Arial", "Liberation Sans", "DejaVu Sans"))
    settings = (
        f"<fontconfig>{''.join(f'<dir>{html.escape(folder)}</dir>' for folder in folders)}"
        f'<cachedir prefix="xdg">dftc-fonts</cachedir>'
        f"<alias><family>{font}</family><accept>{preferred}</accept></alias></fontconfig>"
    )
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "fonts.conf")
        path.write_text(settings, encoding="utf-8")
        os.environ["FONTCONFIG_FILE"] = str(path)
        try:
            yield
        finally:
            del os.environ["FONTCONFIG_FILE"]
