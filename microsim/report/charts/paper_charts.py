"""The charts of the three published studies."""

import json
from collections.abc import Mapping, Sequence

import pandas as pd

from microsim.papers.study import StudyResult
from microsim.report.theme import COLOURS, CONFIG, DASHES, HEIGHT, WIDTH, Spec, colours, scale
from microsim.scenario.wording import name_in_words

MOST_ROWS = 4500
"""Altair refuses more than 5,000, so longer series skip years."""
PER_WORKER = "Per person of working age"
LEGEND = {
    "title": None,
    "labelLimit": 300,
    "symbolType": "stroke",
    "symbolSize": 900,
    "clipHeight": 16,
}


def study_charts(study: str, result: StudyResult) -> dict[str, Spec]:
    drawers = {
        "four-age-groups": _four_groups,
        "support-ratios": _support_ratios,
        "us-economic-dependency": _us_dependency,
    }
    return drawers[study](result) if study in drawers else {}


def _chart(rows: pd.DataFrame, title: str, mark: Spec, encoding: Spec) -> Spec:
    return {
        "$schema": "https://vega.github.io/schema/vega-lite/v6.json",
        "title": title,
        "data": {"name": "rows"},
        "datasets": {"rows": json.loads(rows.to_json(orient="records", double_precision=15))},
        "mark": mark,
        "encoding": encoding,
        "config": CONFIG,
    }


def _number(column: str, **settings: object) -> Spec:
    return {"field": column, "type": "quantitative", **settings}


def _name(column: str, **settings: object) -> Spec:
    return {"field": column, "type": "nominal", **settings}


def _lines(
    frame: pd.DataFrame,
    title: str,
    unit: str,
    panel: str | None = None,
    x: str = "Year",
    style: str = "~f",
    names: Sequence[str] = (),
) -> Spec:
    """A line for each `series` of a frame of year and value, in a panel for each `panel`."""
    names = list(names or frame["series"].unique())
    every = len(frame) // MOST_ROWS + 1
    frame = frame[(frame["year"] - frame["year"].min()) % every == 0]
    shown = list(frame["series"].unique())
    dashes = scale(DASHES, names, shown)  # for print
    legend = LEGEND if names[1:] else None
    columns = ["year", "value", "series", *([panel] if panel else [])]
    encoding = {
        "x": _number(
            "year",
            title=x,
            axis={"format": "d", "tickCount": 4, "labelFlush": False},
            scale={"nice": False, "zero": False},
        ),
        "y": _number("value", title=unit, axis={"format": style}, scale={"zero": False}),
        "color": _name("series", scale=colours(names, shown), legend=legend),
        "strokeDash": _name("series", scale=dashes, legend=legend),
        "tooltip": [_name("series"), _number("year"), _number("value", format=".4~r")],
    }
    chart = _chart(frame[columns].round({"value": 5}), title, {"type": "line"}, encoding)
    if panel is None:
        return {**chart, "width": WIDTH, "height": HEIGHT}
    order = list(frame[panel].unique())
    across, width, height = {3: (3, 200, 220), 4: (2, 280, 200)}.get(len(order), (4, 150, 120))
    chart["encoding"]["facet"] = _name(panel, columns=across, sort=order, title=None)
    # Panels of variants show one measure, and so can share its scale.
    scales = {"x": "independent", "y": "shared" if panel == "variant" else "independent"}
    return {**chart, "width": width, "height": height, "resolve": {"scale": scales}}


def _named(
    measures: pd.DataFrame, names: Mapping[str, str], column: str = "series"
) -> pd.DataFrame:
    """The rows of some measures, in this order, with their new names in a column."""
    parts = [measures[measures["measure"] == key].assign(**{column: n}) for key, n in names.items()]
    return pd.concat(parts)


def _four_groups(result: StudyResult) -> dict[str, Spec]:
    """A line that only repeats the baseline's is left out, as it would hide it."""
    measures = result.measures.assign(series=result.measures["variant"].map(name_in_words))
    differs = measures["value"] != measures.groupby(["measure", "year"])["value"].transform("first")
    differs |= measures["variant"] == measures["variant"].iloc[0]
    measures = measures[
        differs.groupby([measures["variant"], measures["measure"]]).transform("any")
    ]
    ratios = [name for name in measures["measure"].unique() if not name.startswith("population")]
    panels = _named(measures, {name: _ratio_in_words(name) for name in ratios}, "panel")
    variants = measures["series"].unique().tolist()
    totals = measures[measures["measure"] == "population"]
    return {
        "ratios": _lines(
            panels, "Dependency in each experiment", "Per worker", "panel", names=variants
        ),
        "population": _lines(
            totals.assign(value=totals["value"] / 1e6), "Population", "Millions", names=variants
        ),
    }


