"""`microsim verify`."""

from microsim.cli.inspect import RunFolder


def verify(run: RunFolder) -> None:
    """Check every byte of a run against its manifest."""
    from microsim.study.results.run import Run

    print(f"{run}: no fault found in its {Run(run).verify():,} files.")
