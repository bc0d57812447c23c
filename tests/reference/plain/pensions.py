"""Pension rules. Each gives {(year, sex): the age that parts pensioners from the rest}."""

from calendar import monthrange
from datetime import date, timedelta
from functools import cache, partial
from math import floor

from reference.plain.life_table import life_expectancy
from reference.plain.met_rates import death_rates
from reference.plain.tables import SEXES

ROUNDING = 1e-9


def aged_at_least(census, sex, limit):
    """Birthdays are spread evenly within each year of age."""
    return sum(
        number * min(1, max(0, age + 1 - limit))
        for (own_sex, age, *_), number in census.items()
        if own_sex == sex
    )


def pensioners_and_workers(projection, year, ages):
    census = projection.census[year]
    pensioners = sum(aged_at_least(census, sex, ages[sex]) for sex in SEXES)
    adults = sum(aged_at_least(census, sex, projection.working_from) for sex in SEXES)
    return pensioners, adults - pensioners


def ratio(projection, year, ages):
    pensioners, workers = pensioners_and_workers(projection, year, ages)
    return pensioners / workers


def pension_ages(rule, projection):
    """{year: {sex: age}} under a rule, or under a plain age."""
    if not isinstance(rule, dict):
        rule = {"name": "fixed", "age": rule}
    return RULES[rule["name"]](rule, projection)


def fixed(rule, projection):
    months = round(12 * rule["age"])
    return {
        year: dict.fromkeys(SEXES, parting_age(projection, year, lambda born: months))
        for year in projection.census
    }


def parting_age(projection, year, months_of_age):
    """The age at a census of the youngest pensioner, by the day of birth."""
    census = date(year, 6, 30) if projection.assumptions[year].mid_year else date(year, 1, 1)
    born = census
    for step in (timedelta(days=100), timedelta(days=1)):
        while months_after(born - step, months_of_age(born - step)) > census:
            born -= step
    born -= timedelta(days=1)
    whole = whole_months(born, census) // 12
    last, first = census.replace(year=year - whole), census.replace(year=year - whole - 1)
    return whole + (last - born) / (last - first)


def months_after(born, months):
    year, month = divmod(12 * born.year + born.month - 1 + months, 12)
    last_day = monthrange(year, month + 1)[1]
    if (born.month, born.day, month + 1, last_day) == (2, 29, 2, 28):
        return date(year, 3, 1)
    return date(year, month + 1, min(born.day, last_day))


def to_month(age):
    return round(12 * age) / 12


def sexes_of(rule):
    return [rule["sex"]] if "sex" in rule else SEXES


def by_year(rule, projection):
    ages = pension_ages(rule["base"], projection)
    steps = {int(year): age for year, age in rule["ages"].items()}
    for year in ages:
        last = max((step for step in steps if step <= year), default=None)
        following = min((step for step in steps if step > year), default=None)
        if last is None:
            continue
        age = steps[last]
        if rule.get("phased") and following:
            age += (steps[following] - age) * (year - last) / (following - last)
        for sex in sexes_of(rule):
            ages[year][sex] = min(age, ages[year - 1][sex] + 1) if year - 1 in ages else age
    return ages


def by_birth_date(rule, projection):
    """The base is a plain age here."""
    ages = pension_ages(rule["base"], projection)
    steps = sorted((first_day(key), round(12 * age)) for key, age in rule["ages"].items())

    def months_of_age(born):
        months = round(12 * rule["base"])
        for day, goal in steps:
            if born >= day:
                phased = months + 1 + whole_months(day, born)
                months = min(goal, phased) if rule.get("phased") else goal
        return months

    for year in ages:
        ages[year] |= dict.fromkeys(sexes_of(rule), parting_age(projection, year, months_of_age))
    return ages


def first_day(key):
    return date.fromisoformat(key) if "-" in key else date(int(key), 1, 1)


def whole_months(first, last):
    return 12 * (last.year - first.year) + last.month - first.month - (last.day < first.day)


def target_ratio(rule, projection):
    ages = pension_ages(rule["base"], projection)
    if "target_year" in rule:
        held = rule["target_year"]
        start, target = held + 1, ratio(projection, held, ages[held])
    else:
        start, target = rule["start"], rule["target"]
    for year in range(start, max(ages) + 1):
        for months in range(13):
            ages[year] = {
                sex: min(to_month(last) + months / 12, last + 1)
                for sex, last in ages[year - 1].items()
            }
            if ratio(projection, year, ages[year]) <= target + ROUNDING:
                break
    return ages


def linked_to_life_expectancy(rule, projection):
    ages, start = pension_ages(rule["base"], projection), rule["start"]
    at_age, adult_from = rule.get("at_age", 65), rule.get("adult_from", 20)

    rates = cache(partial(death_rates, projection))

    def years_left(year, age):
        """Averaged over the sexes, and on a straight line between birthdays."""
        whole, part = floor(age), age % 1
        return sum(
            weight * life_expectancy(rates(year, sex), sex, birthday) / 2
            for sex in SEXES
            for birthday, weight in ((whole, 1 - part), (whole + 1, part))
        )

    def retired_share(year, age):
        return years_left(year, age) / (age + years_left(year, age) - adult_from)

    for year in range(start, max(ages) + 1):
        for sex in SEXES:
            first, last = ages[start - 1][sex], ages[year - 1][sex]
            if "share_of_gain" in rule:
                gain = years_left(year, at_age) - years_left(start - 1, at_age)
                age = first + round(12 * rule["share_of_gain"] * gain) / 12
            else:
                share, age = rule["share_of_adult_life"], floor(last)
                if share == "hold":
                    share = retired_share(start - 1, first)
                while (
                    age < to_month(last) + 1 - 1e-6 and retired_share(year, age) > share + ROUNDING
                ):
                    age += 1 / 12
            ages[year][sex] = min(max(age, last), last + 1)
    return ages


RULES = {
    "fixed": fixed,
    "by-year": by_year,
    "by-birth-date": by_birth_date,
    "target-ratio": target_ratio,
    "life-expectancy": linked_to_life_expectancy,
}