def _ratio_in_words(measure: str) -> str:
    """The article calls them R and r(p)."""
    _, _, working = measure.partition(":p=")
    if not working:
        return "The retired per person of prime age"
    return f"Dependants if {float(working):.0%} of the semi-retired work"


def _us_dependency(result: StudyResult) -> dict[str, Spec]:
    measures, cohorts = result.measures, result.tables["cohorts"]
    baseline = measures[measures["variant"] == measures["variant"].iloc[0]]
    kinds = ("Conventional", "Economic-demographic", "Prospective")
    parts = {
        "Total": ("total_dependency_ratio:20-65", "economic_dependency_ratio"),
        "Young": ("child_dependency_ratio:20-65", "pre_working_dependency_ratio"),
        "Old": (
            "old_age_dependency_ratio:20-65",
            "post_retirement_dependency_ratio",
            "prospective_old_age_dependency_ratio",
        ),
    }

    def beside_each_other(prefix: str) -> pd.DataFrame:
        return pd.concat(
            _named(baseline, {prefix + n: kinds[k] for k, n in enumerate(names)}).assign(part=part)
            for part, names in parts.items()
        )

    titles = {
        "life_expectancy": "Life expectancy at birth",
        "schooling": "Years of schooling",
        "retirement": "Age of retirement",
    }
    lives = cohorts.rename(columns={"born": "year"}).melt("year", list(titles), "measure")
    lives = _named(lives, titles, "panel").assign(series="Baseline")
    cases = measures[measures["measure"] == "economic_dependency_ratio"]
    return {
        "ratios": _lines(beside_each_other(""), "US dependency ratios", PER_WORKER, "part"),
        "growth": _lines(
            beside_each_other("growth_of_"),
            f"Mean growth of each ratio since {measures['year'].min()}",
            "Growth a year",
            "part",
            style=".1%",
        ),
        "cohorts": _lines(lives, "Each cohort's life", "Years", "panel", "Born in"),
        "cases": _lines(
            _beside_the_first(cases), "Economic-demographic ratio by case", PER_WORKER, "variant"
        ),
    }


def _beside_the_first(rows: pd.DataFrame) -> pd.DataFrame:
    """For a panel of each variant but the first, which is repeated in them all."""
    first, *others = rows["variant"].unique()
    pairs: list[pd.DataFrame] = [
        rows[rows["variant"] == drawn].assign(variant=name_in_words(name), series=series)
        for name in others or [first]
        for drawn, series in {name: "This case", first: "Baseline"}.items()
    ]
    return pd.concat(pairs).sort_values("series", kind="stable")


def _support_ratios(result: StudyResult) -> dict[str, Spec]:
    measures, value = result.measures, result.tables["value"]
    mortality = {
        "support_ratio": "Forecast mortality",
        "support_ratio_constant_mortality": "Constant mortality",
    }
    sexes = {"e0_female": "Women", "e0_male": "Men"}
    offsets = {"offset_all_ages_percent": "At every age", "offset_from_60_percent": "From 60 only"}
    rises = _named(value.melt("country", list(offsets), "measure"), offsets)
    order = value.sort_values("offset_all_ages_percent", ascending=False)["country"].tolist()
    bars = _chart(
        rises,
        "The rise in participation that would offset longer lives",
        {"type": "bar", "color": COLOURS[0]},
        {
            "x": _number("value", title="Rise, % of participation"),
            "y": _name("country", title=None, sort=order),
            "column": _name("series", title=None),
            "tooltip": [_name("country"), _number("value", format=".1f")],
        },
    )
    bars |= {"width": 260, "resolve": {"scale": {"x": "independent"}}}
    return {
        "support-ratios": _lines(
            _named(measures, mortality), "Support ratios", "Hours a week per head", "variant"
        ),
        "life-expectancy": _lines(
            _named(measures, sexes), "Life expectancy at birth", "Years", "variant"
        ),
        "offsets": bars,
    }
