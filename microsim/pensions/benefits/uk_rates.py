"""The State Pension's weekly rates as Parliament has set them, by the April in which they began."""

from decimal import ROUND_HALF_UP, Decimal
from typing import NamedTuple


class Uprating(NamedTuple):
    """In percent. The prices and earnings are those of the year before, which decided the rise."""

    rise: float
    prices: float
    earnings: float


# From the explanatory memoranda to the Social Security Benefits Up-rating Orders.
UPRATINGS = {
    2011: Uprating(4.6, 3.1, 1.3),
    2012: Uprating(5.2, 5.2, 2.8),
    2013: Uprating(2.5, 2.2, 1.6),
    2014: Uprating(2.7, 2.7, 1.2),
    2015: Uprating(2.5, 1.2, 0.6),
    2016: Uprating(2.9, -0.1, 2.9),
    2017: Uprating(2.5, 1.0, 2.4),
    2018: Uprating(3.0, 3.0, 2.2),
    2019: Uprating(2.6, 2.4, 2.6),
    2020: Uprating(3.9, 1.7, 3.9),
    2021: Uprating(2.5, 0.5, -1.0),
    2022: Uprating(3.1, 3.1, 8.3),
    2023: Uprating(10.1, 10.1, 5.5),
    2024: Uprating(8.5, 6.7, 8.5),
    2025: Uprating(4.1, 1.7, 4.1),
    2026: Uprating(4.8, 3.8, 4.8),
}
LAST_KNOWN = max(UPRATINGS)
NEW_SYSTEM = 2016
SPOUSES_SHARE = 105.70 / 176.45
"""The basic pension on a living spouse's record, over the full rate, as in 2025."""


def to_five_pence(pounds: float) -> float:
    twentieths = (Decimal(f"{pounds:.8f}") * 20).quantize(Decimal(1), ROUND_HALF_UP)
    return float(twentieths / 20)


def _uprated(first: int, rate: float) -> dict[int, float]:
    rates = {first: rate}
    for year in range(first + 1, LAST_KNOWN + 1):
        rates[year] = to_five_pence(rates[year - 1] * (1 + UPRATINGS[year].rise / 100))
    return rates


BASIC = _uprated(2010, 97.65)
NEW = _uprated(NEW_SYSTEM, 155.65)
GUARANTEES = {
    2016: (155.60, 237.55),
    2017: (159.35, 243.25),
    2018: (163.00, 248.80),
    2019: (167.25, 255.25),
    2020: (173.75, 265.20),
    2021: (177.10, 270.30),
    2022: (182.60, 278.70),
    2023: (201.05, 306.85),
    2024: (218.15, 332.95),
    2025: (227.10, 346.60),
    2026: (238.00, 363.25),
}
"""Pension Credit's, for a single person and for a couple."""
