"""A calendar year's rates as people meet them, after relative risks and alignment."""

from reference.plain.life_table import rates_by_age


def death_rates(projection, year, sex):
    values = projection.assumptions[year].mortality.values(year)
    rates = rates_by_age(values, sex) if values else []
    return [rate * multiple(projection, "death", year, sex, age) for age, rate in enumerate(rates)]


def total_fertility(projection, year):
    assumptions, total = projection.assumptions[year], 0
    relative = assumptions.settings["fertility"].get("relative", {})
    women = {}
    for (sex, age, origin, _), number in projection.census[year].items():
        if sex == "female":
            women.setdefault((sex, age), []).append((number, relative.get(origin, 1)))
    by_origin = {
        cell: sum(number * times for number, times in there) / sum(n for n, _ in there)
        for cell, there in women.items()
    }
    for (sex, age), rate in assumptions.fertility.values(year).items():
        total += rate * nearest(by_origin, sex, age) * multiple(projection, "birth", year, sex, age)
    return total


def multiple(projection, event, year, sex, age):
    """The mean for the cohorts that pass through an age in a calendar year."""
    openings = [year - 1, year] if projection.assumptions[year].mid_year else [year]
    multiples = [
        nearest(projection.multiples[opening][event], sex, reached)
        for opening in openings
        for reached in (age, age + 1)
    ]
    return sum(multiples) / len(multiples)


def nearest(multiples, sex, age):
    for distance in range(122):
        for cell in ((sex, age - distance), (sex, age + distance)):
            if cell in multiples:
                return multiples[cell]
    return 1
