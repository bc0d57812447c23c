"""A finished run, read lazily from its folder."""

from collections.abc import Collection, Mapping, Sequence
from functools import cached_property
from itertools import product
from pathlib import Path

import pandas as pd

from microsim.demography.axes import SEXES
from microsim.demography.conventions import LEVEL
from microsim.errors import MicrosimError, notify, suggest
from microsim.measures.titles import NO_PENSION, RATIO
from microsim.results.filters import Selection, listed, matching
from microsim.results.manifest import pension_rules, read_manifest
from microsim.results.stored import StoredFiles
from microsim.scenario.in_words.case_wording import current_law, words_by_name


class RunFolder:
    """A finished run's tables. The examples go on from that of `microsim.Run`, which extends it."""

    def __init__(self, folder: str | Path) -> None:
        self.folder = Path(folder)
        self.manifest = read_manifest(self.folder)
        self.files = StoredFiles(self.folder, self.manifest)
        self._scope: dict[str, Selection] = {}

    def __repr__(self) -> str:
        return f"<Run {self.title!r} in {self.folder}: {', '.join(self.variants)}>"

    @property
    def title(self) -> str:
        """The scenario's title, or else its name."""
        return str(self.manifest["title"])

    @property
    def description(self) -> str:
        """What the scenario says that it is, if it does."""
        return " ".join(self.manifest["scenario"].get("description", "").split())

    @property
    def caveats(self) -> list[str]:
        """What the scenario says that a reader should bear in mind."""
        return list(self.manifest["scenario"].get("caveats", []))

    @cached_property
    def titles(self) -> dict[str, dict[str, str]]:
        """Under "variant" and "pension", the title of each name. No two are the same."""
        return self._wording("title")

    @cached_property
    def descriptions(self) -> dict[str, dict[str, str]]:
        """Under "variant" and "pension", a sentence or two on each name, or an empty text."""
        return self._wording("description")

    def _wording(self, part: str) -> dict[str, dict[str, str]]:
        every = words_by_name(
            self.manifest["scenario"], self.variants, pension_rules(self.manifest)
        )
        return {
            column: {name: getattr(words, part) for name, words in by_name.items()}
            for column, by_name in every.items()
        }

    @property
    def current_law(self) -> str | None:
        """The name of the pension rule that is the law today, if the run has it."""
        return current_law(pension_rules(self.manifest))

    @property
    def variants(self) -> list[str]:
        """The names of the variants. The first is the baseline."""
        return list(self.manifest["variants"])

    @property
    def pensions(self) -> list[str]:
        """The names of the pension rules. Reforms are set against the first."""
        return list(self.manifest["pensions"])

    @property
    def currency(self) -> str:
        """The currency of the measure `spending`."""
        entries = self.manifest["scenario"].get("measures", [])
        tables = (entry for entry in entries if isinstance(entry, dict) and "currency" in entry)
        return str(next(tables, {}).get("currency", "£"))

    @property
    def level(self) -> int:
        """The percentage of paths that its limits hold."""
        return int(self.manifest["scenario"].get("level", LEVEL))

    @property
    def tables(self) -> list[str]:
        """The names that `table` takes."""
        return self.files.tables

    @cached_property
    def census(self) -> pd.DataFrame:
        """The `population` by variant, path, year, sex, age, origin and attributes."""
        return self.table("census")

    @cached_property
    def flows(self) -> pd.DataFrame:
        """The `count` of each `kind` of event, with the keys of `census`."""
        return self.table("flows")

    @cached_property
    def measures(self) -> pd.DataFrame:
        """Each measure's `value` by variant, pension rule, path and year."""
        return self.table("measures")

    @cached_property
    def summary(self) -> pd.DataFrame:
        """Each measure's mean and quantiles over the paths."""
        return self.table("summary")

    def table(self, name: str, **filters: Selection) -> pd.DataFrame:
        """Read only some rows of a table.

        Parameters
        ----------
        name
            One of `tables`.
        **filters
            The values wanted in any of its columns.

        Returns
        -------
        The rows that match.

        Examples
        --------
        >>> children = run.table("census", variant="usual", year=2025, age=range(16))
        >>> float(children["population"].sum())
        320.0
        """
        rows = read_table(self, name, filters)
        if rows.empty and isinstance(measure := filters.get("measure"), str):
            require_known(self, "measure", measure, set(self.summary["measure"]))
        return rows

    def headline(self, measure: str | None = None, years: Selection = None) -> pd.DataFrame:
        """A measure's mean, with a row for each variant and rule and a column for each year."""
        measure = measure or default_measure(self)
        years = listed(years) or self.manifest["headline_years"]
        rows = self.table("summary", measure=measure, year=years)
        if rows.empty:
            first, last = period(self)
            raise MicrosimError(
                f"{self.folder}: has no {measure} in {years}. The run covers {first} to {last}, "
                f"and its births, deaths and migrants end in {last - 1}."
            )
        table = rows.pivot(index=["variant", "pension"], columns="year", values="mean")
        order = product(self.variants, [*self.pensions, NO_PENSION])
        return table.loc[[row for row in order if row in table.index]]

    def who_pays(self, pension: str | None = None, variant: str | None = None) -> pd.DataFrame:
        """Each other rule less one of them, from the table `who_pays`."""
        return rule_gains(self, pension, [variant or self.variants[0]]).drop(columns="variant")

    def verify(self) -> int:
        """Check every byte of the run against its manifest. A damaged file raises an error.

        Returns
        -------
        The number of files.

        Examples
        --------
        >>> run.verify()
        11
        """
        return self.files.verify()


