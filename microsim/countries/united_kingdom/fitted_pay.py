"""Yearly pay by age and sex, as a function of a standard normal rank."""

from pathlib import Path

import numpy as np
from scipy.special import ndtri

from microsim.countries.official import known_layout
from microsim.countries.united_kingdom.lines import ages_in, fitted, for_each_sex, line
from microsim.demography.axes import Floats, Ints
from microsim.readers.files.books import open_book
from microsim.readers.source import Source

SURVEY = "earnings/ons_ashe_table_6_7a_annual_pay_2023_provisional.xls"
BANDS = ("18-21", "22-29", "30-39", "40-49", "50-59", "60+")
PERCENTILES = (10, 20, 25, 30, 40, 50, 60, 70, 75, 80, 90)
KNOTS = {
    "pay_level": (18, 24, 34, 45, 57, 68),
    "spread_below": (20, 25, 45, 66),
    "spread_above": (19, 25, 45),
}
TAIL_BELOW = -0.5
"""The rank under which part-time work makes pay fall away faster."""
RANKS = ndtri((np.arange(200) + 0.5) / 200)


def percentiles(folder: Path, sheet: str) -> Floats:
    """By (band, percentile)."""
    with known_layout(folder / SURVEY):
        rows = open_book(Source(file=folder / SURVEY)).sheet(sheet).cells
        by_label = {str(row[0]).strip(): row for row in rows}
        headings = [str(cell).replace("Median", "50") for cell in by_label["Description"]]
        columns = [headings.index(str(percent)) for percent in PERCENTILES]
        return np.array([[float(by_label[band][at]) for at in columns] for band in BANDS])


def pay_equations(folder: Path, workers: Floats) -> dict[str, str]:
    """`workers` is by (sex, age)."""
    women, men = (
        _fit(np.log(percentiles(folder, sheet)), own)
        for sheet, own in zip(("Female", "Male"), workers, strict=True)
    )
    equations = {
        name: for_each_sex([line("age", knots, own[name]) for own in (women, men)])
        for name, knots in KNOTS.items()
    }
    return equations | {"low_tail": f"{women['tail'][0]:z.3f} if female else {men['tail'][0]:z.3f}"}


def _fit(log_percentiles: Floats, workers: Floats) -> dict[str, Floats]:
    def named(parameters: Floats) -> dict[str, Floats]:
        parts = np.split(parameters, np.cumsum([len(knots) for knots in KNOTS.values()]))
        return dict(zip([*KNOTS, "tail"], parts, strict=True))

    def in_band(parts: dict[str, Floats], ages: Ints) -> Floats:
        level, below, above = (np.interp(ages, KNOTS[name], parts[name])[:, None] for name in KNOTS)
        pay = level + below * RANKS.clip(max=0) + above * RANKS.clip(min=0)
        pay = (pay + parts["tail"] * (RANKS - TAIL_BELOW).clip(max=0)).ravel()
        weights = np.repeat(workers[ages], len(RANKS))[order := pay.argsort()]
        return np.interp(PERCENTILES, 100 * weights.cumsum() / weights.sum(), pay[order])

    def misses(parameters: Floats) -> Floats:
        modelled = [in_band(named(parameters), ages_in(band)) for band in BANDS]
        return np.asarray(modelled - log_percentiles).ravel()

    level, *spreads = (len(knots) for knots in KNOTS.values())
    return named(fitted(misses, [*np.linspace(9.5, 10.3, level), *np.full(sum(spreads), 0.5), 0.1]))
