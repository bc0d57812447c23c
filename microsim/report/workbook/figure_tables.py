"""A run's numbers as tables for a sheet, with their titles, units and formats."""

from collections.abc import Mapping, Sequence
from math import floor, log10

import numpy as np
import pandas as pd

from microsim.measures.titles import NO_PENSION, is_share
from microsim.report.shown_results import ShownResults
from microsim.report.workbook.sheet_parts import GENERAL, SheetColumn, SheetTable
from microsim.results.columns import limit_columns
from microsim.results.filters import Selection
from microsim.results.policy_costs import policy_costs
from microsim.results.run_folder import RunFolder
from microsim.results.text.leading import split_unit
from microsim.results.text.money import UNITS, money_form, prices, symbol

CASES = {"variant": "Variant", "pension": "Pension rule"}
PERSONS = "#,##0"
UNIT_FORMATS = {"persons": PERSONS, "years": "0.00", "children per woman": "0.00"}


def measures_table(results: ShownResults, years: Selection) -> SheetTable:
    rows = results.run.table("summary", year=years)
    formats = _formats(results, rows, "mean")
    median = {"p50": "Median"} if results.paths > 1 else {}
    statistics = {**_statistics(results), **median}
    numbers = [SheetColumn(title, rows[key].tolist(), formats) for key, title in statistics.items()]
    return _by_row(results, rows, numbers)


def costs_table(results: ShownResults, years: Selection) -> SheetTable:
    """Each rule is set against current law, or else against the first, as in the answer."""
    run, lead = results.run, results.reference
    rows = pd.concat(
        policy_costs(run, name, lead, years).assign(variant=name) for name in run.variants
    )
    lower, upper = _limit_titles(run)
    wanted = [
        ("value", _statistics(results)["mean"], "value"),
        ("value_lower", lower, "value"),
        ("value_upper", upper, "value"),
        ("difference", f"Difference from {results.title('pension', lead)}", "difference"),
        ("lower", f"{lower} of the difference", "difference"),
        ("upper", f"{upper} of the difference", "difference"),
        ("error", "Standard error of the difference", "error"),
    ]
    numbers = [
        SheetColumn(title, rows[key].tolist(), _formats(results, rows, like))
        for key, title, like in wanted
        if rows[key].notna().any() and (like == "value" or run.pensions[1:])
    ]
    return _by_row(results, rows, numbers)


def years_across(results: ShownResults, rows: pd.DataFrame, keys: list[str]) -> SheetTable:
    """Rows of the summary, in their order, with a column for each year."""
    statistics = _statistics(results)
    rows = rows.assign(format=_formats(results, rows, "mean"))
    order = rows[[*keys, "measure", "format"]].drop_duplicates()
    order = order.merge(pd.Series(list(statistics), name="statistic"), how="cross")
    long = rows.melt([*keys, "measure", "format", "year"], list(statistics), "statistic")
    table = long.pivot(index=list(order), columns="year", values="value")
    table = table.reindex(pd.MultiIndex.from_frame(order))
    run = results.run
    labels = [*_titles(run, order), *_measure_and_unit(results, order), *_swept(run, order)]
    if results.paths > 1:
        labels.append(SheetColumn("Statistic", order["statistic"].map(statistics).tolist()))
    formats = order["format"].tolist()
    years = [SheetColumn(int(str(year)), cells.tolist(), formats) for year, cells in table.items()]
    return SheetTable([*labels, *years], frozen=2)


def population_table(run: RunFolder, table: str, years: Selection) -> SheetTable:
    """With a column for each age. It is the census, or its mean over the paths."""
    rows = run.table(table, year=years)
    is_whole = table == "census"
    groups = list(run.manifest.get("labels", {})) * is_whole
    keys = ["variant", "year", "sex", *groups]
    order = rows[keys].drop_duplicates()
    people = rows.pivot(index=keys, columns="age", values="population" if is_whole else "mean")
    people = people.reindex(pd.MultiIndex.from_frame(order))
    labels = [SheetColumn(_in_words(key), order[key].tolist()) for key in keys[1:]]
    total = SheetColumn("Persons of all ages", people.sum(axis=1).tolist(), PERSONS)
    ages = [SheetColumn(f"Aged {age}", cells.tolist(), PERSONS) for age, cells in people.items()]
    titles, rest = _titles(run, order), [*_swept(run, order), total, *ages, *_names(order)]
    return SheetTable([*titles, *labels, *rest], frozen=len(keys))


