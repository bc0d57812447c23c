"""Australia's sustainable pension age, with figures 2 to 8 of Hyndman, Zeng and Shang (2021).

With `--data DIR` it runs from the official files, and the charts also show the observed years.
"""

import argparse

import pandas as pd

import microsim
from microsim.countries.registry import load_country
from microsim.measures.measure import Measure, by_sex, series
from microsim.providers.functional import Functional, principal_components
from microsim.report.forecast_charts import components_chart, fan_chart, pyramid_chart
from microsim.report.saving import save_chart

END, TARGET, RATIO = 2069, 0.23, "pension_cost_dependency_ratio"
SCHEMES = {"au-65": "Age 65", "au-67": "Legislated, to 67", "au-70": "Proposed, to 70"}
SEARCHES = {"mean": "Target", "lower": "Lowest plausible", "upper": "Highest plausible"}
NAMES = [SEARCHES["mean"], *SCHEMES.values(), SEARCHES["lower"], SEARCHES["upper"]]


class MillionsBySex(Measure):
    def compute(self, projection, schedule=None):
        people = projection.census.sum(["origin", "age"]).transpose("path", "year", "sex")
        return series(projection, by_sex("millions", people.to_numpy() / 1e6))


def figures(run, country):
    def lines(measure, pensions):
        rows = run.table("summary", measure=measure, pension=list(pensions))
        return rows.assign(series=rows["pension"].astype(str).replace(SCHEMES))

    def ratio_chart(pensions, title, **more):
        unit = "People of pension age per person of working age"
        return fan_chart(lines(RATIO, pensions), title, unit, names=NAMES, **more)

    fertility = principal_components(Functional(max_d=2).fit(country.fertility), END)["female"]
    sexes = run.table("summary", measure=["millions_female", "millions_male"])
    sexes["series"] = sexes["measure"].str.removeprefix("millions_")
    census = run.table("census_quantiles", year=[2019, 2038], age=range(101))
    past = country.population.sum(["origin", "sex"])
    at_65 = past.sel(age=slice(65, None)).sum("age") / past.sel(age=slice(15, 64)).sum("age")
    target = lines("pension_age", ["Target"]).assign(
        p10=lines("pension_age_lower", ["Target"])["mean"],
        p90=lines("pension_age_upper", ["Target"])["mean"],
    )
    ages = pd.concat([target, lines("pension_age", SCHEMES)])
    return {
        2: components_chart(fertility, "Fertility: birth rates to the power 0.4"),
        3: fan_chart(sexes, "Population by sex", "Millions"),
        4: pyramid_chart(
            census.query("year == 2038"), census.query("year == 2019"), "Population in 2038"
        ),
        5: ratio_chart(
            SCHEMES,
            "Three pension schemes",
            observed=at_65.to_dataframe("observed, at 65").reset_index(),
        ),
        6: fan_chart(
            ages,
            "The pension age that holds the ratio at 23%",
            "Age",
            names=NAMES,
            steps=True,
            note="The band spans the schemes whose 80% limits take in the target.",
        ),
        7: ratio_chart(["Target"], "The ratio under the target scheme", target=TARGET),
        8: ratio_chart(
            NAMES[-2:], "The ratio under the edges of the plausible schemes", target=TARGET
        ),
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", metavar="DIR")
    parser.add_argument("--out", metavar="DIR")
    parser.add_argument("--paths", type=int, default=1000)
    options = parser.parse_args()
    search = {"name": "target-ratio", "base": "au-67", "target": TARGET, "start": 2024}
    searches = [{**search, "statistic": key, "label": label} for key, label in SEARCHES.items()]
    run = microsim.run(
        "australia-pension-age",
        set={"end": END, "pensions": [*SCHEMES, *searches], "measures": [MillionsBySex()]},
        report=False,
        **vars(options),
    )
    print(run.headline("pension_age").round(2))
    for number, chart in figures(run, load_country("australia", options.data)).items():
        print(save_chart(chart, run.folder / "charts" / f"figure-{number}.png"))
