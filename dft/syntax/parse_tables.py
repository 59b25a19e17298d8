"""Makes Lark's parsers from stored tables, since working them out takes a quarter of a small model's time.

`python -m dft.syntax.parse_tables` writes them anew. Those of another grammar or another Lark are not used.
"""

import io
import json
import pickle
import zlib
from typing import Any

import lark
from lark import Lark, Transformer

from dft.resources import bundled

LEXERS = {"dft": "contextual", "galileo": "basic"}  # For each grammar.


def parser_of(name: str, transformer: Transformer[Any, Any] | None = None) -> Lark:
    stored = stored_tables(name)
    if stored["grammar"] != checksum(name) or stored["lark"] != lark.__version__:
        return built_anew(name, transformer)
    stored["data"]["options"]["transformer"] = transformer
    return Lark.load(stored)


def built_anew(name: str, transformer: Transformer[Any, Any] | None = None) -> Lark:
    return Lark(grammar_text(name), parser="lalr", lexer=LEXERS[name], transformer=transformer)


def stored_tables(name: str) -> dict[str, Any]:
    text = (bundled("grammar") / f"{name}.tables.json").read_text(encoding="utf-8")
    found: dict[str, Any] = json.loads(text, object_hook=_with_numbers_as_keys)
    return found


def grammar_text(name: str) -> str:
    return (bundled("grammar") / f"{name}.lark").read_text(encoding="utf-8")


def checksum(name: str) -> int:
    return zlib.crc32(grammar_text(name).encode())


def _with_numbers_as_keys(members: dict[str, Any]) -> dict[Any, Any]:
    return {int(key) if key.isdigit() else key: value for key, value in members.items()}


def _write(name: str) -> None:
    saved = io.BytesIO()
    built_anew(name).save(saved)
    tables = {"grammar": checksum(name), "lark": lark.__version__, **pickle.loads(saved.getvalue())}
    text = json.dumps(tables, separators=(",", ":"))
    (bundled("grammar") / f"{name}.tables.json").write_text(text + "\n", encoding="utf-8")


if __name__ == "__main__":
    for grammar in LEXERS:
        _write(grammar)
