"""A finished run, read lazily from its folder."""

from collections.abc import Collection, Mapping
from functools import cached_property
from pathlib import Path

import pandas as pd

from microsim.demography.axes import SEXES
from microsim.errors import MicrosimError, notify, suggest
from microsim.measures.titles import NO_PENSION, RATIO
from microsim.results.filters import Selection, listed, matching
from microsim.results.manifest import read_manifest
from microsim.results.stored import StoredFiles


class RunFolder:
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
        require_known(self, "table", name, self.tables)
        check_labels(self, filters)
        with self.files.dataset(f"{name}.parquet") as data:
            rows: pd.DataFrame = data.to_table(filter=matching(data, filters)).to_pandas()
        if rows.empty and isinstance(measure := filters.get("measure"), str):
            require_known(self, "measure", measure, set(self.summary["measure"]))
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

    def who_pays(self, pension: str | None = None, variant: str | None = None) -> pd.DataFrame:
        """What each other rule gives or takes, against `pension`, by cohort, sex and origin.

        A rule has rows for the cohorts whose pension age the run settles under both.
        """
        from microsim.pensions.who_pays import gains

        rows = self.table("who_pays", variant=variant or self.variants[0]).drop(columns="variant")
        if pension is not None:
            require_known(self, "pension", pension, self.pensions)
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

    def verify(self) -> int:
        """Check every byte against the manifest, and return the number of files."""
        return self.files.verify()


class NarrowedRun(RunFolder):
    """A run whose tables have only the rows of some variants and rules."""

    def __init__(
        self, whole: RunFolder, variants: list[str] | None, pensions: list[str] | None
    ) -> None:
        self.folder, self.manifest, self.files = whole.folder, whole.manifest, whole.files
        self._scope = {"variant": variants, "pension": pensions and [*pensions, NO_PENSION]}

    def table(self, name: str, **filters: Selection) -> pd.DataFrame:
        return super().table(name, **{**self._scope, **filters})


def check_labels(run: RunFolder, filters: Mapping[str, Selection]) -> None:
    """A misspelt label would otherwise look like a result: no rows."""
    known = {
        "variant": run.variants,
        "pension": [*run.pensions, NO_PENSION],
        "sex": SEXES,
        **{column: run.manifest.get(f"{column}s", []) for column in ("kind", "cause")},
        **run.manifest.get("labels", {}),
    }
    for column, wanted in filters.items():
        for label in listed(wanted):
            if column in known:
                require_known(run, column, label, known[column])
            if column == "path" and label not in range(run.manifest["paths"]):
                raise MicrosimError(
                    f"{run.folder}: has no path {label}. They count from 0 to "
                    f"{run.manifest['paths'] - 1}."
                )


def require_known(run: RunFolder, kind: str, name: object, known: Collection[str]) -> None:
    if name not in known:
        raise MicrosimError(f"{run.folder}: has no {kind} '{name}'. {suggest(str(name), known)}")
