"""How far each variant lies from the baseline, and why."""

from collections.abc import Iterator
from dataclasses import replace

import pandas as pd

from microsim.measures.titles import NO_PENSION, RATIO, label
from microsim.report import theme
from microsim.report.charts import encodings as draw
from microsim.report.charts.labelled_lines import LineChart
from microsim.report.figure import Figure
from microsim.report.shown_results import ShownResults
from microsim.results.comparison import ComparedRuns

SHARED_YEARS = 3
"""How much of the history that all variants share is drawn."""
PARTS = ["law", "demography", "interaction"]
PART_COLOURS = [*theme.PART_COLOURS[:2], "#C9D1DA"]
LIMITS = ["lower", "upper"]


def differences(results: ShownResults) -> Iterator[Figure]:
    others = [name for name in results.variants if name != results.baseline]
    if not others or (comparison := results.comparison) is None:
        return
    table = comparison.differences
    table = table[table["variant"].isin(others) & table["year"].isin(results.years)]
    for measure in results.compared:
        rows = table[table["measure"] == measure].drop(columns=["measure", "value", "baseline"])
        by_rule = (rows["pension"] != NO_PENSION).all()
        rows = results.shown(rows if by_rule else rows.drop(columns="pension"))
        if rows.empty:
            continue
        diverged = rows.loc[rows["difference"] != 0, "year"]
        rows = rows[rows["year"] >= diverged.min() - SHARED_YEARS] if len(diverged) else rows
        caption = f"Bands hold {comparison.level}% of the differences, taken path by path."
        if results.paths == 1:
            margin = 2 * rows["error"]
            rows = rows.assign(lower=rows["difference"] - margin, upper=rows["difference"] + margin)
            caption = (
                "Bands, which may be too thin to see, are two standard errors of simulation "
                "noise. They are not the uncertainty of the forecast."
            )
        title, unit = results.label(measure)
        series = replace(draw.variants(results, others), always_named=True)
        chart, banded = _around_zero(rows, unit, series), (rows["upper"] > rows["lower"]).any()
        chart = chart.banded(LIMITS) if banded else chart
        title = f"{title}: difference from “{results.title('variant', results.baseline)}”"
        yield Figure(title, caption * bool(banded), rows, chart.spec(), results.rule_choice(rows))


def _around_zero(rows: pd.DataFrame, unit: str, series: draw.Categories) -> LineChart:
    y = draw.value_axis(rows["difference"], unit, zero=True)
    return LineChart(rows, y, series, under=[draw.rule_at("y", 0)])


def compared_lines(comparison: ComparedRuns, measure: str) -> Figure:
    """For a comparison alone, which may be of several runs."""
    rows = comparison.differences[comparison.differences["measure"] == measure]
    rules = rows["pension"].astype(str)
    case = rows["variant"].astype(str) + (", " + rules).where(rules != NO_PENSION, "")
    rows = rows[["year", "difference", "lower", "upper"]].assign(case=case)
    (title, unit), cases = label(measure), list(case.unique())
    colour = draw.unlisted("case", theme.colours(cases))
    series = draw.Categories(
        "case", {name: name for name in cases}, {"color": colour}, "cases", True
    )
    chart, banded = _around_zero(rows, unit, series), bool(rows["lower"].notna().any())
    chart = chart.banded(LIMITS) if banded else chart
    of_rules = set(comparison.differences["variant"]) == {comparison.baseline}
    title += f": difference from {comparison.pension if of_rules else comparison.baseline}"
    caption = f"Bands hold {comparison.level:g}% of the differences, taken path by path." * banded
    return Figure(title, caption, rows, chart.spec())


def decomposition(results: ShownResults) -> Iterator[Figure]:
    if min(len(results.run.variants), len(results.run.pensions)) == 1:
        return
    if (comparison := results.comparison) is None:
        return
    rows = results.shown(comparison.decomposition)
    rows = rows[rows["part"].isin(PARTS) & rows["year"].isin(results.years)]
    rows = rows[["variant", "pension", "year", "part", "difference"]]
    if rows.empty:
        return
    sides = rows.groupby(["variant", "pension", "year", rows["difference"] > 0])["difference"].sum()
    x = draw.value_axis(rows["difference"], results.label(RATIO).unit)
    x["scale"] = {"domain": [min(sides.min(), 0), max(sides.max(), 0)], "nice": True}
    colour = draw.named("part", theme.scale(PART_COLOURS, PARTS), "Due to")
    cases = {
        (rule, variant): results.title("variant", variant)
        for rule in results.pensions
        for variant in results.variants
    }
    bars = draw.bars(rows, x=draw.across(x), color=colour)
    baseline, law = results.title("variant", results.baseline), results.reference_title
    yield Figure(
        "What moves the ratio: pension law or demography",
        f"The change from “{baseline}” under “{law}”. Law is the effect of the rule alone, "
        "demography that of the variant alone, and interaction what is left.",
        rows,
        draw.named_bars(bars, ["pension", "variant"], cases, draw.rules(results).titles),
        {"year": int(rows["year"].max())},
    )
