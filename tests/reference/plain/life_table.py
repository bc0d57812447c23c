"""Life tables, and the chances that a cohort meets between two censuses."""

from functools import cache
from math import exp

OLDEST = 120
LOGIT_SLOPE = 0.11
# Coale and Demeny: intercept and slope in m(0), and the constant from m(0) = 0.107 on.
INFANT_SHARE = {"female": (0.053, 2.8, 0.35), "male": (0.045, 2.684, 0.33)}


def rates_by_age(values, sex):
    return [values[sex, age] for age in range(OLDEST + 1)]


def to_oldest_age(values):
    """Central death rates up to 120, from those whose last age is an open group."""
    open_age = max(age for _, age in values)
    if open_age >= OLDEST:
        return values
    return values | {
        (sex, age): rate
        for sex in INFANT_SHARE
        for age, rate in enumerate(oldest_rates(open_age, values[sex, open_age]), open_age)
    }


@cache
def oldest_rates(open_age, open_rate):
    """The logistic curve that has the life expectancy of the open group."""
    low, high = -30, 30
    for _ in range(60):
        level = (low + high) / 2
        curve = [1 / (1 + exp(-level - LOGIT_SLOPE * n)) for n in range(OLDEST + 1 - open_age)]
        if life_expectancy([0] * open_age + curve, None, open_age) > 1 / open_rate:
            low = level
        else:
            high = level
    return curve


def one_year(rate, sex, age):
    """The chance of dying between this birthday and the next, and the years lived in between."""
    share = 0.5
    if age == 0:
        intercept, slope, constant = INFANT_SHARE[sex]
        share = intercept + slope * rate if rate < 0.107 else constant
    dying = min(1, rate / (1 + (1 - share) * rate))
    return dying, 1 - (1 - share) * dying


def life_expectancy(rates, sex, from_age):
    alive, years = 1, 0
    for age in range(from_age, len(rates) - 1):
        dying, lived = one_year(rates[age], sex, age)
        years += alive * lived
        alive *= 1 - dying
    return years + alive / rates[-1]


def death_chances(rates, sex):
    """By the age reached at the next census."""
    dying, lived = one_year(rates[0], sex, 0)
    newborn = 1 - lived
    infants = 1 - (1 - dying) / lived * exp(-rates[1] / 2)
    older = [1 - exp(-(rates[age - 1] + rates[age]) / 2) for age in range(2, OLDEST)]
    return [newborn, infants, *older, 1]
