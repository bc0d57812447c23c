"""A finished run as users have it: its folder's results, joined to the charts of them."""

from collections.abc import Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from microsim.errors import MicrosimError
from microsim.results.comparison import Comparison, compare_runs
from microsim.results.filters import Selection
from microsim.results.life import LifeHistory, find_life
from microsim.results.log_queries import read_events, residents
from microsim.results.run_folder import NarrowedRun, RunFolder, check_labels
from microsim.results.text.life_story import story


class Life(LifeHistory):
    def chart(self) -> Any:
        from microsim.report.charts.life_lines import life_lines

        return life_lines(self)

    def __repr__(self) -> str:
        return story(self)


class Run(RunFolder):
    def events(self, limit: int | None = None, **filters: Selection) -> pd.DataFrame:
        return read_events(self, filters, limit)

    def people(self, year: int, variant: str | None = None, path: int = 0) -> pd.DataFrame:
        check_labels(self, {"variant": variant, "path": path})
        return residents(self, year, variant or self.variants[0], path)

    def person(self, person: str, path: int = 0) -> Life:
        return Life(**vars(find_life(self, person, path)))

    def compare(
        self, variants: list[str] | None = None, pensions: list[str] | None = None, **options: Any
    ) -> Comparison:
        return compare(NarrowedRun(self, variants, pensions), **options)

    @cached_property
    def charts(self) -> list[str]:
        from microsim.report.catalogue import chart_names

        return chart_names(self)

    def chart(self, name: str | None = None, **choices: Any) -> Any:
        from microsim.report.catalogue import chart_spec
        from microsim.report.figure import as_altair

        wanted = {key: value for key, value in choices.items() if value is not None}
        check_labels(self, {key: wanted.get(key) for key in ("variant", "pension")})
        return as_altair(chart_spec(self, name, wanted))

    def write_report(self) -> Path:
        from microsim.report.page import write_report

        return write_report(self)


def open_run(folder: str | Path) -> Run:
    return Run(folder)


def compare(
    *runs: RunFolder | str | Path,
    baseline: str | None = None,
    pension: str | None = None,
    measures: str | Sequence[str] | None = None,
) -> Comparison:
    if any(isinstance(run, list | tuple) for run in runs):
        raise MicrosimError("give the runs one by one, as in compare(first, second).")
    if not runs:
        raise MicrosimError("there is nothing to compare. Name a run.")
    opened = [run if isinstance(run, RunFolder) else RunFolder(run) for run in runs]
    return compare_runs(opened, baseline, pension, measures)
