"""Fit the parameters of `reverting` and of empirical errors, blind to each of several years.

Usage: python runs/learn_errors.py DIR OUT.json, where DIR holds `countries` and `more-countries`.
The shipped file is microsim/providers/empirical/learnt.json. Train the mortality nets first.
"""

import json
import sys
import warnings
from dataclasses import asdict
from pathlib import Path

import numpy as np
import pandas as pd

from microsim import History, MicrosimWarning, Source, read_history
from microsim.api.backtesting import populations
from microsim.providers.empirical.learning import learn_fertility, learn_migration
from microsim.providers.empirical.learnt import Learnt
from microsim.providers.ensemble import Ensemble, EnsembleFit
from microsim.providers.registry import PROVIDERS
from microsim.providers.rnn import Rnn, as_population
from mortality_rnn.death_rates import DeathRates, Floats
from mortality_rnn.errors.past_errors import LONGEST_TEST, PastErrors
from mortality_rnn.errors.shared_trend import COVERAGE, LIMIT
from mortality_rnn.recipe import POOLED

LAST_YEARS = (*range(1979, 2020, 5), 2023)
MORTALITY_CUTOFFS = (1969, 1979, 1989, 1999, 2009)
MODELS = ("lee-carter", "functional", "product-ratio", "common-factor", "cbd", "apc")
MODELS += ("renshaw-haberman", "m6", "m7", "plat")
NO_EXPOSURES, PARTS_OF_OTHERS = ("CAN",), ("GBR_SCO", "GBR_NIR")
SOURCES = [
    "United Nations, World Population Prospects 2024 (CC BY 3.0 IGO)",
    "Human Fertility Database and Human Mortality Database (CC BY 4.0)",
]
Trial = tuple[DeathRates, Floats]


def un_tables(data: Path) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Total fertility and net migration per 1,000, of countries with over a million people."""
    fertility, rates, migrants = (
        pd.read_csv(file, sep="\t", index_col=0).loc[:, "1950":"2023"].rename(columns=int)
        for name in ("total_fertility", "net_migration_rate", "net_migrants")
        for file in [data / "more-countries" / "wpp" / f"un_{name}_1950_2023.tsv"]
    )
    millions = (migrants / rates).where(rates.abs() > 0.05).median(axis=1)
    large = millions.index[millions > 1]
    return fertility.loc[large], rates.loc[large]


def fertility_by_age(data: Path) -> list[History]:
    return [
        read_history(Source(file=file, country=code), "fertility")
        for file in sorted(data.glob("*countries/hfd_*"))
        for code in pd.read_csv(file, sep=r"\s+", skiprows=2)["Code"].unique()
        if code not in PARTS_OF_OTHERS
    ]


def mortality_trials(data: Path) -> dict[str, list[Trial]]:
    """By provider: histories to several cutoffs, each with the errors of its forecast."""
    files = [
        file
        for file in sorted(data.glob("*countries/hmd/*"))
        if "Mx" not in file.name and not file.name.startswith(NO_EXPOSURES + PARTS_OF_OTHERS)
    ]
    trials: dict[str, list[Trial]] = {name: [] for name in (*MODELS, "ensemble")}
    for whole in populations(files).values():
        history = whole.between(None, 2019).up_to_age(100)
        observed = as_population(history, POOLED)
        for cutoff in MORTALITY_CUTOFFS:
            if len(past := observed.until(cutoff)) < POOLED.window:
                continue
            future = observed.log_rates[len(past) :][:LONGEST_TEST]
            fits = {
                name: PROVIDERS.build(name).fit(history.between(None, cutoff)) for name in MODELS
            }
            members = tuple(fits[name] for name in Ensemble().members)
            fits["ensemble"] = EnsembleFit("mortality", members, (1 / len(members),) * len(members))
            for name, fit in fits.items():
                forecast = np.log(fit.forecast(cutoff + len(future)).values.to_numpy())
                trials[name].append((past, future - forecast))
    return trials


def multiple_of_the_net(trials: list[Trial], last_year: int) -> float:
    """That with which 80% limits would have held 80% of the errors in life expectancy."""
    seen = PastErrors.of(
        (past, errors[: last_year - past.last_year])
        for past, errors in trials
        if past.last_year < last_year
    )
    expected = Rnn().blind_to(last_year + 1).ensemble().errors.overall_variance(seen)
    return float(np.nanquantile(np.abs(seen.overall) / np.sqrt(expected), COVERAGE) / LIMIT)


def learn(
    data: Path, trials: dict[str, list[Trial]], last_years: tuple[int, ...]
) -> dict[int, Learnt]:
    (totals, rates), by_age, found = un_tables(data), fertility_by_age(data), {}
    for year in last_years:
        fertility, migration = (table.loc[:, :year].to_numpy() for table in (totals, rates))
        patterns = (history.between(None, year).values.to_numpy()[:, 0] for history in by_age)
        found[year] = Learnt(
            *learn_fertility(fertility, patterns),
            *learn_migration(migration, fertility),
            {name: multiple_of_the_net(own, year) for name, own in trials.items()},
        )
    return found


if __name__ == "__main__":
    warnings.simplefilter("ignore", MicrosimWarning)
    data, out = map(Path, sys.argv[1:])
    tables = {
        year: {
            part: {name: round(value, 5) for name, value in values.items()}
            for part, values in asdict(one).items()
        }
        for year, one in learn(data, mortality_trials(data), LAST_YEARS).items()
    }
    text = json.dumps({"sources": SOURCES, "by_last_year": tables}, indent=1)
    out.write_text(text + "\n", "utf-8")
