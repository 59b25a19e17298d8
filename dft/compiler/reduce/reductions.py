"""The ways in which the compiler builds less. None of them may change an answer."""

from collections.abc import Iterable
from dataclasses import dataclass, fields

from dft.errors import unknown_choice


@dataclass(frozen=True)
class Reductions:
    split: bool = True  # Solve independent parts alone, and drop what no top depends on.
    rewrite: bool = True  # Turn triggers and hot spares into static gates where nothing can tell.
    symmetry: bool = True  # Merge states that differ by interchangeable components or subtrees.
    forget: bool = True  # Merge states that differ in what can no longer matter.
    reuse: bool = True  # Solve equal parts once.
    integrate: bool = True  # Take mean times from the combined curve, not from a product chain.
    anew: bool = True  # Solve a part that a renewal starts anew from one period of it.

    @classmethod
    def names(cls) -> list[str]:
        return [field.name for field in fields(cls)]

    @classmethod
    def chosen(cls, reduce: bool = True, without: str | Iterable[str] = ()) -> "Reductions":
        entries = [without] if isinstance(without, str) else without
        off = [name.strip() for entry in entries for name in entry.split(",")]
        for name in filter(None, off):
            if name not in cls.names():
                raise unknown_choice("reduction", name, cls.names())
        return cls(**{name: reduce and name not in off for name in cls.names()})
