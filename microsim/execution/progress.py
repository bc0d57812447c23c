"""Telling the user what a run is doing, on standard error."""

import sys
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass, field

from microsim.errors import collected_notes, notify


@dataclass(frozen=True)
class Reporter:
    shown: bool
    notes: list[str] = field(default_factory=list)
    """What was left out, assumed or not met. The manifest keeps them."""

    def say(self, message: str) -> None:
        if self.shown:
            print(message, file=sys.stderr, flush=True)

    def noting(self) -> AbstractContextManager[list[str]]:
        """Keep each note, and pass it on once. A stage that fails passes on only its error."""
        return collected_notes(then=self._keep)

    def _keep(self, note: str) -> None:
        if note not in self.notes:
            self.notes.append(note)
            notify(note, again=True)  # an earlier run may have had the same

    @contextmanager
    def bar(self, label: str, total: int, done: int) -> Iterator[Callable[[int], None]]:
        if not self.shown:
            yield lambda _: None
            return
        from rich.console import Console
        from rich.progress import Progress, TimeElapsedColumn

        console = Console(stderr=True)
        if not (console.is_terminal or console.is_jupyter):
            self.say(f"{label}...")
        with Progress(
            *Progress.get_default_columns(),
            TimeElapsedColumn(),
            console=console,
            redirect_stdout=False,
        ) as progress:
            task = progress.add_task(label, total=total, completed=done)
            yield lambda steps: progress.advance(task, steps)
