"""Calendar arithmetic on arrays of days."""

import numpy as np
from numpy.typing import NDArray

from microsim.demography.axes import Floats, Ints, ReferenceDate

Days = NDArray[np.datetime64]
DAY = np.timedelta64(1, "D")
"""NumPy is ceasing to add a plain number to a date."""
DAYS_A_YEAR = 365.25

# The calendar repeats every 400 years. Tables of one cycle are far quicker than NumPy's casts.
_MONTHS = 400 * 12
_FIRST_DAY = np.arange(_MONTHS + 1).astype("M8[M]").astype("M8[D]").astype(int)
_DAYS, _LENGTH = _FIRST_DAY[-1], np.diff(_FIRST_DAY)
_MONTH_OF_DAY = np.repeat(np.arange(_MONTHS, dtype=np.int16), _LENGTH)
_IS_FEBRUARY = np.arange(_MONTHS) % 12 == 1


def add_months(days: Days, months: Ints | int) -> Days:
    """A missing day falls on the month's last, but a 29 February birthday on 1 March."""
    cycle, day = np.divmod(days.astype("M8[D]", copy=False).view(np.int64), _DAYS)
    month = _MONTH_OF_DAY[day].astype(int)
    cycles_on, target = np.divmod(month + months, _MONTHS)
    day = day - _FIRST_DAY[month]
    day = np.where(_IS_FEBRUARY[month], day, np.minimum(day, _LENGTH[target] - 1))
    return np.asarray((cycle + cycles_on) * _DAYS + _FIRST_DAY[target] + day).view("M8[D]")


def add_years(days: Days, years: Floats) -> Days:
    """Whole months by the calendar, and the rest in days."""
    months = np.floor(years * 12 + 1e-6)
    rest = np.rint((years - months / 12) * DAYS_A_YEAR).astype(int)
    return np.asarray(add_months(days, months.astype(int)) + rest * DAY)


def census_days(years: Ints, reference: ReferenceDate) -> Days:
    months = ((years - 1970) * 12 + reference.month - 1).astype("M8[M]")
    return np.asarray(months.astype("M8[D]") + (reference.day - 1) * DAY)


def census_time(days: Days, reference: ReferenceDate) -> Floats:
    """Time in years, on a scale that reads 2030.0 on the day of the census of 2030."""
    year = days.astype("M8[Y]").astype(int) + 1970
    year -= days < census_days(year, reference)
    opening = census_days(year, reference)
    return np.asarray(year + (days - opening) / (census_days(year + 1, reference) - opening))


def years_between(first: Days, last: Days) -> Floats:
    """Whole months by the calendar, and the rest in days."""
    first_month, last_month = first.astype("M8[M]"), last.astype("M8[M]")
    days = ((last - last_month) - (first - first_month)).astype(int)
    return np.asarray((last_month - first_month).astype(int) / 12 + days / DAYS_A_YEAR)
