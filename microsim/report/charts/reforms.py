"""What each pension rule saves against current law or else the first, and who pays for it."""

from collections.abc import Iterator
from dataclasses import replace

import pandas as pd

from microsim.demography.conventions import WHO_PAYS_FROM
from microsim.report.charts import encodings as draw
from microsim.report.charts.labelled_lines import LineChart
from microsim.report.charts.pension_ages import rises
from microsim.report.charts.trends import trend
from microsim.report.figure import Figure
from microsim.report.shown_results import ShownResults
from microsim.report.theme import Spec
from microsim.results.policy_costs import present_value_years
from microsim.results.text.money import prices

SPENDING = (
    "spending_real",
    "spending_share_of_gdp",
    "spending_share_of_wages",
    "contribution_rate",
    "spending_per_pensioner",
)
BOTH_SEXES = "both"
BORN = draw.year_axis("cohort", "Year of birth")
NOT_MONEY = "This counts time, not money: a rule that changes only the amount paid shows as zero."


def spending(results: ShownResults) -> Iterator[Figure]:
    if results.has("spending_real"):
        found = rises(results)
        for measure in results.measures(SPENDING):
            yield trend(results, measure, True, found, zero=True)


def saved(results: ShownResults, measure: str) -> pd.DataFrame:
    """The reference rule's mean less each reform's, by variant and year."""
    rows, keys = results.measure(measure), ["variant", "year"]
    before = rows[rows["pension"] == results.reference].set_index(keys)["mean"].rename("before")
    rows = results.shown(rows[rows["pension"] != results.reference]).join(before, on=keys)
    return rows[["variant", "pension", "year"]].assign(saving=rows["before"] - rows["mean"])


def savings(results: ShownResults) -> Iterator[Figure]:
    if results.reforms and results.has("spending_real"):
        rows = saved(results, "spending_real")
        y = draw.value_axis(rows["saving"], results.label("spending_real").unit, zero=True)
        yield Figure(
            f"Yearly saving against “{results.reference_title}”",
            "Below zero, a rule costs more.",
            rows,
            _reform_lines(results, rows, y, draw.year_axis()),
            results.variant_choice,
        )


def present_values(results: ShownResults) -> Iterator[Figure]:
    if results.reforms and results.has("spending_present_value"):
        rows = saved(results, "spending_present_value")
        if rows["saving"].isna().all():  # the run ends before the base year
            return
        first, last = present_value_years(results.run)
        rows = rows[rows["year"] == last]
        unit = results.label("spending_present_value").unit
        rate = results.spending.get("discount_rate")
        x = draw.across(draw.value_axis(rows["saving"], unit, zero=True))
        colour = draw.rules(results, results.reforms).style["color"]
        yield Figure(
            f"Present value of the saving against “{results.reference_title}”, {first} to {last}",
            f"Discounted at {rate * 100:g}% a year above inflation." if rate is not None else "",
            rows,
            _for_each_reform(results, draw.bars(rows, x={**x, "stack": None}, color=colour)),
            results.variant_choice,
        )


def lifetime_pension(results: ShownResults) -> Iterator[Figure]:
    if (gains := results.gains) is not None and "lifetime_pension" in gains:
        rows = _per_head(results, gains, "lifetime_pension")
        unit = f"{results.run.currency} a person, {prices(results.run)}"
        y = draw.value_axis(rows["lifetime_pension"], unit, zero=True)
        yield Figure(
            f"Lifetime pension gained or lost against “{results.reference_title}”",
            f"The change in all the money that {_expected(results)}, not discounted. "
            "Below zero is a loss.",
            rows,
            _reform_lines(results, rows, y, BORN),
            {**results.variant_choice, "sex": BOTH_SEXES},
        )


def pension_years(results: ShownResults) -> Iterator[Figure]:
    if (gains := _gains_in_years(results)) is not None:
        rows = _per_head(results, gains, "pension_years")
        y = draw.value_axis(rows["pension_years"], "Years a person", zero=True)
        yield Figure(
            f"Change in years spent on a pension, against “{results.reference_title}”",
            f"The change in the years that {_expected(results)}. {NOT_MONEY}",
            rows,
            _reform_lines(results, rows, y, BORN),
            {**results.variant_choice, "sex": BOTH_SEXES},
        )


def _gains_in_years(results: ShownResults) -> pd.DataFrame | None:
    gains = results.gains
    return gains if gains is not None and gains["person_years"].any() else None


def _expected(results: ShownResults) -> str:
    manifest = results.run.manifest
    age = manifest["scenario"].get("who_pays_from", WHO_PAYS_FROM)
    first = f"in {results.base_year}" if manifest.get("awards") else "at the start of the run"
    return f"a person can expect at {age}, or {first} if already older"


def pension_years_by_origin(results: ShownResults) -> Iterator[Figure]:
    if (gains := _gains_in_years(results)) is not None and gains["origin"].nunique() > 1:
        cases = gains.groupby(["variant", "pension"])["cohort"]
        gains = gains[gains["cohort"].isin(set.intersection(*(set(born) for _, born in cases)))]
        if gains.empty:  # totals over different cohorts could not be compared
            return
        gains, colour = draw.by_origin(results, gains)
        keys = ["variant", "pension", "origin"]
        rows = gains.groupby(keys, sort=False)["person_years"].sum().reset_index()
        x = draw.across(draw.value_axis(rows["person_years"], "Person-years", zero=True))
        yield Figure(
            f"Change in total years on a pension, against “{results.reference_title}”, by origin",
            f"Summed over those born from {gains['cohort'].min()} to {gains['cohort'].max()}. "
            + NOT_MONEY,
            rows,
            _for_each_reform(results, draw.stacked_bars(rows, colour, x=x)),
            results.variant_choice,
        )


def dying_before_pension(results: ShownResults) -> Iterator[Figure]:
    if not results.can_use("who_pays.parquet", "who pays"):
        return
    table = results.run.table("who_pays", variant=results.variants, pension=results.pensions)
    if table.empty:
        return
    table = table[table["age"] == table["age"].min()]  # older cohorts have had part of their risk
    if len(rows := _per_head(results, table, "share_dying_before")):
        y = draw.value_axis(rows["share_dying_before"], "Share", zero=True)
        yield Figure(
            "Share who die before their pension age",
            f"Of those alive at {table['age'].min()}."
            + " Early access is left out." * bool(results.run.manifest.get("early_access")),
            rows,
            LineChart(rows, y, draw.rules(results), BORN).spec(),
            {**results.variant_choice, "sex": BOTH_SEXES},
        )


def _per_head(results: ShownResults, table: pd.DataFrame, column: str) -> pd.DataFrame:
    """A mean over origins, for both sexes together and for each."""
    table = table[table["cohort"].isin(results.thinned(sorted(set(table["cohort"]))))]
    table = table.assign(total=table[column] * table["people"])
    keys = ["variant", "pension", "sex", "cohort"]
    sums = pd.concat([table.assign(sex=BOTH_SEXES), table]).groupby(keys, sort=False)
    return (sums["total"].sum() / sums["people"].sum()).rename(column).dropna().reset_index()


def _for_each_reform(results: ShownResults, bars: Spec) -> Spec:
    titles = {(rule,): results.title("pension", rule) for rule in results.reforms}
    return draw.named_bars(bars, ["pension"], titles)


def _reform_lines(results: ShownResults, rows: pd.DataFrame, y: Spec, x: Spec) -> Spec:
    series = replace(draw.rules(results, results.reforms), always_named=True)
    return LineChart(rows, y, series, x, under=[draw.rule_at("y", 0)]).spec()
