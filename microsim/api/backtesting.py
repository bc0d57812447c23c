"""Forecasts from past years, scored against what followed."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd

from microsim.api.fitted_model import ModelChoice, built_in_histories, check_bootstrap, is_smoothed
from microsim.api.predicting import check_span, fitting_period, predict
from microsim.api.result_files import ResultFiles
from microsim.api.scoring import pooled, yearly_scores
from microsim.demography.conventions import LEVEL
from microsim.demography.rates import History, Rates
from microsim.errors import MicrosimError, collected_notes, notify
from microsim.providers.empirical.with_errors import build_provider
from microsim.providers.factors.factor_model import at_ages
from microsim.providers.hindsight import without_hindsight
from microsim.readers.series.histories import SIGNS_OF, component_of, history_of, read_tables
from microsim.readers.series.tidy_tables import TidyTable
from microsim.readers.source import SourcesLike, as_sources

FILES = ResultFiles("backtest.json", ("scores.csv", "by_year.csv"))
OLDEST_SCORED_AGE = 100
SMOOTHED_SCORES = (
    "a built-in country's rates are fitted, not observed, and their smoothing used the years after "
    "the cutoff too. These scores therefore flatter the models: errors at single ages are too "
    "small, and limits hold too often. To choose a model, give files of observed data."
)
_CONTENTS = re.compile(
    r"(?i)(?<![a-z0-9])(deaths?|exposures?|population|births?|rates?|[mq]x|asfr\w*|(fe)?males?"
    r"|\d+x\d+|txt|csv|tsv|xlsx?|ods|parquet|gz|zip)(?![a-z0-9])"
)


@dataclass(frozen=True)
class Backtest:
    """How far some models' forecasts were from what followed.

    Attributes
    ----------
    scores
        A `value` by `model`, `population`, `sex` and `metric`, over all cutoffs and years.
    by_year
        The same for each `cutoff` and `year`.
    settings
        How it was made.

    Examples
    --------
    These made-up death rates fall by 2% a year.

    >>> import microsim
    >>> import numpy as np
    >>> years, ages = np.arange(1980, 2020), np.arange(101)
    >>> rates = np.exp(0.09 * ages - 10 - 0.02 * (years[:, None, None] - 1980)).repeat(2, axis=1)
    >>> history = microsim.History("mortality", microsim.labelled(rates, years, ages), name="town")
    >>> backtest = microsim.backtest(history, ["constant", "lee-carter"], 2009, paths=20)
    >>> list(backtest.scores)
    ['model', 'population', 'sex', 'metric', 'value']
    """

    scores: pd.DataFrame
    by_year: pd.DataFrame
    settings: Mapping[str, object]

    def league_table(self) -> pd.DataFrame:
        """Rank the models by the first metric, best first.

        Returns
        -------
        A row for each model, with its mean scores over populations and sexes.

        Examples
        --------
        >>> backtest.league_table().index.tolist()
        ['lee-carter', 'constant']
        """
        table = self.scores.pivot_table("value", "model", "metric", sort=False)
        return table.sort_values(table.columns[0]).rename_axis(columns=None)

    def write(self, folder: str | Path) -> None:
        """Write scores.csv, by_year.csv and backtest.json. Only an earlier back-test is replaced.

        Parameters
        ----------
        folder
            It is made if it does not exist.

        Examples
        --------
        >>> import os
        >>> backtest.write("scores")
        >>> sorted(os.listdir("scores"))
        ['backtest.json', 'by_year.csv', 'scores.csv']
        """
        FILES.write(Path(folder), (self.scores, self.by_year), self.settings)


@collected_notes(then=notify)  # or else every model says the same about the same data
def backtest(
    data: History | Mapping[str, History] | SourcesLike,
    models: Iterable[str] | Mapping[str, ModelChoice],
    cutoff: int | Iterable[int],
    to: int | None = None,
    *,
    horizon: int | None = None,
    first_year: int | None = None,
    skip_years: Iterable[int] = (),
    level: float = LEVEL,
    paths: int = 500,
    seed: int = 0,
    progress: Callable[[str], None] = lambda _: None,
) -> Backtest:
    """Fit models up to a past year, and score their forecasts against what followed.

    Parameters
    ----------
    data
        One `History`, several under their populations' names, or the files to read them from.
        Or built-in countries' names, as in `fit`. Their rates are smoothed, which flatters scores.
    models
        Providers' names, or a dict from labels to anything that `forecast` takes as a model.
    cutoff
        The last year to fit, or several such years.
    to
        The last year to score. By default it is the last with data.
    horizon
        The most years to score after each cutoff.
    first_year
        The first year to fit.
    skip_years
        Years that are neither fitted nor scored.
    level
        The percentage of paths that the scored limits hold.
    paths, seed
        How many futures to sample for the limits, and their seed.
    progress
        A function that is told of each fit as it begins.

    Returns
    -------
    The `Backtest`.

    Examples
    --------
    These made-up death rates fall by 2% a year, so holding them misses by that after one year.

    >>> import microsim
    >>> import numpy as np
    >>> years, ages = np.arange(1980, 2020), np.arange(101)
    >>> rates = np.exp(0.09 * ages - 10 - 0.02 * (years[:, None, None] - 1980)).repeat(2, axis=1)
    >>> history = microsim.History("mortality", microsim.labelled(rates, years, ages), name="town")
    >>> scores = microsim.backtest(history, ["constant"], 2009, horizon=1, paths=20).league_table()
    >>> round(float(scores.loc["constant", "rmse_log_rate"]), 3)
    0.02
    """
    if not isinstance(models, Mapping):
        models = {name: name for name in ([models] if isinstance(models, str) else models)}
    providers = {label: build_provider(model) for label, model in models.items()}
    cutoffs = sorted(set(cutoff) if isinstance(cutoff, Iterable) else [cutoff])
    if isinstance(data, History):
        data = {data.name: data}
    histories, skip_years = data if isinstance(data, Mapping) else _histories(data), [*skip_years]
    if not (providers and cutoffs and histories):
        raise MicrosimError("a back-test needs at least one model, one cutoff and one population.")
    trials = {
        (name, year): _split(
            replace(history, name=name).without(skip_years), first_year, year, to, horizon
        )
        for name, history in histories.items()
        for year in cutoffs
    }
    for provider, history in product(providers.values(), histories.values()):
        check_bootstrap(provider, history)
    notes = [SMOOTHED_SCORES] if any(map(is_smoothed, histories.values())) else []
    for note in notes:
        notify(note)
    scored = []
    for label, provider in providers.items():
        for year in cutoffs:
            blind = without_hindsight(provider, year + 1)
            for name in histories:
                progress(f"{label}: {name} from {year}")
                past, future = trials[name, year]
                check_span(past, future.years[-1], paths, seed)
                found = predict(blind.fit(past), past, future.years[-1], level, paths, seed)
                scores = yearly_scores(found, future, level)
                scored.append(scores.assign(model=label, population=name, cutoff=year))
    rows, keys = pd.concat(scored), ["model", "population", "sex"]
    settings = {
        "data": {name: history.name for name, history in histories.items()},
        "models": {label: repr(provider) for label, provider in providers.items()},
        "cutoffs": [int(year) for year in cutoffs],
        **{"to": to, "horizon": horizon, "first_year": first_year, "skip_years": skip_years},
        **{"level": level, "paths": paths, "seed": seed},
        **({"notes": notes} if notes else {}),
    }
    return Backtest(pooled(rows, keys), pooled(rows, [*keys, "cutoff", "year"]), settings)


def _histories(data: SourcesLike) -> dict[str, History]:
    sources = as_sources(data)
    built_in = built_in_histories(sources)
    if len({history.component for history in built_in}) > 1:
        raise MicrosimError(
            "a back-test scores one component. Name only mortality, fertility or migration."
        )
    return {history.name: history for history in built_in} or populations(sources)


def populations(sources: SourcesLike) -> dict[str, History]:
    """Files belong together if their names differ only in words such as `Deaths` or `1x1`.

    If that leaves some exposures without any events, all the files are of one population.
    """
    sources = as_sources(sources)
    component = component_of(sources)
    tables = read_tables(sources, component)
    groups: dict[str, list[TidyTable]] = defaultdict(list)
    for table in tables:
        file = table.source.file
        name = re.sub(r"([._ -])[._ -]+", r"\1", _CONTENTS.sub("", file.name)).strip("._ -")
        groups[table.source.country or name or file.resolve().parent.name].append(table)
    measures = [{one for table in group for one in table.measures} for group in groups.values()]
    if not all(SIGNS_OF[component] & own for own in measures):
        groups = {next(iter(groups)): tables}
    return {name: history_of(group, component) for name, group in groups.items()}


def _split(
    history: History, first_year: int | None, cutoff: int, to: int | None, horizon: int | None
) -> tuple[History, History]:
    """The years to fit and the years to score."""
    ends = [end for end in (to, None if horizon is None else cutoff + horizon) if end is not None]
    last = min(ends, default=None)
    known = history.between(cutoff + 1, last).values.dropna("year", how="all")["year"]
    if not known.size:
        raise MicrosimError(
            f"{history.name}: there is no year to score after the cutoff {cutoff}. The data end in "
            f"{history.years[-1]}; choose an earlier cutoff, or a later year to score to."
        )
    if last is not None and history.years[-1] < last:
        notify(f"{history.name}: the data end in {history.years[-1]}, so the scores do too.")
    if history.component == "mortality":
        history = _with_open_group(history, known.to_numpy())
    past = fitting_period(history, (first_year, cutoff), ())
    return past, history.between(cutoff + 1, int(known[-1]))


def _with_open_group(history: History, scored_years: np.ndarray) -> History:
    """Central rates to 100, or to the last age from which every scored year has deaths."""
    ages, history = history.values["age"].to_numpy().tolist(), replace(history, open_age=True)
    if history.basis != "central":
        rates = at_ages(Rates(history.values, history.basis), ages)
        history = replace(history, values=rates, basis="central")
    with_deaths = (history.values.sel(year=scored_years) > 0) * history.values["age"]
    last_ages = with_deaths.max("age")
    oldest = int(last_ages.where(last_ages > 0, ages[-1]).min().clip(max=OLDEST_SCORED_AGE))
    if history.exposure is None:
        return replace(history, values=history.values.sel(age=slice(oldest)))
    return history.up_to_age(oldest)
