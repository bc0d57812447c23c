"""Table 1 and figures 1 to 4 of Werpachowska (2018), from the shipped nets.

Usage: python runs/mortality_rnn_paper.py DIR, where DIR holds ons_qx_ew_{female,male}_1951_2014.csv
and ons_npp2022_principal_england.xlsx.
"""

import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from microsim.demography.lexis import death_rates
from microsim.demography.life_table import life_expectancy, q_from_central
from microsim.demography.rates import History, Rates, labelled
from microsim.errors import MicrosimWarning
from microsim.measures.retirement import life_in_retirement
from microsim.providers.rnn import Rnn, as_population
from microsim.readers.series.histories import read_history
from microsim.report import mortality_charts as charts
from microsim.report.saving import save_chart
from mortality_rnn.sensitivity import sensitivities

OUT = Path(__file__).with_suffix("")
CHART_END, FORECAST_END = 2100, 2140
PENSION_AGES = {"60 and 65": (60, 65), "65": (65, 65), "68": (68, 68)}
RETIRING_IN = [1948, 2018, 2048]


def read(folder: Path) -> tuple[History, xr.DataArray]:
    """The history, and the official projection of q."""
    history = read_history(sorted(folder.glob("ons_qx_ew_*.csv")), "mortality")
    official = read_history(folder / "ons_npp2022_principal_england.xlsx", "mortality")
    return history, q_from_central(death_rates(Rates(official.values, official.basis)))


def past_and_future(history: History, provider: Rnn) -> xr.DataArray:
    """Central rates at ages 0 to 120."""
    parts = Rates(history.values, history.basis), provider.fit(history).forecast(FORECAST_END)
    return xr.concat([death_rates(part) for part in parts], "year")


def table_1(rates: xr.DataArray) -> pd.DataFrame:
    """The first observed year stands in for earlier ones."""
    rates = rates.reindex(year=range(RETIRING_IN[0], FORECAST_END + 1), method="bfill")
    tables = {}
    for basis in ("cohort", "period"):
        for name, ages in PENSION_AGES.items():
            years = life_in_retirement(rates, RETIRING_IN, ages, basis)
            tables[basis, "years", name] = years.to_pandas()
            tables[basis, "% of life", name] = (100 * years / (years + ages)).to_pandas()
    return pd.concat(tables, names=["basis", "unit", "age"]).unstack("age").sort_index().round(1)


def figures(
    history: History, provider: Rnn, rates: xr.DataArray, official: xr.DataArray
) -> dict[str, object]:
    ensemble, last = provider.ensemble(), history.years[-1]
    past = as_population(history, ensemble.recipe)
    years = range(last + 1, CHART_END + 1)
    band = labelled(np.exp(ensemble.band(past, len(years))), years, past.ages, paths=range(3))
    if ensemble.recipe.pooled:
        band = q_from_central(death_rates(Rates(band)))
    q = q_from_central(rates).sel(year=slice(CHART_END), age=past.ages)
    window = range(last + 1 - ensemble.recipe.window, last + 1)
    derivatives = {
        f"{charts.SEX_NAMES[sex]} aged {age}": xr.DataArray(
            sensitivities(ensemble, past, sex, age, 50), {"year": years[:50], "past_year": window}
        )
        for sex, age in [("female", 30), ("male", 85)]
    }
    note = "Band: 95% of members, not forecast uncertainty. Dashed: ONS 2022-based, England."
    return {
        "1-rates": charts.rates_by_age(q, band, reference=official, subtitle=note),
        "2-survival": charts.survival_curves(rates, [1951, 1970, 1990, 2010, 2020]),
        "3-sex-ratio": charts.sex_ratio(q, last),
        "4-sensitivities": charts.sensitivities(derivatives),
    }


if __name__ == "__main__":
    warnings.simplefilter("ignore", MicrosimWarning)
    history, official = read(Path(sys.argv[1]))
    for preset in ("paper", "pooled"):
        provider = Rnn(preset=preset)
        rates = past_and_future(history, provider)
        e0 = life_expectancy(rates.sel(year=[2014, 2050, 2100])).to_pandas().round(1)
        print(preset, table_1(rates).to_string(), "Life expectancy at birth", e0, "", sep="\n")
        for name, chart in figures(history, provider, rates, official).items():
            save_chart(chart, OUT / f"{preset}-figure-{name}.png")
    print(f"Wrote the figures to {OUT}")
