"""Measures through time: the main chart, each measure, and fans."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import pandas as pd

from microsim.measures.titles import RATIO
from microsim.report import theme
from microsim.report.charts import encodings as draw
from microsim.report.charts import pension_ages
from microsim.report.charts.labelled_lines import MOST_LINES, LineChart
from microsim.report.charts.pension_ages import AGE, Rise
from microsim.report.figure import Figure
from microsim.report.shown_results import ShownResults
from microsim.results.columns import limit_columns

OUTER_LEVEL = 95
COST = "spending_share_of_gdp"
MEANINGS = {RATIO: "People at or over pension age for each person between 15 and that age."}


def leading_measures(results: ShownResults) -> list[str]:
    """The cost leads where it is known, as the ratio is blind to all of a reform but its ages."""
    usual = [COST, RATIO] if results.has(RATIO) else ["population"]
    return results.measures([results.leading] if results.leading else usual)


def overview(results: ShownResults) -> Iterator[Figure]:
    """Every variant under every rule, as in figure 6 of Werpachowska (2018), but in panels."""
    rises = pension_ages.rises(results)
    for measure in leading_measures(results):
        if measure == AGE and pension_ages.sexes_differ(results).any():
            yield pension_ages.ages_by_sex(results)
            continue
        rows, (title, unit) = means(results, measure), results.label(measure)
        variants, rules = draw.variants(results), draw.rules(results)
        y, start = draw.value_axis(rows["value"], unit), draw.forecast_start(results, rows)
        chart, notes = LineChart(rows, y, variants, under=start), [case_caption(results, rows)]
        if "pension" in rows and len(results.pensions) > 1:
            if 1 < len(results.variants) <= MOST_LINES:
                chart, note = _with_reference(results, replace(chart, panels=rules))
                notes.append(note)
            else:
                chart = replace(
                    chart, series=rules, panels=variants if len(results.variants) > 1 else None
                )
        chart, note = _with_rises(results, chart, measure, rises)
        notes += [note, means_caption(results)]
        if results.paths > 1 and len(results.variants) == 1:
            notes.append(f"Bands hold {results.run.level}% of them.")
            edges = _edges(results.run.level)
            chart = replace(chart, rows=rows.join(_limits(results, measure)[edges])).banded(edges)
        yield Figure(title, _caption(results, measure, notes), chart.rows, chart.spec())


def _with_reference(results: ShownResults, chart: LineChart) -> tuple[LineChart, str]:
    """One line is repeated in every panel, so that the panels can be compared."""
    variant, rule, rows = results.variants[0], results.pensions[0], chart.rows
    lead = rows[(rows["variant"] == variant) & (rows["pension"] == rule)].dropna(subset="value")
    line = {
        "data": {"values": lead[["year", "value"]].round(9).to_dict("records")},
        "mark": {"type": "line", "color": theme.REFERENCE, "strokeWidth": 1.5, "aria": False},
        "encoding": {"x": chart.x, "y": draw.on_axis("value")},
    }
    names = results.title("variant", variant), results.title("pension", rule)
    note = "The grey line repeats “{}” under “{}”.".format(*names)
    return replace(chart, under=[*chart.under, line]), note


def _with_rises(
    results: ShownResults, chart: LineChart, measure: str, rises: Sequence[Rise]
) -> tuple[LineChart, str]:
    if not rises or "pension" not in chart.rows or measure.startswith(AGE):
        return chart, ""
    if chart.series.column == "pension" and len(results.pensions) > 1:
        return replace(chart, over=pension_ages.rings(rises)), pension_ages.RINGED
    shading = pension_ages.shading(rises)
    return replace(chart, under=[*shading, *chart.under]), pension_ages.SHADED


def each_measure(results: ShownResults) -> Iterator[Figure]:
    rises = pension_ages.rises(results)
    for measure in results.measures():
        if measure == AGE and pension_ages.sexes_differ(results).any():
            yield pension_ages.ages_by_sex(results)
        else:
            by_rule = measure == AGE or len(results.run.variants) == 1
            yield trend(results, measure, by_rule, rises)


def trend(
    results: ShownResults, measure: str, by_rule: bool, rises: Sequence[Rise], zero: bool = False
) -> Figure:
    """A line for each rule in one variant, or for each variant under one rule."""
    rows, (title, unit) = means(results, measure), results.label(measure)
    if by_rule and "pension" in rows:
        series, choices = draw.rules(results), results.variant_choice
    else:
        series, choices = draw.variants(results), results.rule_choice(rows)
    y = draw.value_axis(rows["value"], unit, zero)
    chart = LineChart(rows, y, series, under=draw.forecast_start(results, rows))
    chart, note = _with_rises(results, chart, measure, rises)
    caption = _caption(results, measure, [note, means_caption(results)])
    return Figure(title, caption, rows, chart.spec(), choices)


def fans(results: ShownResults) -> Iterator[Figure]:
    if results.paths == 1:
        return
    levels = sorted({results.run.level, OUTER_LEVEL})
    bands = list(zip(map(_edges, reversed(levels)), (0.15, 0.25), strict=False))
    held = " and ".join(f"{level}%" for level in levels)
    for measure in sorted(results.measures(), key=lambda name: name != (results.leading or RATIO)):
        rows, (title, unit) = means(results, measure), results.label(measure)
        notes = [f"The mean of {results.paths:,} paths, in bands that hold {held} of them."]
        if measure == AGE and results.has("pension_age_lower"):
            notes.append(
                "For a target, the band is the ages that meet it at the ratio's "
                f"{results.run.level}% limits."
            )
        if measure == AGE and (differ := pension_ages.sexes_differ(results)).any():
            if (rows := rows[~differ[rows.index]]).empty:
                yield pension_ages.ages_by_sex(results)
                continue
            notes.append("Years in which women's and men's ages differ are left out.")
        rows = rows.join(_limits(results, measure))
        y = draw.value_axis(rows["value"], unit)
        colour = draw.variants(results).style["color"]
        layers = [
            *(draw.band(y, edges, colour, shade) for edges, shade in bands),
            *draw.forecast_start(results, rows),
            *draw.lines(rows, y, {"color": colour}),
        ]
        choices = results.variant_choice | results.rule_choice(rows)
        yield Figure(title, _caption(results, measure, notes), rows, {"layer": layers}, choices)


def means(results: ShownResults, measure: str) -> pd.DataFrame:
    rows = results.shown(results.measure(measure))
    keys = [column for column in ("variant", "pension", "year") if column in rows]
    return pd.DataFrame({**{key: rows[key] for key in keys}, "value": rows["mean"]}, copy=False)


def means_caption(results: ShownResults) -> str:
    return f"Means of {results.paths:,} paths." if results.paths > 1 else ""


def case_caption(results: ShownResults, rows: pd.DataFrame) -> str:
    """It names a variant or rule that was picked from several, as no label then does."""
    return " ".join(
        f"Under “{titles[rows[column].iloc[0]]}”."
        for column, titles in results.run.titles.items()
        if column in rows and len(titles) > 1 == rows[column].nunique()
    )


def _caption(results: ShownResults, measure: str, notes: Sequence[str]) -> str:
    meaning = MEANINGS.get(measure) or results.definition(measure).strip()
    return " ".join(filter(None, [meaning, *notes]))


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
