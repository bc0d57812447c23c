"""The measure that a run's results lead with, and how any measure's values are written."""

from collections.abc import Callable, Iterable
from math import floor, isfinite, log10

from microsim.measures.titles import RATIO, Label, is_share
from microsim.results.manifest import states_a_rule
from microsim.results.run_folder import RunFolder
from microsim.results.text.money import money_in_table
from microsim.results.text.stated_statistics import stated_statistics, statistic_measures

CURRENCIES = ("£", "$", "€", "¥")


def leading_measure(run: RunFolder) -> str | None:
    """None if the run answers the usual question, of what pensions cost."""
    manifest, baseline = run.manifest, run.variants[0]
    if "study" in manifest or "headline_measure" in manifest:
        return manifest.get("headline_measure")
    if not states_a_rule(manifest) and (statistics := stated_statistics(manifest["scenario"])):
        names = run.table("summary", variant=baseline)["measure"].unique()
        if own := statistic_measures(statistics, names):
            return own[0]
    rows = run.table("summary", variant=baseline, measure=[RATIO, "spending_real"])
    is_defined = {*manifest["headline_years"]} <= {*rows["year"]}
    return None if is_defined or (rows["measure"] != RATIO).any() else "population"


def split_unit(run: RunFolder, unit: str) -> tuple[str, str]:
    """Any currency, which goes before a figure, and the words that go after it."""
    first, _, rest = unit.replace(",", " ,", 1).partition(" ")
    if first in (*CURRENCIES, run.currency):
        return first, rest.replace(" ,", ",").removeprefix(", ")
    return "", "" if is_share(unit) else unit


def figures_like(
    run: RunFolder, label: Label, values: Iterable[float], digits: int = 4
) -> Callable[[float], str]:
    """Writes them all alike, so as to show the largest to some digits, and counts in full."""
    if currency := split_unit(run, label.unit)[0]:
        return money_in_table(values, currency)
    largest = max(map(abs, filter(isfinite, values)), default=0) or 1
    decimals = min(max(digits - 1 - floor(log10(largest)), 0), 8)
    if is_share(label.unit):
        return f"{{:z,.{max(decimals - 2, 0)}%}}".format
    return f"{{:z,.{decimals * (label.unit.lower() != 'persons')}f}}".format
