"""`microsim verify`."""

from microsim.cli.inspect import RunArgument


def verify(run: RunArgument) -> None:
    """Check every byte of a run against its manifest."""
    from microsim.api.finished_run import Run

    print(f"{run}: no fault found in its {Run(run).verify():,} files.")
