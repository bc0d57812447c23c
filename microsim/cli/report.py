"""`microsim report`."""

from microsim.cli.inspect import RunArgument


def report(run: RunArgument) -> None:
    """Write a run's report.html and chart.png again."""
    from microsim.api.finished_run import Run

    print(Run(run).write_report())
