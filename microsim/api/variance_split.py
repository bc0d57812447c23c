"""Where the uncertainty of a scenario's results comes from."""

import tempfile
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from microsim.api.result_files import ResultFiles
from microsim.api.running import load_with_options, run
from microsim.errors import MicrosimError, collected_notes, suggest
from microsim.measures.titles import NO_PENSION, RATIO
from microsim.scenario.loading import ScenarioLike

FILES = ResultFiles("variance.json", ("variance.csv",))
USUAL_PATHS = 200
FEWEST_PATHS = 10
NOISE, INTERACTIONS = "simulation noise", "interactions"
ROUNDING = 1e-12


@dataclass(frozen=True)
class VarianceSplit:
    """The variance of each measure between the paths, split by its source.

    Attributes
    ----------
    table
        By `pension`, `measure`, `year` and `source`: the `variance` that the source gives alone,
        and its `share` of all those. The share is missing where nothing varies.
    settings
        How it was made.

    Examples
    --------
    In this made-up town only fertility is uncertain.

    >>> import microsim
    >>> births = {"provider": {"name": "constant", "total": 1.6}, "errors": "empirical"}
    >>> town = {"start": 2025, "end": 2035, "population": {"total": 1000}, "fertility": births}
    >>> split = microsim.split_variance(town, paths=10, engine="cohorts")
    >>> list(split.table)
    ['pension', 'measure', 'year', 'source', 'variance', 'share']
    """

    table: pd.DataFrame
    settings: Mapping[str, Any]

    def shares(self, measure: str = RATIO, pension: str | None = None) -> pd.DataFrame:
        """Show each source's share of one measure's variance.

        Parameters
        ----------
        measure
            By default it is the pension cost dependency ratio.
        pension
            By default it is the first rule.

        Returns
        -------
        A row for each year in which the measure varies, and a column for each source.

        Examples
        --------
        >>> round(float(split.shares("population").loc[2035, "fertility"]), 6)
        1.0
        """
        table, rules = self.table, self.settings["pensions"]
        for kind, name, known in [
            ("measure", measure, table["measure"]),
            ("pension", pension, rules),
        ]:
            if name is not None and name not in set(known):
                raise MicrosimError(f"there is no {kind} '{name}'. {suggest(name, set(known))}")
        of_rule = table["pension"].isin([pension or rules[0], NO_PENSION])
        rows = table[of_rule & (table["measure"] == measure)].dropna()
        if rows.empty:
            raise MicrosimError(
                f"{measure} is the same on every path, so there is nothing to split."
            )
        shares = rows.pivot(index="year", columns="source", values="share")
        return shares.reindex(columns=rows["source"].unique()).rename_axis(columns=None)

    def chart(self, measure: str = RATIO, pension: str | None = None) -> Any:
        """Draw those shares through the years.

        Parameters
        ----------
        measure, pension
            As for `shares`.

        Returns
        -------
        An altair chart.

        Examples
        --------
        >>> split.chart("population").save("sources.json")
        """
        from microsim.report.charts.variance_shares import variance_chart

        about = {"variant": self.settings["variant"], "paths": self.settings["paths"]}
        if NO_PENSION not in set(self.table["pension"][self.table["measure"] == measure]):
            about["rule"] = pension or self.settings["pensions"][0]
        return variance_chart(self.shares(measure, pension), measure, **about)

    def write(self, folder: str | Path) -> None:
        """Write variance.csv and variance.json. Only an earlier split is replaced.

        Parameters
        ----------
        folder
            It is made if it does not exist.

        Examples
        --------
        >>> split.write("sources")
        >>> import os
        >>> sorted(os.listdir("sources"))
        ['variance.csv', 'variance.json']
        """
        FILES.write(Path(folder), (self.table,), self.settings)


def split_variance(
    scenario: ScenarioLike,
    *,
    variant: str | None = None,
    paths: int | None = None,
    scale: float | None = None,
    engine: str | None = None,
    set: Mapping[str, Any] | None = None,
    threads: int | None = None,
    progress: Callable[[str], None] = lambda _: None,
) -> VarianceSplit:
    """Run one variant with all its uncertainty, and again with each source alone.

    Parameters
    ----------
    scenario
        A file, the name of a shipped scenario, or a dict with the keys of a file.
    variant
        By default it is the baseline.
    paths
        By default there are as many as the scenario says, or else 200.
    scale, engine, set, threads
        As for `microsim.run`.
    progress
        A function that is told of each run as it begins.

    Returns
    -------
    The `VarianceSplit`.

    Examples
    --------
    >>> import microsim
    >>> births = {"provider": {"name": "constant", "total": 1.6}, "errors": "empirical"}
    >>> town = {"start": 2025, "end": 2035, "population": {"total": 1000}, "fertility": births}
    >>> split = microsim.split_variance(town, paths=10, engine="cohorts")
    >>> split.shares("births").loc[2030].idxmax()
    'fertility'
    """
    loaded = load_with_options(scenario, set, paths=paths, scale=scale, engine=engine)
    if "study" in loaded.table:
        raise MicrosimError(f"{loaded.label}: a published study has no paths to split.")
    stated, variant = loaded.scenario, variant or next(iter(loaded.variants))
    paths = stated.paths or USUAL_PATHS
    if paths < FEWEST_PATHS:
        raise MicrosimError(f"paths: a variance needs at least {FEWEST_PATHS}, not {paths}.")
    sources = stated.model_copy(update={"paths": paths}).varied
    overrides = {**(set or {}), "paths": paths, "only_variants": [variant], "events": "none"}
    overrides |= {"engine": stated.engine, "scale": stated.scale}
    rules: list[str] = []

    def measured(name: str, varied: bool | list[str]) -> pd.DataFrame:
        """By (pension, measure, year), with a column for each path."""
        progress(name)
        with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
            changes = overrides | {"forecast_uncertainty": varied}
            done = run(
                scenario,
                out=Path(folder, "run"),
                set=changes,
                threads=threads,
                report=False,
                progress=False,
            )
            rules[:] = done.pensions
            rows = done.table("measures").astype({"pension": str, "measure": str})
        return rows.pivot(index=["pension", "measure", "year"], columns="path", values="value")

    whole = measured("all sources", True if stated.forecast_uncertainty is True else [*sources])
    with collected_notes():  # they repeat those of the whole
        has_noise = stated.engine == "individuals" or stated.sampled_events
        noise = measured(NOISE, False) if has_noise else 0 * whole
        effects = {str(source): measured(source, [source]) - noise for source in sources}
    effects |= {NOISE: noise, INTERACTIONS: whole - noise - sum(effects.values())}
    settings = {"scenario": loaded.label, "variant": variant, "paths": paths, "seed": stated.seed}
    settings |= {"engine": stated.engine, "scale": stated.scale, "pensions": rules}
    return VarianceSplit(_variances(effects, whole), settings | {"years": stated.headline_years})


def _variances(effects: Mapping[str, pd.DataFrame], whole: pd.DataFrame) -> pd.DataFrame:
    variances = pd.DataFrame({name: one.var(axis=1) for name, one in effects.items()})
    variances = variances.reindex(whole.index).rename_axis(columns="source")
    variances = variances.mask(
        variances.lt((ROUNDING * whole.abs().mean(axis=1)) ** 2, axis=0), 0.0
    )
    shares = variances.div(variances.sum(axis=1), axis=0)
    return pd.DataFrame({"variance": variances.stack(), "share": shares.stack()}).reset_index()
