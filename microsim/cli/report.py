"""`microsim report`."""

from microsim.cli.inspect import RunFolder


def report(run: RunFolder) -> None:
    """Write a run's report.html and chart.png again."""
    from microsim.study.results.run import Run

    print(Run(run).write_report())
