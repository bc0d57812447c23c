"""What the costs of rules rest on, and what they leave out."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from microsim.demography.axes import Floats
from microsim.pensions.economy import log_growth
from microsim.report.shown_results import ShownResults
from microsim.report.words.findings import joined
from microsim.results.manifest import pension_rules
from microsim.results.text.money import money, prices
from microsim.scenario.in_words.rule_wording import uprating_in_words

REAL_EARNINGS = (["real_earnings_growth"], ["productivity", "deflator_gap", "earnings_gap"])
"""The settings that add up to their growth, in the measures `spending` and `state-pension`."""
CREDIT = "pension_credit_upper_bound"
LEAST_OF_CHANGE, LEAST_OF_SPENDING = 0.05, 0.001
"""A rise in Pension Credit is worth a remark if it passes both shares."""


def assumed_economy(results: ShownResults) -> str:
    """A run by another version has only the settings that its scenario states."""
    return " ".join([*_upratings(results), *_growth(results)])


def _upratings(results: ShownResults) -> Iterator[str]:
    settings, stated = results.spending, pension_rules(results.run.manifest)
    titles: dict[str, list[str]] = {}
    for rule in results.pensions:
        how = uprating_in_words(stated.get(rule, {}), settings.get("uprating"))
        titles.setdefault(how, []).append(f"“{results.title('pension', rule)}”")
    for how, rules in titles.items():
        whose = "every rule" if len(titles) == 1 and rules[1:] else joined(rules)
        yield f"Under {whose}, pensions {how}."
    if "floor" in settings and any("triple lock" in how for how in titles):
        yield (
            "The triple lock gives the highest of the growth of prices, that of earnings and "
            f"{100 * settings['floor']:g}%."
        )


def _growth(results: ShownResults) -> Iterator[str]:
    settings, manifest = results.spending, results.run.manifest
    first = (manifest.get("base_year") or results.present) + 1
    years = range(first, max(first, manifest["end"]) + 1)
    subjects = [("Prices", ["inflation"]), *(("Real earnings", keys) for keys in REAL_EARNINGS)]
    for subject, keys in subjects:
        if all(key in settings for key in keys):
            rates = np.expm1(sum(log_growth(_by_year(settings[key]), years) for key in keys))
            yield f"{subject} are assumed to grow by {_yearly(rates, years)}."
    if settings.get("inflation_sd") or settings.get("real_earnings_sd"):
        yield "Growth varies from year to year around those rates."


def _by_year(rate: Any) -> Any:
    return {int(year): rate[year] for year in rate} if isinstance(rate, Mapping) else rate


def _yearly(rates: Floats, years: range) -> str:
    def percent(rate: float) -> str:
        return f"{round(100 * rate, 2):zg}%"

    unsettled = np.flatnonzero(~np.isclose(rates, rates[-1]))
    if not len(unsettled):
        return f"{percent(rates[-1])} a year"
    before = rates[: unsettled[-1] + 1]
    span = " to ".join(dict.fromkeys(map(percent, (before.min(), before.max()))))
    return f"{percent(rates[-1])} a year from {years[len(before)]}, and by {span} before then"


def pension_credit(results: ShownResults, year: int) -> str:
    """The measure is in cash, so each path's is brought to the prices of real spending."""
    if not (results.reforms and results.has(CREDIT)):
        return ""
    run, measures = results.run, [CREDIT, "spending_real", "spending_nominal"]
    rows = run.table("measures", variant=results.baseline, measure=measures, year=year)
    paths = rows.pivot(index=["pension", "path"], columns="measure", values="value")
    credit = paths[CREDIT] * paths["spending_real"] / paths["spending_nominal"]
    credit, spending = (one.groupby("pension").mean() for one in (credit, paths["spending_real"]))
    lead, parts = results.reference, []
    for rule in results.reforms:
        rise, saving = credit[rule] - credit[lead], spending[lead] - spending[rule]
        if rise > max(LEAST_OF_CHANGE * abs(saving), LEAST_OF_SPENDING * spending[lead]):
            share = f" ({rise / saving:.0%} of its saving)" if saving > 0 else ""
            title = results.title("pension", rule)
            parts.append(f"up to {money(rise, run.currency)} under “{title}”{share}")
    if not parts:
        return ""
    return (
        f"The table leaves out Pension Credit, which tops up low pensions. In {year}, at "
        f"{prices(run)}, its cost could rise by {', and by '.join(parts)}. This is an upper bound, "
        "as nobody in the model has a private income."
    )
