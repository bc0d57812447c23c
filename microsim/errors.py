"""The one error and the one warning that users see."""

import difflib
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar


class MicrosimError(Exception):
    """A mistake that the user can mend. The message names the place, the cause and the cure."""


class MicrosimWarning(UserWarning):
    """Something was left out, assumed or not met, and the work went on."""


_notes: ContextVar[list[str] | None] = ContextVar("notes", default=None)


def notify(message: str, *, again: bool = False) -> None:
    """Python shows a warning once in a process, unless it is to be shown `again`."""
    if (notes := _notes.get()) is not None:
        if message not in notes:
            notes.append(message)
    elif again:
        warnings.warn_explicit(message, MicrosimWarning, "microsim", 0, module=__name__)
    else:
        warnings.warn(message, MicrosimWarning, stacklevel=2)


@contextmanager
def collected_notes(then: Callable[[str], None] = lambda _: None) -> Iterator[list[str]]:
    """Hold back this thread's notes, each once. If the block succeeds, `then` gets each of them.

    Python's own warning filters would not do, as they are the whole process's.
    """
    notes: list[str] = []
    token = _notes.set(notes)
    try:
        yield notes
    finally:
        _notes.reset(token)
    for note in notes:
        then(note)


def suggest(word: str, choices: Iterable[str]) -> str:
    """The cure for an unknown name: the nearest valid one, or else all of them."""
    known = sorted(filter(None, choices))
    if nearest := difflib.get_close_matches(word.strip().lower(), known, n=1):
        return f"Did you mean '{nearest[0]}'?"
    return f"Choose from: {', '.join(known)}." if known else "There are none to choose from."
