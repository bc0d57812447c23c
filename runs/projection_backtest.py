"""The defaults of `microsim new` on fourteen countries: tested from past years, and beside the UN.

Usage: python runs/projection_backtest.py DIR, where DIR holds `countries`, `more-countries` and
`australia`. Every table is printed.
"""

import sys
import tempfile
import warnings
from pathlib import Path

import pandas as pd
import xarray as xr

import microsim
from microsim.countries.own_country import country_from_files
from microsim.readers.country_codes import country_code
from microsim.scenario.loading import load

CODES = [
    *("AUS", "CAN", "CHE", "CZE", "ESP", "GBR", "HUN"),
    *("ITA", "JPN", "NLD", "POL", "PRT", "SWE", "USA"),
]
CUTOFFS = (1990, 2000, 2010)
ROLLING = range(1979, 2015, 5)
UN_MEASURES = {
    "population_thousands": ("population", 1000),
    "total_fertility": ("tfr", 1),
    "net_migrants_thousands": ("net_migration", 1000),
    "e0_female": ("e0_female", 1),
    "e0_male": ("e0_male", 1),
}


def scenario(data: Path, code: str) -> dict:
    """As `microsim new` writes it, which cannot do so for Australia's files in two folders."""
    folder, own = data / "countries", {"country": code}
    people = {"file": folder / "wpp2024_population_1july.csv.gz", **own}
    deaths, *exposures = (
        {"file": file, "measure": measure, **own}
        for kind, measure in [("Deaths", "deaths"), ("Exposures", "exposure")]
        for file in folder.glob(f"hmd/{code}*.{kind}_*")
    )
    births = {"file": folder / "hfd_asfrRR.txt.gz", **own}
    if code == "AUS":
        births = [
            data / "australia" / f"abs_fertility_{span}.csv" for span in ("1921_2006", "1975_2022")
        ]
    country = {
        "name": code,
        "population": people,
        "mortality": [deaths, people] if code in ("CAN", "ITA") else [deaths, *exposures],
        "fertility": births,
        "hold_last_rates": True,
    }
    return {
        "country": country,
        "end": 2074,
        "mortality": {"provider": "rnn", "skip_years": [2020, 2021, 2022]},
        "fertility": {"provider": "reverting"},
        "migration": {"all": {"provider": "reverting"}},
    }


def un_migrants(data: Path, code: str, population: xr.DataArray) -> microsim.History:
    """The UN's totals have no ages, so they stand at one."""
    table = pd.read_csv(
        data / "countries" / "wpp2024_net_migration_total.tsv", sep="\t", index_col=0
    )
    totals = table.rename(lambda number: country_code(str(number))).loc[code, "1950":"2023"]
    halves = 1000 * totals.to_numpy(float)[:, None, None].repeat(2, axis=1) / 2
    values = microsim.labelled(halves, totals.index, [25])
    return microsim.History("migration", values, basis="cohort", kind="net", population=population)


def components(data: Path, codes: list[str], paths: int) -> pd.DataFrame:
    """Fertility against a constant, and net migration against a five-year mean, by country."""
    tables = {}
    for code in codes:
        country = country_from_files(load(scenario(data, code)).scenario.country)
        derived = country.flows["net-migration"].history
        per_thousand = 2 * 1000 / float(derived.population.sel(year=2000))  # scores are by sex
        for name, history, average, unit in [
            ("total fertility", country.fertility, 1, 1),
            ("net migration, UN", un_migrants(data, code, derived.population), 5, per_thousand),
            ("net migration, derived", derived, 5, per_thousand),
        ]:
            held = {"name": "constant", "average": average, "errors": "empirical"}
            models = {"reverting": "reverting", "constant": held}
            scores = microsim.backtest(
                history, models, ROLLING, horizon=20, paths=paths
            ).league_table()
            error, coverage = (
                scores.filter(like=one).squeeze() for one in ("mae_", "coverage_80_")
            )
            tables[name, code] = pd.DataFrame(
                {"error": unit * error, "coverage": coverage, "unscaled": error}
            )
    return pd.concat(tables, names=["series", "country"])


def projections(data: Path, codes: list[str], paths: int) -> pd.DataFrame:
    tables = {
        code: microsim.backtest_projection(scenario(data, code), CUTOFFS, paths=paths)
        for code in codes
    }
    return pd.concat(tables, names=["country"]).reset_index("country")


def beside_the_un(data: Path, paths: int) -> pd.DataFrame:
    theirs = pd.read_csv(data / "more-countries" / "wpp" / "un_probabilistic_limits_80.csv")
    theirs["country"] = [country_code(str(number)) for number in theirs["country_code"]]
    units = theirs["measure"].map({name: unit for name, (_, unit) in UN_MEASURES.items()})
    theirs[["lower", "median", "upper"]] = theirs[["lower", "median", "upper"]].mul(units, axis=0)
    theirs["measure"] = theirs["measure"].map(
        {name: ours for name, (ours, _) in UN_MEASURES.items()}
    )
    ours = {}
    for code in CODES:
        with tempfile.TemporaryDirectory() as folder:
            options = {"engine": "cohorts", "paths": paths, "report": False}
            ours[code] = microsim.run(
                scenario(data, code), out=Path(folder, "run"), **options
            ).summary
    table = pd.concat(ours, names=["country"]).reset_index("country").merge(theirs)
    return table[["measure", "year", "country", "p10", "p50", "p90", "lower", "median", "upper"]]


if __name__ == "__main__":
    warnings.simplefilter("ignore", microsim.MicrosimWarning)
    pd.set_option("display.float_format", "{:.3f}".format)
    data = Path(sys.argv[1])
    print(components(data, CODES, 200).groupby(["series", "model"]).mean(), end="\n\n")
    rows = projections(data, CODES, 200).assign(size=lambda rows: rows["error"].abs())
    for keys in (["measure"], ["measure", "cutoff"], ["measure", "country"]):
        print(rows.groupby(keys)[["size", "error", "inside"]].mean().to_string(), end="\n\n")
    print(beside_the_un(data, 200).sort_values(["measure", "year"]).to_string(index=False))
