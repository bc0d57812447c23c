"""Measures through time: the main chart, each measure, and fans."""

from collections.abc import Iterator

import pandas as pd

from microsim.measures.titles import RATIO
from microsim.report.charts import encodings as draw
from microsim.report.figure import Figure
from microsim.report.shown_results import ShownResults
from microsim.report.theme import Spec
from microsim.results.columns import limit_columns, quantile_columns

MOST_LINES = 12
OUTER_LEVEL = 95


def overview(results: ShownResults) -> Iterator[Figure]:
    """Every variant under every rule, as in figure 6 of Werpachowska (2018)."""
    for measure in results.measures([RATIO, "population"])[:1]:
        rows, (title, unit) = _values(results, measure), results.label(measure)
        lead, rule = results.variants[0], results.pensions[0]
        style, caption = {"color": draw.by_variant(results)}, ""
        if "pension" in rows and len(results.variants) == 1 < len(results.pensions):
            style = draw.by_rule(results)
        elif "pension" in rows:
            style["strokeDash"] = draw.by_rule(results)["strokeDash"]
            if len(results.variants) * len(results.pensions) > MOST_LINES:
                rows = rows[(rows["variant"] == lead) | (rows["pension"] == rule)]
                caption = f"Every variant is drawn under {rule}, and the other rules for {lead}. "
        y = draw.value_axis(rows["value"], unit)
        layers = draw.forecast_start(results, rows) + _lines_first_on_top(rows, y, style)
        if results.paths > 1:
            caption += f"Lines are means of {results.paths:,} paths."
            if len(results.variants) == 1:
                caption += f" Bands hold {results.run.level}% of them."
                edges = _edges(results.run.level)
                rows = rows.join(_limits(results, measure)[edges])
                layers.insert(0, draw.band(y, edges, style["color"], 0.13))
        yield Figure(title, caption, rows, {"layer": layers, "height": 380})


def each_measure(results: ShownResults) -> Iterator[Figure]:
    for measure in results.measures():
        by_rule = measure == "pension_age" or len(results.run.variants) == 1
        yield trend(results, measure, by_rule)


def trend(results: ShownResults, measure: str, by_rule: bool, zero: bool = False) -> Figure:
    """A line for each rule in one variant, or for each variant under one rule."""
    rows, (title, unit) = _values(results, measure), results.label(measure)
    y = draw.value_axis(rows["value"], unit, zero)
    if by_rule and "pension" in rows:
        layers = draw.lines(rows, y, draw.by_rule(results))
        choices = results.variant_choice
    else:
        layers = _lines_first_on_top(rows, y, {"color": draw.by_variant(results)})
        choices = results.rule_choice(rows)
    caption = f"Means of {results.paths:,} paths." if results.paths > 1 else ""
    if measure == "pension_age":
        caption = f"For women and men together. Lines hide each other where rules agree. {caption}"
    spec = {"layer": draw.forecast_start(results, rows) + layers}
    return Figure(title, (results.definition(measure) + caption).strip(), rows, spec, choices)


def fans(results: ShownResults) -> Iterator[Figure]:
    if results.paths == 1:
        return
    levels = sorted({results.run.level, OUTER_LEVEL})
    bands = list(zip(reversed(levels), (0.15, 0.25), strict=False))
    held = " and ".join(f"{level}%" for level in levels)
    for measure in sorted(results.measures(), key=lambda name: name != RATIO):
        rows, (title, unit) = _values(results, measure), results.label(measure)
        rows = rows.join(_limits(results, measure))
        y = draw.value_axis(rows["value"], unit)
        colour = {**draw.by_variant(results), "legend": None}
        layers = [
            *(draw.band(y, _edges(level), colour, shade) for level, shade in bands),
            *draw.forecast_start(results, rows),
            *draw.lines(rows, y, {"color": colour}),
        ]
        caption = f"The mean of {results.paths:,} paths, in bands that hold {held} of them."
        if measure == "pension_age" and results.has("pension_age_lower"):
            caption += (
                " For a target, the band is the ages that meet it at the ratio's "
                f"{results.run.level}% limits."
            )
        choices = results.variant_choice | results.rule_choice(rows)
        yield Figure(title, caption, rows, {"layer": layers}, choices)


def _values(results: ShownResults, measure: str) -> pd.DataFrame:
    rows = results.shown(results.measure(measure))
    return rows.drop(columns=list(quantile_columns(results.run.level))).rename(
        columns={"mean": "value"}
    )


def _edges(level: int) -> list[str]:
    return [f"lower_{level}", f"upper_{level}"]


def _limits(results: ShownResults, measure: str) -> pd.DataFrame:
    """A searched pension age is one for all paths, and has the edges of its band as measures."""
    rows, limits = results.measure(measure), pd.DataFrame()
    for level in (OUTER_LEVEL, results.run.level):
        limits[_edges(level)] = rows[list(limit_columns(level))]
    if measure == "pension_age" and results.has("pension_age_lower"):
        keys = ["variant", "pension", "year"]
        for side in ("lower", "upper"):
            edge = results.measure(f"pension_age_{side}").set_index(keys)["mean"].rename("edge")
            found = rows.join(edge, on=keys)["edge"]
            outer, own = f"{side}_{OUTER_LEVEL}", f"{side}_{results.run.level}"
            limits[outer] = limits[outer].where(found.isna())
            limits[own] = found.fillna(limits[own])
    return limits


def _lines_first_on_top(rows: pd.DataFrame, y: Spec, style: Spec) -> list[Spec]:
    """The first variant is drawn last, so that shared history has its colour."""
    line, dots = draw.lines(rows, y, style)
    if rows["variant"].nunique() == 1:
        return [line, dots]
    place = "indexof(domain('color'), datum.variant)"
    return [*({**line, "transform": [{"filter": place + test}]} for test in ("> 0", "< 1")), dots]
