"""What each pension rule costs, and who gains or loses by it."""

from collections.abc import Callable, Iterator
from typing import Any

import pandas as pd

from microsim.demography.conventions import WHO_PAYS_FROM
from microsim.errors import MicrosimError, collected_notes
from microsim.measures.titles import SEX_NAMES
from microsim.report.page_tables import PageTable
from microsim.report.words.cost_remarks import assumed_economy, pension_credit
from microsim.report.words.outcomes import PRESENT_VALUE, SPENDING, Outcomes, three_digits
from microsim.results.policy_costs import (
    LIFETIMES,
    NEGLIGIBLE,
    present_value_years,
    who_pays_in_groups,
)
from microsim.results.text.costs_text import about_groups
from microsim.results.text.money import money, money_in_table, prices
from microsim.scenario.wording import capitalised, spaced

EARNINGS = "lifetime_earnings"
FIFTHS = {"1": "Lowest fifth", "2": "Second", "3": "Middle", "4": "Fourth", "5": "Highest fifth"}


def costs_tables(outcomes: Outcomes) -> Iterator[PageTable]:
    if outcomes.measure != SPENDING:
        return
    run, last = outcomes.run, outcomes.years[-1]
    rules = outcomes.results.pensions
    columns = {str(year): (SPENDING, year) for year in outcomes.years}
    note = f"Spending a year, at {prices(run)}{_in_baseline(outcomes)}."
    if rules[1:]:
        note += f" The other rules show the change from {_lead(outcomes)}, so a minus is a saving."
    if last in outcomes.of(PRESENT_VALUE).index:
        first = present_value_years(run)[0]
        columns[f"Present value, {first} to {last}"] = PRESENT_VALUE, last
        rate = outcomes.results.spending.get("discount_rate")
        discounted = "discounted" if rate is None else f"discounted at {100 * rate:g}% a year"
        note += f" The present value adds up every year of its span, {discounted}."
    if outcomes.results.paths > 1:
        note += f" Brackets hold {run.level}% of the paths."
    cells = {
        heading: [_cost(outcomes, rule, *figure) for rule in rules]
        for heading, figure in columns.items()
    }
    rows = pd.concat(
        outcomes.of(measure, rule).filter(outcomes.years, axis=0).reset_index()
        for rule in rules
        for measure in filter(None, [SPENDING, outcomes.share, PRESENT_VALUE])
    )
    shown = pd.DataFrame({"Pension rule": [*map(run.titles["pension"].get, rules)], **cells})
    remarks = assumed_economy(outcomes.results), pension_credit(outcomes.results, last)
    yield PageTable("costs", "What each rule costs", rows, shown, note=note, remarks=remarks)
    if rules[1:] and outcomes.results.variants[1:]:
        yield _in_each_variant(outcomes)


def _in_each_variant(outcomes: Outcomes) -> PageTable:
    results, last = outcomes.results, outcomes.years[-1]
    measures = [*filter(None, [SPENDING, outcomes.share])]
    rows = results.shown(outcomes.run.table("summary", measure=measures, year=outcomes.years))
    means = rows[rows["year"] == last].set_index(["measure", "variant", "pension"])["mean"]

    def cell(variant: str, rule: str) -> str:
        before = means[SPENDING, variant, outcomes.lead]
        amount, *shares = (
            means[name, variant, rule] - means[name, variant, outcomes.lead] for name in measures
        )
        if abs(amount) <= NEGLIGIBLE * abs(before) / 100:
            return "no change"
        written = money_in_table([outcomes.largest_change], outcomes.run.currency, signed=True)
        return "\n".join([written(amount), *(outcomes.share_text(one, "+") for one in shares)])

    cells = pd.DataFrame(
        [
            [results.title("pension", rule), *(cell(one, rule) for one in results.variants)]
            for rule in results.reforms
        ],
        columns=["Pension rule", *(results.title("variant", one) for one in results.variants)],
    )
    note = (
        f"The change in that year's spending from {_lead(outcomes)} in the same variant, at "
        f"{prices(outcomes.run)}. A minus is a saving."
    )
    title = f"What each rule changes in {last}, in each variant"
    return PageTable("costs-by-variant", title, rows, cells, note=note)


