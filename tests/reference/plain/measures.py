"""The measures of every run, as {(pension, year, measure): value}."""

from reference.plain.life_table import life_expectancy
from reference.plain.met_rates import death_rates, total_fertility
from reference.plain.pensions import pension_ages, pensioners_and_workers
from reference.plain.tables import SEXES

TOTALS = {
    "births": "birth",
    "deaths": "death",
    "immigrants": "immigration",
    "emigrants": "emigration",
    "returners": "return",
}


def measures_of(scenario, projection):
    rows = {}
    for year in projection.census:
        values = population(projection, year) | life_expectancies(projection, year)
        values["tfr"] = total_fertility(projection, year)
        if year in projection.flows:
            values |= totals(projection.flows[year])
        rows |= {("none", year, name): value for name, value in values.items()}
    for rule in scenario["pensions"]:
        for year, ages in pension_ages(rule, projection).items():
            values = pension_measures(projection, year, ages)
            rows |= {(rule["label"], year, name): value for name, value in values.items()}
    return rows


def population(projection, year):
    census, origins = projection.census[year], projection.assumptions[year].origins
    values = {"population": sum(census.values()), "population_abroad": projection.abroad[year]}
    for origin in origins if len(origins) > 1 else []:
        values[f"population:{origin}"] = sum(n for cell, n in census.items() if cell[2] == origin)
    return values


def totals(flows):
    values = {
        name: sum(number for cell, number in flows.items() if cell[0] == kind)
        for name, kind in TOTALS.items()
    }
    net = values["immigrants"] + values["returners"] - values["emigrants"]
    return values | {"net_migration": net}


def life_expectancies(projection, year):
    return {
        f"e{age}_{sex}": life_expectancy(rates, sex, age)
        for sex in SEXES
        if (rates := death_rates(projection, year, sex))
        for age in (0, 65)
    }


def pension_measures(projection, year, ages):
    pensioners, workers = pensioners_and_workers(projection, year, ages)
    return {
        "pensioners": pensioners,
        "working_age": workers,
        **({"pension_cost_dependency_ratio": pensioners / workers} if workers else {}),
        "pension_age": sum(ages.values()) / 2,
        "pension_age_female": ages["female"],
        "pension_age_male": ages["male"],
    }
