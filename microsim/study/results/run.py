"""A finished run, read lazily from its folder."""

from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from microsim.errors import MicrosimError, notify, suggest
from microsim.measures.labels import NO_PENSION, RATIO
from microsim.study.results.labels import check_labels
from microsim.study.results.manifest import read_manifest
from microsim.study.results.reading import Selection, listed, matching
from microsim.study.results.stored import StoredFiles

if TYPE_CHECKING:
    from microsim.study.results.comparison import Comparison
    from microsim.study.results.life import Life


class Run:
    """Tables are pandas frames of real persons. A filter is a value, a list or a range."""

    def __init__(self, folder: str | Path) -> None:
        self.folder = Path(folder)
        self.manifest = read_manifest(self.folder)
        self.files = StoredFiles(self.folder, self.manifest)

    def __repr__(self) -> str:
        return f"<Run {self.title!r} in {self.folder}: {', '.join(self.variants)}>"

    @property
    def title(self) -> str:
        return str(self.manifest["title"])

    @property
    def variants(self) -> list[str]:
        """The first is the baseline."""
        return list(self.manifest["variants"])

    @property
    def pensions(self) -> list[str]:
        return list(self.manifest["pensions"])

    @property
    def currency(self) -> str:
        """That of the measure `spending`."""
        entries = self.manifest["scenario"].get("measures", [])
        tables = (entry for entry in entries if isinstance(entry, dict) and "currency" in entry)
        return str(next(tables, {}).get("currency", "£"))

    @property
    def tables(self) -> list[str]:
        """The names that `table` takes."""
        return self.files.tables

    @cached_property
    def census(self) -> pd.DataFrame:
        return self.table("census")

    @cached_property
    def flows(self) -> pd.DataFrame:
        return self.table("flows")

    @cached_property
    def measures(self) -> pd.DataFrame:
        return self.table("measures")

    @cached_property
    def summary(self) -> pd.DataFrame:
        """Each measure's mean and quantiles over the paths."""
        return self.table("summary")

    def table(self, name: str, **filters: Selection) -> pd.DataFrame:
        """Read only the rows that match."""
        if name not in self.tables:
            raise MicrosimError(
                f"{self.folder}: has no table '{name}'. {suggest(name, self.tables)}"
            )
        check_labels(self, filters)
        with self.files.dataset(f"{name}.parquet") as data:
            rows: pd.DataFrame = data.to_table(filter=matching(data, filters)).to_pandas()
        if rows.empty and isinstance(measure := filters.get("measure"), str):
            known = set(self.summary["measure"])
            if measure not in known:
                raise MicrosimError(
                    f"{self.folder}: has no measure '{measure}'. {suggest(measure, known)}"
                )
        return rows

    def headline(self, measure: str = RATIO, years: Selection = None) -> pd.DataFrame:
        """A measure's mean in a few years, by variant and pension rule."""
        years = listed(years) or self.manifest["headline_years"]
        rows = self.table("summary", measure=measure, year=years)
        if rows.empty:
            first, last = self.manifest["start"], self.manifest["end"]
            raise MicrosimError(
                f"{self.folder}: has no {measure} in {years}. The run covers {first} to {last}, "
                f"and its births, deaths and migrants end in {last - 1}."
            )
        table = rows.pivot(index=["variant", "pension"], columns="year", values="mean")
        order = [
            (variant, pension)
            for variant in self.variants
            for pension in (*self.pensions, NO_PENSION)
        ]
        return table.loc[[row for row in order if row in table.index]]

    def events(self, limit: int | None = None, **filters: Selection) -> pd.DataFrame:
        """The logged events that match, in order. Shared history appears under each variant."""
        from microsim.study.results.events import read_events

        return read_events(self, filters, limit)

    def people(self, year: int, variant: str | None = None, path: int = 0) -> pd.DataFrame:
        """The logged people who are resident at a census."""
        from microsim.study.results.events import residents

        check_labels(self, {"variant": variant, "path": path})
        return residents(self, year, variant or self.variants[0], path)

    def person(self, person: str, path: int = 0) -> "Life":
        """One person's life in every variant."""
        from microsim.study.results.life import find_life

        check_labels(self, {"path": path})
        return find_life(self, person, path)

    def who_pays(self, pension: str | None = None, variant: str | None = None) -> pd.DataFrame:
        """What each other rule gives or takes, against `pension`, by cohort, sex and origin.

        A rule has rows for the cohorts whose pension age the run settles under both.
        """
        from microsim.pensions.who_pays import gains

        rows = self.table("who_pays", variant=variant or self.variants[0]).drop(columns="variant")
        if pension is not None and pension not in self.pensions:
            raise MicrosimError(
                f"{self.folder}: has no pension '{pension}'. {suggest(pension, self.pensions)}"
            )
        reference = pension or self.pensions[0]
        rules = {
            rule: rows[rows["pension"] == rule].drop(columns="pension").assign(path=0)
            for rule in self.pensions
        }
        changes = {rule: gains(frame, rules[reference]) for rule, frame in rules.items()}
        for rule in self.pensions:
            if rule != reference and changes[rule].empty:
                notify(
                    f"who pays: {rule} is left out, as the run settles no cohort's pension age "
                    f"under both it and {reference}."
                )
        table = pd.concat(changes, names=["pension"]).drop(columns="path").reset_index("pension")
        return table[table["pension"] != reference].reset_index(drop=True)

    def compare(
        self, variants: list[str] | None = None, pensions: list[str] | None = None, **options: Any
    ) -> "Comparison":
        """`microsim.compare` on this run, or on some variants and rules that hold the baseline."""
        from microsim.study.results.comparison import compare

        scope = {"variant": variants, "pension": pensions and [*pensions, NO_PENSION]}
        return compare(_Narrowed(self, scope), **options)

    @cached_property
    def charts(self) -> list[str]:
        """The names that `chart` takes. The first is the main one."""
        from microsim.report.catalogue import chart_names

        return chart_names(self)

    def chart(self, name: str | None = None, **choices: Any) -> Any:
        """One of the report's charts as an altair chart; by default the main one."""
        from microsim.report.catalogue import chart_spec
        from microsim.report.figure import as_altair

        wanted = {key: value for key, value in choices.items() if value is not None}
        check_labels(self, {key: wanted.get(key) for key in ("variant", "pension")})
        return as_altair(chart_spec(self, name, wanted))

    def verify(self) -> int:
        """Check every byte against the manifest, and return the number of files."""
        return self.files.verify()

    def write_report(self) -> Path:
        """Write report.html and the main chart, chart.png, and return the page's path."""
        from microsim.report.page import write_report

        return write_report(self)


class _Narrowed(Run):
    """A run whose tables have only some of their rows."""

    def __init__(self, whole: Run, scope: dict[str, list[str] | None]) -> None:
        self.folder, self.manifest, self.files = whole.folder, whole.manifest, whole.files
        self._scope = scope

    def table(self, name: str, **filters: Selection) -> pd.DataFrame:
        return super().table(name, **{**self._scope, **filters})
