"""The population's shape, and what changes its size."""

import json
from collections.abc import Iterator

import pandas as pd

from microsim.report import theme
from microsim.report.charts import encodings as draw
from microsim.report.figure import Figure
from microsim.report.shown_results import ShownResults
from microsim.results.filters import Selection
from microsim.results.run_folder import read_table

BANDS = [*(f"{age}-{age + 4}" for age in range(0, 100, 5)), "100+"]
MOST_PATHS = 5
EDGES = ["inner", "outer"]
SIGNS = {"births": 1, "immigrants": 1, "returners": 1, "deaths": -1, "emigrants": -1}
COMPONENT_COLOURS = ["#B9B2E3", "#3A9A8A", "#A8DBF2", "#B0668B", "#EBC566"]
"""In the order of `SIGNS`. Light and dark take turns, so that neighbours differ in print."""


def pyramid(results: ShownResults) -> Iterator[Figure]:
    if not results.can_use("census.parquet", "the population by age"):
        return
    people, paths = _people(results)
    people, colour = draw.by_origin(results, people)
    people["age"] = (people["age"] // 5).clip(upper=len(BANDS) - 1)
    keys = ["variant", "year", "sex", "age", "origin"]
    rows = (people.groupby(keys, sort=False)["population"].sum() / paths).round(2).reset_index()
    widest = float(rows.groupby(keys[:-1])["population"].sum().max()) or 1
    rows["age"] = pd.Categorical.from_codes(rows["age"], pd.Index(BANDS))

    x = draw.across(draw.value_axis(pd.Series([widest], name="signed"), "Persons"))
    x["scale"] = {"domain": [-widest * 1.02, widest * 1.02], "nice": False}
    unsigned = f"replace({x['axis'].get('labelExpr', 'datum.label')}, '\\u2212', '')"
    x["axis"]["labelExpr"] = unsigned
    bars = draw.stacked_bars(
        rows, colour, x=x, y={**draw.name_axis("age", BANDS[::-1]), "title": "Age"}
    )
    signed = "datum.sex == 'male' ? -datum.population : datum.population"
    bars["transform"].append({"calculate": signed, "as": "signed"})
    sides = [
        {
            "data": {"values": [{}]},
            "mark": {"type": "text", "text": text, "align": align, "x": at, "y": 8, "fontSize": 13},
            "encoding": {"color": {"value": theme.INK}},
        }
        for text, align, at in (("Men", "left", 8), ("Women", "right", "width"))
    ]
    yield Figure(
        "Population by age, sex and origin"
        if colour["legend"] is not None
        else "Population by age and sex",
        f"The mean of {paths:,} paths." if paths > 1 else "",
        rows,
        {"layer": [bars, draw.rule_at("x", 0, color="white"), *sides], "height": 380},
        {**results.variant_choice, "year": results.present},
    )


def _people(results: ShownResults) -> tuple[pd.DataFrame, int]:
    """Counts to be summed, and the number of paths that they then add up."""
    run = results.run
    shown: dict[str, Selection] = {"variant": results.variants, "year": results.years}
    origins = run.manifest["labels"]["origin"]
    if len(origins) == 1 and run.files.can_use(
        "census_quantiles.parquet", "the pyramid has fewer paths"
    ):
        means = read_table(run, "census_quantiles", shown, ["variant", "sex"])
        totals = means.assign(origin=origins[0], population=means["mean"] * results.paths)
        return totals, results.paths
    paths = min(results.paths, run.manifest["scenario"]["kept_paths"], MOST_PATHS)
    labels = ["variant", "sex", *run.manifest["labels"]]
    return read_table(run, "census", {**shown, "path": range(paths)}, labels), paths


def components(results: ShownResults) -> Iterator[Figure]:
    parts = {
        name: results.shown(results.measure(name)).set_index(["variant", "year"])["mean"] * sign
        for name, sign in SIGNS.items()
        if results.has(name) and results.measure(name)["mean"].any()
    }
    if not parts:
        return
    rows = pd.concat(parts, names=["component"]).rename("persons").reset_index()
    rows = rows[["variant", "year", "component", "persons"]]
    y = draw.value_axis(rows["persons"], "Persons a year", zero=True)
    scale = theme.scale(COMPONENT_COLOURS, list(SIGNS), parts)
    gains = [name for name in parts if SIGNS[name] > 0]
    stacked = [*reversed(gains), *(name for name in parts if name not in gains)]
    colour = {**draw.named("component", scale), "legend": {"values": stacked}}
    # Vega would stack a loss of zero among the gains, so each side is stacked on its own.
    signs = {name: SIGNS[name] for name in parts}
    areas = {
        "transform": [
            {"calculate": f"{json.dumps(signs)}[datum.component]", "as": "side"},
            {"calculate": f"indexof({list(parts)}, datum.component)", "as": "place"},
            {"calculate": "abs(datum.persons)", "as": "size"},
            {
                "stack": "size",
                "groupby": ["year", "side"],
                "sort": [{"field": "place"}],
                "as": EDGES,
            },
            *({"calculate": f"datum.side * datum.{edge}", "as": edge} for edge in EDGES),
        ],
        "mark": {"type": "area", "opacity": 0.85},
        "encoding": {
            "x": draw.year_axis(),
            "y": {**y, "field": "outer", "stack": None},
            "y2": {"field": "inner"},
            "color": colour,
        },
    }
    if rows["year"].nunique() == 1:  # one year makes no area
        areas["mark"] = {"type": "bar", "opacity": 0.85, "size": 40}
    totals = [
        {"pivot": "component", "value": "persons", "groupby": ["year"]},
        {"calculate": " + ".join(f"datum.{name}" for name in parts), "as": "net"},
    ]
    shown = pd.DataFrame({"year": rows["year"], **dict.fromkeys([*parts, "net"], rows["persons"])})
    net = draw.lines(shown, {**y, "field": "net"}, {"color": {"value": "black"}})
    yield Figure(
        "Births, deaths and migration",
        "Gains lie above the axis and losses below. The black line is the net change.",
        rows,
        {
            "layer": [
                areas,
                {"layer": net, "transform": totals},
                *draw.forecast_start(results, rows),
            ]
        },
        results.variant_choice,
    )
