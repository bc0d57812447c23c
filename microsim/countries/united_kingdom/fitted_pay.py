"""Yearly pay by age and sex, as a function of a standard normal rank."""

from pathlib import Path

import numpy as np
from scipy.special import ndtr, ndtri

from microsim.countries.official import known_layout
from microsim.countries.united_kingdom.lines import ages_in, fitted, for_each_sex, line
from microsim.demography.axes import Floats, Ints
from microsim.readers.files.books import open_book
from microsim.readers.source import Source

SURVEY = "earnings/ons_ashe_table_6_7a_annual_pay_2023_provisional.xls"
BANDS = ("18-21", "22-29", "30-39", "40-49", "50-59", "60+")
EVERYONE = "All employees"
PERCENTILES = (10, 20, 25, 30, 40, 50, 60, 70, 75, 80, 90)
KNOTS = {
    "pay_level": (18, 24, 34, 55, 66),
    "spread_below": (20, 25, 55, 66),
    "spread_above": (19, 25, 45),
    "low_tail": (25, 45),
}
TAIL_BELOW = -0.5
"""The rank under which part-time work makes pay fall away faster."""
RANKS = ndtri((np.arange(300) + 0.5) / 300)
LOG_PAY = np.linspace(5, 13, 801)
SHARED = 0.55
"""The correlation of work with the rank in pay that follows from the scenario's assumptions."""


def percentiles(folder: Path, sheet: str) -> Floats:
    """By (band, percentile). The last row is everyone's."""
    with known_layout(folder / SURVEY):
        rows = open_book(Source(file=folder / SURVEY)).sheet(sheet).cells
        by_label = {str(row[0]).strip(): row for row in rows}
        headings = [str(cell).replace("Median", "50") for cell in by_label["Description"]]
        columns = [headings.index(str(percent)) for percent in PERCENTILES]
        return np.array([by_label[band][columns] for band in (*BANDS, EVERYONE)], float)


def pay_equations(folder: Path, people: Floats, employment: Floats) -> dict[str, str]:
    """The people and their employment rates are by (sex, age)."""
    in_work = ndtr((ndtri(employment)[..., None] + SHARED * RANKS) / np.sqrt(1 - SHARED**2))
    by_sex = [
        _fit(np.log(percentiles(folder, sheet)), workers)
        for sheet, workers in zip(("Female", "Male"), people[..., None] * in_work, strict=True)
    ]
    return {
        name: for_each_sex([line("age", knots, own[name]) for own in by_sex])
        for name, knots in KNOTS.items()
    }


def _fit(log_percentiles: Floats, workers: Floats) -> dict[str, Floats]:
    """`workers` is by (age, rank)."""
    terms = np.array(
        [RANKS**0, RANKS.clip(max=0), RANKS.clip(min=0), (RANKS - TAIL_BELOW).clip(max=0)]
    )
    sizes = [len(knots) for knots in KNOTS.values()]

    def named(parameters: Floats) -> dict[str, Floats]:
        return dict(zip(KNOTS, np.split(parameters, np.cumsum(sizes)[:-1]), strict=True))

    def in_band(parts: dict[str, Floats], ages: Ints) -> Floats:
        by_age = np.transpose([np.interp(ages, KNOTS[name], parts[name]) for name in KNOTS])
        # Sorting all the ages' pay together would make the misses jump, and the fit stop short.
        own = workers[ages]
        below = zip(np.sort(by_age @ terms), own.cumsum(axis=1) - own / 2, strict=True)
        shares = sum(np.interp(LOG_PAY, pay, people) for pay, people in below) / own.sum()
        return np.asarray(np.interp(PERCENTILES, 100 * shares, LOG_PAY))

    def misses(parameters: Floats) -> Floats:
        modelled = [in_band(named(parameters), ages_in(band)) for band in (*BANDS, "16+")]
        return np.asarray((modelled - log_percentiles) * np.c_[[*[1] * len(BANDS), 2]]).ravel()

    return named(fitted(misses, np.repeat([10, 0.5, 0.5, 0.1], sizes)))
