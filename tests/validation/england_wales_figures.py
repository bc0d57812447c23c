"""England and Wales through the engine, beside the ONS. As a script, it prints the figures."""

import argparse
import tempfile
import warnings
from functools import cache
from pathlib import Path

import pandas as pd

import microsim
from microsim.readers.series.histories import read_population
from microsim.readers.source import Source

RATIO = "pension_cost_dependency_ratio"
ONS_RATIOS = {
    "uk-2014": {1991: 0.2966, 2001: 0.2931, 2011: 0.3047, 2016: 0.2968, 2019: 0.2788},
    "uk-1946": {2011: 0.3123, 2019: 0.3461},
}
ONS_PROJECTION = {
    ("population", 2036): 66_040_398,
    ("population", 2061): 71_303_279,
    (RATIO, 2030): 0.271,
    (RATIO, 2040): 0.311,
    (RATIO, 2061): 0.333,
}


def run(scenario, out, engine="cohorts", **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", microsim.MicrosimWarning)
        quiet = {"events": "none", "report": False, "progress": False}
        return microsim.run(scenario, out=out, engine=engine, **quiet, **options)


def history(out, data=None, **options):
    """From mid-1991 to mid-2024 with no reset."""
    scenario = {"country": "england-wales", "start": 1991, "end": 2024, "pensions": [*ONS_RATIOS]}
    return run(scenario, out, data=data, **options)


def five_year_bands(people):
    cells = people.reset_index(name="people")
    keys = [cells["year"], cells["sex"].astype(str), cells["age"].clip(upper=85) // 5]
    return cells.groupby(keys)["people"].sum()


@cache
def ons_bands(folder):
    file = folder / "ons_population_estimates_1838_2022.xlsx"
    people = read_population(Source(file=file, sheet="Table 9", years=(1991, 2019)))
    return five_year_bands(people.to_series())


def history_errors(past, folder):
    """The largest errors, to 2019."""
    census = past.table("census", year=range(1991, 2020)).set_index(["year", "sex", "age"])
    ours, theirs = five_year_bands(census["population"]), ons_bands(folder)
    assert ours.index.equals(theirs.index)
    ratios = past.table("measures", measure=RATIO).set_index(["pension", "year"])["value"]
    return {
        "total": abs(ours.groupby("year").sum() / theirs.groupby("year").sum() - 1).max(),
        "band": abs(ours / theirs - 1).max(),
        "ratio": max(
            abs(ratios[rule, year] - ratio)
            for rule, by_year in ONS_RATIOS.items()
            for year, ratio in by_year.items()
        ),
    }


def by_origin(past):
    people = past.census.pivot_table("population", "year", "origin", "sum", observed=True)
    return people.assign(abroad=people["eu"] + people["other"], all=people.sum(axis=1))


def _ons_table(folder, nation):
    return {"name": "table", "file": folder / f"ons_npp2022_principal_{nation}.xlsx"}


def _ons_population(folder, nation, year):
    source = Source(file=_ons_table(folder, nation)["file"], measure="population", year=year)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", microsim.MicrosimWarning)
        return read_population(source).sum(["year", "origin"]).to_series()


def on_ons_assumptions(out, folder, engine="cohorts"):
    """England in 2061 by sex and age: ours, and the ONS's own."""
    table = _ons_table(folder, "england")
    scenario = {
        "start": 2022,
        "end": 2061,
        "population": {"files": {"file": table["file"], "measure": "population", "year": 2022}},
        "mortality": {"provider": table},
        "fertility": {"provider": table},
        "migration": {"net": {"kind": "net", "provider": table}},
    }
    census = run(scenario, out, engine).table("census", year=2061)
    ours = census.groupby([census["sex"].astype(str), "age"])["population"].sum()
    return ours, _ons_population(folder, "england", 2061)


def projection_errors(ours, theirs):
    by_age = (ours / theirs - 1).unstack().loc[:, :90]
    return {"total": abs(ours.sum() / theirs.sum() - 1), "age": abs(by_age).max(skipna=False).max()}


def steps_to_the_ons(out, folder):
    """The principal variant, taking on the ONS's assumptions, and last its starting population.

    England's rates stand for Wales too. Each nation has its own net migration.
    """
    england = _ons_table(folder, "england")
    ways = [f"{o}-{way}" for o in ("uk", "eu", "other") for way in ("immigration", "emigration")]
    ours = {name: {"enabled": False} for name in [*ways, "uk-emigration-to-eu", "uk-return"]}
    theirs = {
        nation: {"kind": "net", "origin": "uk", "provider": _ons_table(folder, nation)}
        for nation in ("england", "wales")
    }
    alike = dict.fromkeys(["uk", "eu", "other"], 1)
    steps = {
        "principal": {},
        "mortality": {"extends": "principal", "mortality": {"provider": england}},
        "fertility": {
            "extends": "mortality",
            "fertility": {"provider": england, "relative": alike},
        },
        "migration": {"extends": "fertility", "migration": ours | theirs},
    }
    others = ["high-migration", "low-migration", "high-fertility", "low-fertility"]
    variants = dict.fromkeys([*others, "stalled-longevity"], False) | steps
    changes = {"start": 2024, "end": 2061, "pensions": "uk-2014", "measures": []}
    scenario = {"extends": "england-wales-today", **changes, "variants": variants}
    stepwise = run(scenario | {"headline_years": []}, out / "steps").measures

    projected = sum(_ons_population(folder, nation, 2024) for nation in theirs)
    projected.to_csv(out / "start.csv", header=["population"])
    start = {"file": out / "start.csv", "year": 2024, "reference_date": "06-30"}
    wholly_theirs = changes | {
        "population": {"files": start},
        "mortality": {"provider": england},
        "fertility": {"provider": england},
        "migration": {name: flow | {"origin": "all"} for name, flow in theirs.items()},
    }
    last = run(wholly_theirs, out / "start").measures.assign(variant="start")
    table = pd.concat([stepwise, last]).pivot_table("value", "variant", ["measure", "year"])
    table = table.loc[[*steps, "start"], list(ONS_PROJECTION)]
    return pd.concat([table, pd.DataFrame(ONS_PROJECTION, ["ONS"])])


def brexit_ratios(brexit):
    ratios = brexit.table("measures", measure=RATIO, year=range(2020, 2062))
    return ratios.set_index(["variant", "pension", "year"])["value"]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="the official files of England and Wales")
    parser.add_argument("--engine", default="cohorts", help="individuals runs every resident")
    folder, engine = vars(parser.parse_args()).values()
    with tempfile.TemporaryDirectory() as scratch:
        for name, data in (("built in", None), ("from files", folder)):
            past = history(Path(scratch, name), data, engine=engine)
            print(f"History, {name}", pd.Series(history_errors(past, folder)).to_string(), sep="\n")
            print(by_origin(past).loc[[2001, 2011, 2019, 2021, 2024]].round(), end="\n\n")
        ours, theirs = on_ons_assumptions(Path(scratch, "ons"), folder, engine)
        print(f"England in 2061 on the ONS's assumptions: {ours.sum():,.0f}")
        print(pd.Series(projection_errors(ours, theirs)).to_string(), end="\n\n")
        print(steps_to_the_ons(Path(scratch, "steps"), folder).round(4).to_string())
        ratio = brexit_ratios(run("brexit-pensions", Path(scratch, "brexit")))
        gap = ratio["hard-brexit"]["uk-2014"] - ratio["soft-brexit"]["uk-2014"]
        print(
            f"\nHard less soft Brexit: {gap.max():.4f} in {gap.idxmax()}, {gap[2061]:.4f} in 2061"
        )


if __name__ == "__main__":
    main()
