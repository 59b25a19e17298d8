"""Lists what a file declares, with the contents of blocks, the states of chains and the outcomes of initiators."""

from collections.abc import Iterable

from lsprotocol import types
from lsprotocol.types import SymbolKind

from dft.checker.symbols import ARGUMENT, OUTCOME, STATE, Symbol
from dft.editor.views import Part, View

_KINDS = {
    "param": SymbolKind.Constant,
    ARGUMENT: SymbolKind.TypeParameter,
    "event": SymbolKind.Event,
    "mode": SymbolKind.Boolean,
    "chain": SymbolKind.Enum,
    STATE: SymbolKind.EnumMember,
    "gate": SymbolKind.Function,
    "top": SymbolKind.Interface,
    "initiator": SymbolKind.Enum,
    OUTCOME: SymbolKind.EnumMember,
    "block": SymbolKind.Class,
    "use": SymbolKind.Object,
}


def outline(view: View, part: Part) -> list[types.DocumentSymbol]:
    return _entries(
        (one for one in view.index.symbols.values() if one.source is part.source and not one.rows), part
    )


def _entries(symbols: Iterable[Symbol], part: Part) -> list[types.DocumentSymbol]:
    entries = []
    for symbol in sorted(symbols, key=lambda one: one.definition):
        is_whole = symbol.kind not in (ARGUMENT, STATE, OUTCOME) and not part.source.is_table
        entries.append(
            types.DocumentSymbol(
                symbol.name if symbol.name.strip() else f"`{symbol.name}`",
                _KINDS.get(symbol.kind, SymbolKind.Property),
                part.range(symbol.statement.span if is_whole else symbol.definition),
                part.range(symbol.definition),
                detail=f"{symbol.kind} {symbol.label}".strip(),
                children=[] if symbol.kind == "use" else _entries(symbol.states.values(), part),
            )
        )
    return entries