class NarrowedRun(RunFolder):
    """A run whose tables have only the rows of some variants and rules."""

    def __init__(
        self, whole: RunFolder, variants: list[str] | None, pensions: list[str] | None
    ) -> None:
        self.folder, self.manifest, self.files = whole.folder, whole.manifest, whole.files
        self._scope = {"variant": variants, "pension": pensions and [*pensions, NO_PENSION]}


def read_table(
    run: RunFolder, name: str, filters: Mapping[str, Selection], categories: Sequence[str] = ()
) -> pd.DataFrame:
    filters = {**run._scope, **filters}
    require_known(run, "table", name, run.tables)
    check_labels(run, filters)
    if "study" not in run.manifest:  # a filter that lets every row through would only take time
        for column, every in (("variant", run.variants), ("pension", [*run.pensions, NO_PENSION])):
            if set(listed(filters.get(column))) == set(every):
                filters[column] = None
    with run.files.dataset(f"{name}.parquet", categories) as data:
        rows: pd.DataFrame = data.to_table(filter=matching(data, filters)).to_pandas()
        return rows


def rule_gains(run: RunFolder, pension: str | None, variants: list[str]) -> pd.DataFrame:
    """Each other rule less one of them, in some variants."""
    from microsim.pensions.who_pays import gains

    rows = run.table("who_pays", variant=variants).assign(path=0)
    if pension is not None:
        require_known(run, "pension", pension, run.pensions)
    reference = pension or run.pensions[0]
    is_reference = rows["pension"] == reference
    table = gains(rows[~is_reference], rows[is_reference], within=["variant"]).drop(columns="path")
    settled = set(table[["variant", "pension"]].drop_duplicates().itertuples(False, None))
    for variant, rule in product(variants, run.pensions):
        if rule != reference and (variant, rule) not in settled:
            notify(
                f"who pays: {rule} is left out, as the run settles no cohort's pension age "
                f"under both it and {reference}."
            )
    return table[["pension", *table.columns.drop("pension")]]


def default_measure(run: RunFolder) -> str:
    return str(run.manifest.get("headline_measure", RATIO))


def period(run: RunFolder) -> tuple[int, int]:
    """The years of the first and the last census."""
    return run.manifest["start"], run.manifest["end"]


def check_labels(run: RunFolder, filters: Mapping[str, Selection]) -> None:
    """A misspelt label would otherwise look like a result: no rows."""
    known = {
        "variant": run.variants,
        "pension": [*run.pensions, NO_PENSION],
        "sex": SEXES,
        "kind": run.manifest.get("kinds", []),
        "cause": run.manifest.get("causes", []),
        **run.manifest.get("labels", {}),
    }
    known.pop("measure", None)  # an attribute of that name says nothing of the run's measures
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
