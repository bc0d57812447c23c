"""Each person's State Pension, in pounds a week, from their National Insurance record."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from microsim.demography.axes import Floats
from microsim.pensions.benefits.policy import QualifyingYears, start_of_tax_year
from microsim.pensions.benefits.uk_rates import BASIC, NEW, NEW_SYSTEM, SPOUSES_SHARE
from microsim.pensions.dates import Days

Flags = NDArray[np.bool_]
THIRTY_YEARS_FROM = start_of_tax_year(2010)
"""Those who reached pension age earlier needed more years for a basic pension."""
AGE_OF_CATEGORY_D = 80


class WeeklyRates(NamedTuple):
    """In cash. They broadcast against whatever they are applied to."""

    new: Floats
    basic: Floats
    prices: Floats
    """What £1 of additional pension in April 2016 has risen to."""
    single_guarantee: Floats
    couple_guarantee: Floats


@dataclass(frozen=True)
class Records:
    """What the law asks about some people. Amounts are weekly, as they stood in April 2016."""

    male: Flags
    age: Floats
    resident: Flags
    qualifying_years: Floats
    years_2016: Floats
    additional_2016: Floats
    """What they would have earned, had they never been contracted out."""
    contracted_out: Floats
    """The share of that which they gave up."""
    spouse_years: Floats
    spouse_additional: Floats
    """What a survivor inherits."""
    widowed: Flags
    in_a_couple: Flags


class Award(NamedTuple):
    """The parts of a pension. Two are of the basic system, and two of the new."""

    basic: Floats
    additional: Floats
    new: Floats
    protected: Floats


def is_new_system(reached: Days) -> Flags:
    return reached >= start_of_tax_year(NEW_SYSTEM)


def award(
    records: Records,
    reached: Days,
    partner_draws: Flags,
    rates: WeeklyRates,
    change: QualifyingYears | None = None,
) -> Award:
    """What is due from the day of reaching pension age on. Each part is rounded to the penny."""
    is_new, survives = is_new_system(reached), records.widowed & ~records.in_a_couple
    basic = np.zeros(1)
    if not is_new.all():
        basic = _basic_share(records, reached, partner_draws, survives) * rates.basic
    kept = records.additional_2016 * (1 - records.contracted_out)
    additional = kept * ~is_new + records.spouse_additional * survives
    share, protected = _new_pension(records, reached, kept, change)
    return Award(
        to_pence(basic * ~is_new),
        to_pence(additional * rates.prices),
        to_pence(share * rates.new * is_new),
        to_pence(protected * rates.prices * is_new),
    )


def _basic_share(records: Records, reached: Days, partner_draws: Flags, survives: Flags) -> Floats:
    """Of the full rate: on their own record, topped up from a spouse's, or from 80 by residence."""
    earlier = reached < THIRTY_YEARS_FROM

    def earned(years: Floats, male: Flags) -> Floats:
        least, full = np.where(earlier, 10 + male, 1), np.where(earlier, 39 + 5 * male, 30)
        return np.asarray(np.minimum(years / full, 1) * (years >= least))

    own = earned(records.qualifying_years, records.male)
    limit = np.where(survives, 1, SPOUSES_SHARE * partner_draws)
    topped_up = np.minimum(own + limit * earned(records.spouse_years, ~records.male), limit)
    by_residence = SPOUSES_SHARE * (records.resident & (records.age >= AGE_OF_CATEGORY_D))
    return np.asarray(np.maximum(own, np.maximum(topped_up, by_residence)))


def _new_pension(
    records: Records, reached: Days, kept: Floats, change: QualifyingYears | None
) -> tuple[Floats, Floats]:
    """The share of the full rate, and the protected payment as it stood in 2016."""
    full, least = usual = np.array([[35], [10]])
    if change:
        changed = reached >= start_of_tax_year(change.first)
        full, least = np.where(changed, [[change.full], [change.least]], usual)
    basic_rate, new_rate = BASIC[NEW_SYSTEM], NEW[NEW_SYSTEM]
    by_old_rules = basic_rate * np.minimum(records.years_2016 / 30, 1) + kept
    given_up = records.additional_2016 - kept
    by_new_rules = new_rate * np.minimum(records.years_2016 / full, 1) - given_up
    starting_amount = np.maximum(by_old_rules, by_new_rules)
    later_years = (records.qualifying_years - records.years_2016).clip(min=0)
    qualifies = records.qualifying_years >= least
    share = np.minimum(starting_amount / new_rate + later_years / full, 1)
    return share * qualifies, (starting_amount - new_rate).clip(min=0) * qualifies


def guarantee_credit(
    own: Floats, partners: Floats, in_a_couple: Flags, partner_draws: Flags, rates: WeeklyRates
) -> Floats:
    """What lifts a pensioner with no other income to the guarantee. A couple shares it equally.

    A couple gets none until both are over pension age.
    """
    shared = (rates.couple_guarantee - own - partners) / 2 * partner_draws
    return to_pence(np.where(in_a_couple, shared, rates.single_guarantee - own).clip(min=0))


def to_pence(pounds: Floats) -> Floats:
    """Halves go up."""
    return np.floor(pounds * 100 + 0.5 + 1e-7) / 100
