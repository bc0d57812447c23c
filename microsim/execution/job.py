"""What projections and published studies have in common: each is a job that fills a run folder."""

import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Protocol

from microsim.execution.progress import Reporter
from microsim.execution.resuming.claiming import Destination, Identity, claimed
from microsim.execution.resuming.workspace import Workspace
from microsim.planning.own_code import OwnCode
from microsim.results.checksums import Listing
from microsim.results.manifest import write_manifest

Written = tuple[Mapping[str, Any], Listing]
"""The facts for the manifest, and those of the files whose checksums are known already."""


@dataclass(frozen=True)
class RunOptions:
    """How a scenario is to be run, as against what it says."""

    destination: Destination
    reporter: Reporter
    write_report: Callable[[Path], object] | None
    own: OwnCode
    threads: int | None
    scheduler: Any

    @property
    def cores(self) -> int:
        usable = (
            len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
        )
        return self.threads or usable or 1


class Job(Protocol):
    def check(self) -> str:
        """What would run. It raises the error that `run` would, before any work."""

    def run(self, options: RunOptions) -> Path:
        """Do the work, and return the run folder."""


def fill_run_folder(
    options: RunOptions,
    identity: Identity,
    write_tables: Callable[[Workspace, Path], Written],
    do_tasks: Callable[[Workspace], None] = lambda _: None,
    identity_afterwards: Callable[[], Identity] | None = None,
) -> Path:
    """Claim the folder, do whatever an earlier attempt has not done, and publish the result."""
    from microsim.results.run_folder import RunFolder

    with claimed(options.destination, identity, identity_afterwards) as workspace:
        if workspace.is_complete:
            RunFolder(workspace.out).verify()
        if not workspace.is_ready:
            do_tasks(workspace)
            with workspace.writing_tables() as folder:
                facts, listed = write_tables(workspace, folder)
                write_manifest(
                    folder, {**facts, "notes": options.reporter.notes, **identity}, listed
                )
                if options.write_report:
                    options.reporter.say("Writing the report...")
                    options.write_report(folder)
        workspace.publish()
    return workspace.out
