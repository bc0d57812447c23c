"""One person's State Pension, in pounds a week, from their National Insurance record.

The functions are kernels, so that `payroll.py` can apply them to millions. Days count from 1970.
"""

from datetime import date
from typing import NamedTuple

import numpy as np

from microsim.engine.kernels.compiler import inlined
from microsim.pensions.benefits.uk_rates import BASIC, NEW, NEW_SYSTEM, SPOUSES_SHARE

THIRTY_YEARS_FROM = (date(2010, 4, 6) - date(1970, 1, 1)).days
"""Those who reached pension age earlier needed more years for a basic pension."""
NEW_SYSTEM_FROM = (date(NEW_SYSTEM, 4, 6) - date(1970, 1, 1)).days
BASIC_IN_2016, NEW_IN_2016 = BASIC[NEW_SYSTEM], NEW[NEW_SYSTEM]
AGE_OF_CATEGORY_D = 80


class YearRates(NamedTuple):
    """In cash, by the week."""

    new: float
    basic: float
    prices: float
    """What £1 of additional pension in April 2016 has risen to."""
    single_guarantee: float
    couple_guarantee: float


class YearsNeeded(NamedTuple):
    """For a full new pension and for any, by those who reach pension age from a day on."""

    first_day: int
    full: int
    least: int


USUAL_YEARS = YearsNeeded(NEW_SYSTEM_FROM, 35, 10)


class Record(NamedTuple):
    """What the law asks about a person. Amounts are weekly, as they stood in April 2016."""

    male: bool
    age: int
    resident: bool
    qualifying_years: float
    years_2016: float
    additional_2016: float
    """What they would have earned, had they never been contracted out."""
    contracted_out: float
    """The share of that which they gave up."""
    spouse_years: float
    spouse_additional: float
    """What a survivor inherits."""
    widowed: bool
    in_a_couple: bool


class Award(NamedTuple):
    """The parts of a pension. Two are of the basic system, and two of the new."""

    basic: float
    additional: float
    new: float
    protected: float


@inlined
def is_new_system(reached: int) -> bool:
    return reached >= NEW_SYSTEM_FROM


@inlined
def award(
    record: Record, reached: int, partner_draws: bool, rates: YearRates, needed: YearsNeeded
) -> Award:
    """What is due from the day of reaching pension age on. Each part is rounded to the penny."""
    survives = record.widowed & (not record.in_a_couple)
    kept = record.additional_2016 * (1 - record.contracted_out)
    inherited = record.spouse_additional * survives
    if is_new_system(reached):
        years = needed if reached >= needed.first_day else USUAL_YEARS
        share, protected = _new_pension(record, kept, years)
        return Award(
            0.0,
            to_pence(inherited * rates.prices),
            to_pence(share * rates.new),
            to_pence(protected * rates.prices),
        )
    basic = _basic_share(record, reached, partner_draws, survives) * rates.basic
    return Award(to_pence(basic), to_pence((kept + inherited) * rates.prices), 0.0, 0.0)


@inlined
def _basic_share(record: Record, reached: int, partner_draws: bool, survives: bool) -> float:
    """Of the full rate: on their own record, topped up from a spouse's, or from 80 by residence."""
    own = _earned(record.qualifying_years, record.male, reached)
    limit = 1.0 if survives else SPOUSES_SHARE * partner_draws
    topped_up = min(own + limit * _earned(record.spouse_years, not record.male, reached), limit)
    by_residence = SPOUSES_SHARE * (record.resident & (record.age >= AGE_OF_CATEGORY_D))
    return max(own, topped_up, by_residence)


@inlined
def _earned(years: float, male: bool, reached: int) -> float:
    least, full = (10 + male, 39 + 5 * male) if reached < THIRTY_YEARS_FROM else (1, 30)
    return min(years / full, 1.0) * (years >= least)


@inlined
def _new_pension(record: Record, kept: float, needed: YearsNeeded) -> tuple[float, float]:
    """The share of the full rate, and the protected payment as it stood in 2016."""
    by_old_rules = BASIC_IN_2016 * min(record.years_2016 / 30, 1.0) + kept
    given_up = record.additional_2016 - kept
    by_new_rules = NEW_IN_2016 * min(record.years_2016 / needed.full, 1.0) - given_up
    starting_amount = max(by_old_rules, by_new_rules)
    later_years = max(record.qualifying_years - record.years_2016, 0.0)
    qualifies = record.qualifying_years >= needed.least
    share = min(starting_amount / NEW_IN_2016 + later_years / needed.full, 1.0)
    return share * qualifies, max(starting_amount - NEW_IN_2016, 0.0) * qualifies


@inlined
def guarantee_credit(
    own: float, partners: float, in_a_couple: bool, partner_draws: bool, rates: YearRates
) -> float:
    """What lifts a pensioner with no other income to the guarantee. A couple shares it equally.

    A couple gets none until both are over pension age.
    """
    shared = (rates.couple_guarantee - own - partners) / 2 * partner_draws
    alone = rates.single_guarantee - own
    return to_pence(max(shared if in_a_couple else alone, 0.0))


@inlined
def to_pence(pounds: float) -> float:
    """Halves go up."""
    return float(np.floor(pounds * 100 + 0.5 + 1e-7) / 100)
