"""The pooled net against Lee-Carter: both fitted to 1950-1999, and tested on 2000-2019.

Usage: python runs/mortality_rnn_backtest.py DIR, where DIR holds HMD deaths and exposures.
"""

import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

from microsim.api.backtesting import populations
from microsim.demography.life_table import life_expectancy
from microsim.demography.rates import History
from microsim.errors import MicrosimWarning
from microsim.providers.interface import Provider
from microsim.providers.lee_carter import LeeCarter
from microsim.providers.rnn import Rnn

TRAINED_ON = ["AUS", "CHE", "CZE", "ESP", "GBR_NP", "HUN", "JPN", "NLD", "PRT", "SWE", "USA"]
NEVER_SEEN = ["ITA", "POL"]
CUTOFF, LAST_YEAR = 1999, 2019


def read(folder: Path, countries: list[str]) -> dict[str, History]:
    patterns = [f"{code}.{kind}_1x1*" for code in countries for kind in ("Deaths", "Exposures")]
    found = populations([file for pattern in patterns for file in folder.glob(pattern)])
    return {name: history.up_to_age(100) for name, history in found.items()}


def scores(provider: Provider, history: History, paths: int) -> pd.DataFrame:
    """By sex."""
    observed = history.between(CUTOFF + 1, LAST_YEAR).values.dropna("year", how="all")
    last_year = int(observed["year"][-1])
    fit = provider.fit(history.between(None, CUTOFF))
    rates, sampled = fit.forecast(last_year).values, fit.sample(last_year, range(paths), 0).values
    old = {"age": slice(60, 95)}

    def covered(draws, actual):
        lower, upper = np.quantile(draws, [0.1, 0.9], axis=0)
        return (actual >= lower) & (actual <= upper)

    e0_error = life_expectancy(rates) - life_expectancy(observed)
    by_cell = {
        "rmse_60_95": np.log(rates.sel(old) / observed.sel(old)) ** 2,
        "mae_e0": abs(e0_error),
        "bias_e0": e0_error,
        "coverage": covered(sampled, observed),
        "coverage_60_95": covered(sampled.sel(old), observed.sel(old)),
        "coverage_e0": covered(life_expectancy(sampled), life_expectancy(observed)),
    }
    table = pd.DataFrame(
        {name: one.mean(set(one.dims) - {"sex"}).to_series() for name, one in by_cell.items()}
    )
    return table.assign(rmse_60_95=table["rmse_60_95"] ** 0.5)


def compare(histories: dict[str, History], paths: dict[str, int]) -> pd.DataFrame:
    """By model, population and sex. `paths` is by model."""
    models = {"rnn": Rnn().blind_to(CUTOFF + 1), "lee-carter": LeeCarter(jump_off="observed")}
    tables = {
        (label, name): scores(provider, history, paths[label])
        for label, provider in models.items()
        for name, history in histories.items()
    }
    return pd.concat(tables, names=["model", "population"])


if __name__ == "__main__":
    warnings.simplefilter("ignore", MicrosimWarning)
    for countries in (TRAINED_ON, NEVER_SEEN):
        table = compare(read(Path(sys.argv[1]), countries), {"rnn": 500, "lee-carter": 500})
        print(table.groupby(["population", "model"]).mean().round(3).to_string())
        print(table.groupby("model").mean().round(3).to_string(), end="\n\n")
