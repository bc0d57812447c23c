"""The one error and the one warning that users see."""

import difflib
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar


class MicrosimError(Exception):
    """A mistake that you can mend. The message names the place, the cause and the cure.

    Examples
    --------
    >>> import microsim
    >>> try:
    ...     microsim.run({"country": "australia", "end": 2050, "sead": 2})
    ... except microsim.MicrosimError as error:
    ...     print(error)
    scenario: unknown key 'sead'. Did you mean 'seed'?
    """


class MicrosimWarning(UserWarning):
    """Something was left out, assumed or not met, and the work went on.

    A run also keeps these under `notes` in its manifest.

    Examples
    --------
    >>> import microsim, warnings
    >>> town = {"start": 2025, "end": 2030, "population": {"total": 100}, "headline_years": [2050]}
    >>> with warnings.catch_warnings(record=True, action="always") as caught:
    ...     run = microsim.run(town, engine="cohorts", report=False)
    >>> [str(one.message) for one in caught if one.category is microsim.MicrosimWarning]
    ['headline_years: 2050 cannot be shown, as the run covers 2025 to 2030.']
    """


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
