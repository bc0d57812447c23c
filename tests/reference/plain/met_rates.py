"""A calendar year's rates as people meet them, after relative risks and alignment."""

from math import log

from reference.plain.life_table import one_year, rates_by_age


def death_rates(projection, year, sex):
    values = projection.assumptions[year].mortality.values(year)
    rates = rates_by_age(values, sex) if values else []
    return [
        rate * multiple(projection, "death", year, sex, age, younger_share(rate, sex, age))
        for age, rate in enumerate(rates)
    ]


def younger_share(rate, sex, age):
    """Of an age's hazard. Most infants who die do so before their first census."""
    if age or not rate:
        return 0.5
    dying, lived = one_year(rate, sex, age)
    return log(lived) / log(1 - dying)


def total_fertility(projection, year):
    assumptions, total = projection.assumptions[year], 0
    relative = assumptions.settings["fertility"].get("relative", {})
    native, women = relative.get(assumptions.origins[0], 1), {}
    for (sex, age, origin, _), number in projection.census[year].items():
        if sex == "female":
            women.setdefault((sex, age), []).append((number, relative.get(origin, 1)))
    by_origin = {
        cell: sum(number * times for number, times in there) / sum(n for n, _ in there)
        for cell, there in women.items()
    }
    for (sex, age), rate in assumptions.fertility.values(year).items():
        total += (
            rate * by_origin.get((sex, age), native) * multiple(projection, "birth", year, sex, age)
        )
    return total


def multiple(projection, event, year, sex, age, younger=0.5):
    """The mean for the cohorts that pass through an age in a calendar year."""
    openings = [year - 1, year] if projection.assumptions[year].mid_year else [year]
    multiples = [
        weight * nearest(projection.multiples[opening][event], sex, reached)
        for opening in openings
        for reached, weight in ((age, younger), (age + 1, 1 - younger))
    ]
    return sum(multiples) / len(openings)


def nearest(multiples, sex, age):
    for distance in range(122):
        for cell in ((sex, age - distance), (sex, age + distance)):
            if cell in multiples:
                return multiples[cell]
    return 1