def who_pays_by_cohort(run: RunFolder, rows: pd.DataFrame) -> SheetTable:
    changes = {
        "pension_years": ("Years of pension", "0.00"),
        "share_dying_before": ("Share dying before pension age", "0.0%"),
        "lifetime_pension": (f"Lifetime pension, {prices(run)}", _money_format(run.currency, 1e3)),
        "lifetime_pension_share": ("As a share", "0.0%"),
    }
    numbers = [
        SheetColumn(title, rows[key].tolist(), code)
        for key, (title, code) in changes.items()
        if key in rows
    ]
    born = SheetColumn("Year of birth", rows["cohort"].tolist())
    return SheetTable([*_titles(run, rows), born, *numbers])


def table_as_stored(rows: pd.DataFrame) -> SheetTable:
    """One of a published study's own."""
    return SheetTable(
        [
            SheetColumn(
                _in_words(str(name)),
                cells.tolist(),
                _plain_format(_largest(cells)) if cells.dtype.kind == "f" else GENERAL,
            )
            for name, cells in rows.items()
        ]
    )


def _by_row(results: ShownResults, rows: pd.DataFrame, numbers: list[SheetColumn]) -> SheetTable:
    """Titles and numbers come first, and the names that the run's own tables use come last."""
    run, year = results.run, SheetColumn("Year", rows["year"].tolist())
    labels = [*_titles(run, rows), *_swept(run, rows), *_measure_and_unit(results, rows), year]
    return SheetTable([*labels, *numbers, *_names(rows)])


def _titles(run: RunFolder, rows: pd.DataFrame) -> list[SheetColumn]:
    return [
        SheetColumn(heading, rows[key].map({NO_PENSION: "Any", **run.titles[key]}).tolist())
        for key, heading in CASES.items()
        if key in rows and run.titles[key]
    ]


def _names(rows: pd.DataFrame) -> list[SheetColumn]:
    return [
        SheetColumn(f"{heading} name", rows[key].tolist())
        for key, heading in {**CASES, "measure": "Measure"}.items()
        if key in rows
    ]


def _swept(run: RunFolder, rows: pd.DataFrame) -> list[SheetColumn]:
    """A column for each key that a sweep varies. It is blank where the key does not apply."""
    return [
        SheetColumn(column, [by_name.get(name, {}).get(column) for name in rows[key]])
        for key, by_name in run.manifest.get("sweep", {}).items()
        if key in rows
        for column in dict.fromkeys(column for values in by_name.values() for column in values)
    ]


def _measure_and_unit(results: ShownResults, rows: pd.DataFrame) -> list[SheetColumn]:
    labels = {name: results.label(name) for name in rows["measure"].unique()}
    return [
        SheetColumn(heading, [labels[name][at] for name in rows["measure"]])
        for at, heading in enumerate(("Measure", "Unit"))
    ]


def _statistics(results: ShownResults) -> Mapping[str, str]:
    if results.paths == 1:
        return {"mean": "Value"}
    limits = zip(limit_columns(results.run.level), _limit_titles(results.run), strict=True)
    return {"mean": "Mean", **dict(limits)}


def _limit_titles(run: RunFolder) -> Sequence[str]:
    return [f"{side} {run.level}% limit" for side in ("Lower", "Upper")]


def _formats(results: ShownResults, rows: pd.DataFrame, column: str) -> list[str]:
    """A measure has one format, which suits its largest value."""
    codes = {}
    for name, values in rows.groupby("measure")[column]:
        unit, largest = results.label(str(name)).unit.lower(), _largest(values)
        if currency := split_unit(results.run, results.label(str(name)).unit)[0]:
            codes[name] = _money_format(currency, largest)
        elif is_share(unit):
            codes[name] = "0.00%"
        else:
            codes[name] = UNIT_FORMATS.get(unit) or _plain_format(largest)
    return [codes[name] for name in rows["measure"]]


def _largest(values: "pd.Series[float]") -> float:
    return float(np.abs(values[np.isfinite(values)].to_numpy()).max(initial=0))


def _plain_format(largest: float) -> str:
    """Shows the largest to four digits."""
    if largest >= 1e15:
        return "0.000E+00"
    return _with_decimals(min(max(3 - floor(log10(largest or 1)), 0), 8))


def _money_format(currency: str, largest: float) -> str:
    """Shows 56,000,000,000 as £56.0bn. Each comma after the digits divides by a thousand."""
    unit, decimals = money_form(min(largest, UNITS["bn"]))
    sign = symbol(currency) if currency.isprintable() and not {*currency} & {*'"\\'} else ""
    commas = "," * round(log10(UNITS.get(unit, 1)) / 3)
    return f'"{sign}"{_with_decimals(decimals)}{commas}"{unit}"'.replace('""', "")


def _with_decimals(decimals: int) -> str:
    return f"#,##0.{'0' * decimals}".rstrip(".")


def _in_words(name: str) -> str:
    return name[:1].upper() + name[1:].replace("_", " ")
