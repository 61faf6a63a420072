"""Warnings that a result carries with it."""

import warnings
from collections.abc import Iterable
from typing import Self

from evcompose.core.errors import EvcomposeWarning


class Note(str):
    """A warning's text. `category` is the class under which it is also issued."""

    category: type[EvcomposeWarning]

    def __new__(cls, text: str, category: type[EvcomposeWarning] = EvcomposeWarning) -> Self:
        note = super().__new__(cls, text)
        note.category = category
        return note


def issue(notes: Iterable[Note]) -> None:
    """Issue each note at the line that called the public function that calls this one."""
    for note in notes:
        warnings.warn(str(note), note.category, stacklevel=3)
