"""Hints name the command line's flags. In a document or a notebook they must name what can be written there."""

import re
from collections.abc import Mapping
from dataclasses import replace

from dft.notes import Note
from dft.render.picture import Picture

Spelling = Mapping[
    str, str
]  # By flag. One that ends in "=" or a space takes the value that follows the flag.
_FLAG = re.compile(r"(?<![\w'-])(--[a-z][a-z-]*|-t\b)( (?=[A-Z0-9]))?")


def respelled(text: str, spelling: Spelling) -> str:
    def spell(flag: re.Match[str]) -> str:
        if flag[1] not in spelling:
            return f"the command line's {flag[0]}"
        return spelling[flag[1]] if flag[2] else spelling[flag[1]].rstrip()

    return _FLAG.sub(spell, text)


def respelled_note(note: Note, spelling: Spelling) -> Note:
    return Note(note.code, note.message, respelled(note.hint, spelling))


def respelled_picture(picture: Picture, spelling: Spelling) -> Picture:
    """Its notes, also where they are drawn in it."""
    dot = picture.dot
    notes = tuple(respelled_note(note, spelling) for note in picture.notes)
    for old, new in zip(picture.notes, notes, strict=True):
        dot = dot.replace(old.hint, new.hint)
    return replace(picture, dot=dot, notes=notes)