def _cost(outcomes: Outcomes, rule: str, measure: str, year: int) -> str:
    is_change, currency = rule != outcomes.lead, outcomes.run.currency

    def figure(name: str) -> float:
        return outcomes.mean(name, year, rule) - (outcomes.mean(name, year) if is_change else 0)

    value = figure(measure)
    if is_change and abs(value) <= NEGLIGIBLE * abs(outcomes.mean(measure, year)) / 100:
        return "no change"
    written = money_in_table([outcomes.largest_change if is_change else value], currency, is_change)
    lines = [written(value)]
    if outcomes.results.paths > 1 and lines[0]:
        limits = outcomes.limits_of_change if is_change else outcomes.limits
        lines.append("({} to {})".format(*map(written, limits(measure, year, rule))))
    if measure == SPENDING and pd.notna(share := figure(outcomes.share or "")):
        lines.append(outcomes.share_text(share, "+" * is_change))
    return "\n".join(lines)


def who_pays_tables(outcomes: Outcomes) -> Iterator[PageTable]:
    run = outcomes.run
    if outcomes.results.gains is None:
        return
    group = run.manifest["scenario"].get("who_pays_by") or "sex"
    for by in [group, *[EARNINGS] * (LIFETIMES in run.tables)]:
        try:
            with collected_notes():  # the charts have told the reader already
                rows = who_pays_in_groups(run, [by], None, outcomes.lead, None)
        except MicrosimError:
            outcomes.results.omit("There is no table of who pays, as the run ends too soon for it.")
            return
        if len(rows := outcomes.results.shown(rows)):
            title = f"Who gains and who pays, by {spaced(by)}"
            cells = _by_group(outcomes, rows, by)
            note, remarks = _about(outcomes, rows), (about_groups(run, by),)
            yield PageTable(f"who-pays-by-{by}", title, rows, cells, 2, note, remarks=remarks)


def _by_group(outcomes: Outcomes, rows: pd.DataFrame, by: str) -> pd.DataFrame:
    names = {"sex": SEX_NAMES, EARNINGS: FIFTHS}.get(by, {})
    gain, lines = _gain(outcomes.run.currency), dict[str, dict[str, str]]()
    for row in rows.to_dict("records"):
        title, group = outcomes.run.titles["pension"][row["pension"]], str(row[by])
        born = f"{row['born_from']} to {row['born_to']}"
        line = lines.setdefault(row["pension"], {"Pension rule": title, "Mean of all born": born})
        line[capitalised(names.get(group, f"{spaced(by)} {group}"))] = gain(row)
    return pd.DataFrame([*lines.values()]).fillna("")


def _gain(currency: str) -> Callable[[dict[Any, Any]], str]:
    def written(row: dict[Any, Any]) -> str:
        years = [f"{row['pension_years']:+.2f} years"] * (abs(row["pension_years"]) >= 0.005)
        if pd.isna(share := row.get("lifetime_pension_share")):
            return "".join(years) or "no change"
        amount = money(three_digits(row["lifetime_pension"]), currency, signed=True)
        return "\n".join([amount, f"{share:+z.1%}", *years])

    return written


def _about(outcomes: Outcomes, rows: pd.DataFrame) -> str:
    age = outcomes.run.manifest["scenario"].get("who_pays_from", WHO_PAYS_FROM)
    what = "years of pension"
    if "lifetime_pension" in rows:
        what = f"lifetime pension, at {prices(outcomes.run)} and as a percentage, and in {what}"
    return (
        f"The mean change from {_lead(outcomes)} in a person's {what}{_in_baseline(outcomes)}. A "
        f"minus is a loss. People are counted at {age}, or at the start if they are older. Each "
        "figure pools all the years of birth that the rule affects and the run covers. Single "
        "years can fare very differently, as the charts under “Who gains and loses” show."
    )


def _lead(outcomes: Outcomes) -> str:
    return f"“{outcomes.run.titles['pension'][outcomes.lead]}”"


def _in_baseline(outcomes: Outcomes) -> str:
    title, *others = outcomes.run.titles["variant"].values()
    return f", in the variant “{title}”" if others else ""
