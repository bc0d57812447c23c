"""Whole projections from past years, scored against the counts that followed."""

import tempfile
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from microsim.api.running import load_with_options, run
from microsim.demography.conventions import LEVEL, tails
from microsim.demography.country import Country
from microsim.errors import MicrosimError, collected_notes, notify
from microsim.planning.start.starting_country import country_of
from microsim.providers.hindsight import HINDSIGHT_NOTE
from microsim.scenario.loading import ScenarioLike

OLD_AGE_RATIO = "old_age_dependency_ratio"
WORKING_FROM, OLD_FROM = 20, 65
SCORED = ["population", "births", OLD_AGE_RATIO]


@collected_notes(then=notify)  # or else every run says the same about the same data
def backtest_projection(
    scenario: ScenarioLike,
    cutoff: int | Iterable[int],
    *,
    horizon: int = 20,
    paths: int = 200,
    level: float = LEVEL,
    set: Mapping[str, Any] | None = None,
) -> pd.DataFrame:
    """Project a scenario's baseline from past censuses, blind to every later year.

    It uses the cohort engine, and leaves out the scenario's pension rules and measures.

    Parameters
    ----------
    scenario
        A file, the name of a shipped scenario, or a dict. Its country must have counts of the
        population at each cutoff and after it.
    cutoff
        The census to start from, or several.
    horizon
        The most years to score after each cutoff.
    paths
        How many futures to sample.
    level
        The percentage of paths that the limits hold.
    set
        Values for any keys of the scenario.

    Returns
    -------
    By `cutoff`, `measure` and `year`: what was `observed`, the `median` of the paths, its `error`
    as a share of the observed value, the `lower` and `upper` limits, and whether the observed value
    is `inside` them. The measures are the population, its births, and the people of 65 and over for
    each one aged 20 to 64. Births are those that the observed rates give.

    Examples
    --------
    >>> import microsim
    >>> scenario = {"country": "england-wales", "end": 2030}
    >>> scores = microsim.backtest_projection(scenario, 2010, horizon=2, paths=10)
    >>> scores.query("measure == 'population'")["year"].tolist()
    [2011, 2012]
    """
    loaded, quantiles = load_with_options(scenario, set), tails(level)
    if "study" in loaded.table:
        raise MicrosimError(f"{loaded.label}: a published study has no projection to test.")
    country = country_of(loaded.scenario)[0]
    counts = country.population["year"].to_numpy().tolist()
    cutoffs = sorted({*cutoff} if isinstance(cutoff, Iterable) else [cutoff])
    if not cutoffs or horizon < 1:
        raise MicrosimError("a back-test needs at least one cutoff, and a horizon of at least 1.")
    if faulty := [year for year in cutoffs if year not in counts[:-1]]:
        raise MicrosimError(
            f"cutoff {faulty[0]}: it needs a count of the population then, and a later one. "
            f"{country.name} has them from {counts[0]} to {counts[-1]}."
        )
    ratio = {"name": "dependency", "working_from": WORKING_FROM, "old_from": OLD_FROM}
    stored_ratio = f"{OLD_AGE_RATIO}:{WORKING_FROM}-{OLD_FROM}"
    common = {**(set or {}), "engine": "cohorts", "events": "none", "headline_years": []}
    common |= {"pensions": [], "measures": [ratio], "only_variants": [next(iter(loaded.variants))]}

    def measured(first: int, last: int, **keys: Any) -> pd.DataFrame:
        changes = common | {"start": first, "end": min(last + horizon, counts[-1]), **keys}
        with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
            done = run(scenario, out=Path(folder, "run"), set=changes, report=False, progress=False)
            for note in done.manifest["notes"]:
                if HINDSIGHT_NOTE in note:
                    raise MicrosimError(f"cutoff {first}: {note}")
            rows = done.table("measures", measure=[*SCORED, stored_ratio]).astype({"measure": str})
        return rows.replace({"measure": {stored_ratio: OLD_AGE_RATIO}})

    with collected_notes():
        hindcast = measured(cutoffs[0], cutoffs[-1], observed_until=None, paths=None)
    observed, tables = _observed(country, hindcast), {}
    for year in cutoffs:
        rows = measured(year, year, observed_until=year, paths=paths)
        rows = rows[(rows["year"] > year) | (rows["measure"] == "births")]
        values = rows.groupby(["measure", "year"])["value"]
        lower, upper = (values.quantile(one) for one in quantiles)
        columns = {"observed": observed, "median": values.median(), "lower": lower, "upper": upper}
        tables[year] = pd.DataFrame(columns).dropna()
    table = pd.concat(tables, names=["cutoff"]).reset_index()
    return table.assign(
        error=table["median"] / table["observed"] - 1,
        inside=table["observed"].between(table["lower"], table["upper"]),
    )


def _observed(country: Country, hindcast: pd.DataFrame) -> "pd.Series[float]":
    people = country.population.sum(["origin", "sex"])
    old = people.sel(age=slice(OLD_FROM, None)).sum("age")
    working = people.sel(age=slice(WORKING_FROM, OLD_FROM - 1)).sum("age")
    births = hindcast[hindcast["measure"] == "births"].set_index("year")["value"]
    years = country.fertility.years if country.fertility else range(0)
    # Between mid-year censuses, half of the births are those of the next calendar year.
    known = years[:-1] if country.reference_date.year_fraction else years
    series = (
        people.sum("age").to_series(),
        births[births.index.isin(known)],
        (old / working).to_series(),
    )
    return pd.Series(pd.concat(series, keys=SCORED, names=["measure", "year"]))
