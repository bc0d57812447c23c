"""A plain title and a unit for each name in the table of measures."""

import re
from typing import NamedTuple

RATIO = "pension_cost_dependency_ratio"
NO_PENSION = "none"
"""The `pension` of a measure that is the same under every rule."""
FLOW_TOTALS = {
    "birth": "births",
    "death": "deaths",
    "immigration": "immigrants",
    "emigration": "emigrants",
    "return": "returners",
}
"""The measure that totals each kind of flow."""


class Label(NamedTuple):
    title: str
    unit: str


SEX_NAMES = {"female": "women", "male": "men"}
PER_WORKER = "per person of working age"
REAL_POUNDS = "£ a year, base-year prices"
HOURS = "hours a week per head"
VALUE = "discounted years of an hour a week per head"
LABELS = {
    RATIO: Label("Pension cost dependency ratio", PER_WORKER),
    "pension_age": Label("Pension age", "years"),
    "pension_age_lower": Label("Pension age, lower edge of its band", "years"),
    "pension_age_upper": Label("Pension age, upper edge of its band", "years"),
    "pensioners": Label("People at or over pension age", "persons"),
    "working_age": Label("People of working age, up to pension age", "persons"),
    "population": Label("Population", "persons"),
    **{name: Label(name.capitalize(), "persons") for name in FLOW_TOTALS.values()},
    "population_abroad": Label("Population abroad", "persons"),
    "tfr": Label("Total fertility rate", "children per woman"),
    "net_migration": Label("Net migration", "persons"),
    "e0": Label("Life expectancy at birth", "years"),
    "e65": Label("Life expectancy at 65", "years"),
    "healthy_e0": Label("Healthy life expectancy at birth", "years"),
    "healthy_e65": Label("Healthy life expectancy at 65", "years"),
    "share": Label("Share of the population", "share"),
    "retirement_years_period": Label("Period life expectancy in retirement", "years"),
    "retirement_years_cohort": Label("Cohort life expectancy in retirement", "years"),
    "retirement_share_period": Label("Share of life in retirement (period)", "share"),
    "retirement_share_cohort": Label("Share of life in retirement (cohort)", "share"),
    "spending_real": Label("State Pension spending", REAL_POUNDS),
    "spending_nominal": Label("State Pension spending in cash", "£ a year"),
    "spending_per_pensioner": Label("Average State Pension", REAL_POUNDS),
    "spending_share_of_gdp": Label("Spending as a share of GDP", "share"),
    "gdp_nominal": Label("GDP in cash", "£ a year"),
    "employment": Label("People in work", "persons"),
    "pension_recipients": Label("People who draw a State Pension", "persons"),
    "pension_credit_upper_bound": Label("Pension Credit in cash, upper bound", "£ a year"),
    "full_rate_weekly": Label("Full new State Pension in cash", "£ a week"),
    "spending_share_of_wages": Label("Spending as a share of the wage bill", "share"),
    "contribution_rate": Label("Contribution rate that balances the year", "share"),
    "level_contribution_rate": Label("Level contribution rate since the base year", "share"),
    "spending_discounted": Label("Discounted spending", REAL_POUNDS),
    "spending_present_value": Label("Present value of spending so far", "£, base-year prices"),
    "child_dependency_ratio": Label("Child dependency ratio", PER_WORKER),
    "old_age_dependency_ratio": Label("Old-age dependency ratio", PER_WORKER),
    "total_dependency_ratio": Label("Total dependency ratio", PER_WORKER),
    "prospective_old_age_dependency_ratio": Label("Prospective old-age ratio", PER_WORKER),
    "old_age_threshold": Label("Threshold of old age", "years"),
    "economic_dependency_ratio": Label("Economic-demographic dependency ratio", PER_WORKER),
    "pre_working_dependency_ratio": Label("Pre-working dependency ratio", PER_WORKER),
    "post_retirement_dependency_ratio": Label("Post-retirement dependency ratio", PER_WORKER),
    "pre_working_population": Label("People not yet in work", "persons"),
    "working_population": Label("People in their working years", "persons"),
    "post_retirement_population": Label("People past retirement", "persons"),
    "support_ratio": Label("Support ratio", HOURS),
    "support_ratio_constant_mortality": Label("Support ratio with constant mortality", HOURS),
    "stable_support_ratio": Label("Support ratio of the stable population", HOURS),
    "support_value": Label("Parr-Guest value", VALUE),
    "support_value_stable": Label("Parr-Guest value, stable part", VALUE),
    "support_value_transition": Label("Parr-Guest value, transition", VALUE),
    "support_value_tail": Label("Parr-Guest value, tail of the transition", VALUE),
    "support_value_mortality_effect": Label("Parr-Guest value of the change in mortality", VALUE),
    "participation_offset": Label("Rise in participation that offsets longer lives", "share"),
    "participation_offset_from_60": Label("Rise from 60 that offsets longer lives", "share"),
    "retired_per_prime_worker": Label("Retired people, R", "per person of prime working age"),
    "dependants_per_worker": Label("Dependants, r(p)", "per worker"),
}


def is_share(unit: str) -> bool:
    """Such values are shown as percentages."""
    return unit.lower().partition(" ")[0] == "share"


def case_name(variant: str, rule: str) -> str:
    """In the event log: a variant's population under a rule other than the first."""
    return f"{variant} under {rule}"


def statistic_title(measure: str, stated: str | None = None) -> str:
    """Its own title, or else one from its name, and then its group."""
    name, _, group = measure.partition(":")
    name = re.sub(r"^p([\d.]+)_", lambda match: f"{quantile_name(float(match[1]))} of ", name)
    groups = [SEX_NAMES.get(part, part) for part in group.split(", ") if part]
    if stated:
        return ", ".join([stated, *(part.replace("_", " ") for part in groups)])
    title = ", ".join([name, *groups]).replace("_", " ")
    return title[:1].upper() + title[1:]


def quantile_name(percent: float) -> str:
    if percent == 50:
        return "median"
    text = f"{percent:g}"
    endings = {} if text[-2:-1] == "1" else {"1": "st", "2": "nd", "3": "rd"}
    return f"{text}{endings.get(text[-1], 'th')} percentile"


def label(measure: str) -> Label:
    """Names may end in `_female` or `_male`, and then in `:group`. An unknown one has no unit."""
    if measure.startswith("growth_of_"):
        title = label(measure.removeprefix("growth_of_")).title
        return Label(f"{title}: mean growth", "share a year")
    name, _, group = measure.partition(":")
    if name not in LABELS and re.fullmatch(r"p[\d.]+_.+", name):
        return Label(statistic_title(measure), "")
    stem, _, sex = name.rpartition("_")
    who = SEX_NAMES.get(sex, "")
    name = stem if who and stem else name
    title, unit = LABELS.get(name, Label(name.replace("_", " ").capitalize(), ""))
    return Label(", ".join(filter(None, (title, who, group))), unit)
