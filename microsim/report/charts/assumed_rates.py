"""Life expectancy, fertility and net migration in each variant, after their history."""

from collections.abc import Iterator
from dataclasses import replace

import pandas as pd

from microsim.demography.axes import SEXES
from microsim.report.charts import encodings as draw
from microsim.report.charts.labelled_lines import LineChart
from microsim.report.charts.trends import means, means_caption
from microsim.report.figure import Figure
from microsim.report.shown_results import ShownResults


def life_expectancy(results: ShownResults) -> Iterator[Figure]:
    for age, when in ((0, "birth"), (65, "65")):
        names = {sex: f"e{age}_{sex}" for sex in SEXES}
        if results.wanted.get("measure", f"e{age}") != f"e{age}":
            continue
        if all(_is_modelled(results, name) for name in names.values()):
            rows = pd.concat(means(results, name).assign(sex=sex) for sex, name in names.items())
            chart = replace(_chart(results, rows, "Years"), panels=draw.sexes())
            caption = "Period life expectancy: what the death rates of each year imply."
            yield _figure(results, f"Life expectancy at {when}", caption, chart)


def fertility(results: ShownResults) -> Iterator[Figure]:
    if _is_modelled(results, "tfr"):
        chart = _chart(results, means(results, "tfr"), "Children per woman")
        caption = "The children that a woman would have at the birth rates of each year."
        if len(results.run.manifest["labels"]["origin"]) > 1:
            caption += " If these differ by origin, migration moves it too."
        yield _figure(results, "Total fertility rate", caption, chart)


def net_migration(results: ShownResults) -> Iterator[Figure]:
    if _is_modelled(results, "net_migration"):
        chart = _chart(results, means(results, "net_migration"), "People a year")
        chart = replace(chart, under=[*chart.under, draw.rule_at("y", 0)], also_shown=[0])
        caption = "Arrivals less departures, in the twelve months after each year's count."
        if results.present > results.years[0]:
            caption += f" Figures before {results.present} are estimates."
        yield _figure(results, "Net migration", caption, chart)


def _is_modelled(results: ShownResults, measure: str) -> bool:
    return results.has(measure) and bool(results.measure(measure)["mean"].fillna(0).any())


def _chart(results: ShownResults, rows: pd.DataFrame, unit: str) -> LineChart:
    """If each rule has its own population, these are the leading rule's."""
    if "pension" in rows:
        rows = rows[rows["pension"] == results.pensions[0]].drop(columns="pension")
    y = draw.value_axis(rows["value"], unit)
    return LineChart(rows, y, draw.variants(results), under=draw.forecast_start(results, rows))


def _figure(results: ShownResults, title: str, caption: str, chart: LineChart) -> Figure:
    return Figure(title, f"{caption} {means_caption(results)}".strip(), chart.rows, chart.spec())
