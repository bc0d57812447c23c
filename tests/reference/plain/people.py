"""People, as {Group: expected number}."""

from collections import defaultdict
from typing import NamedTuple

from reference.plain.tables import SEXES, as_list, covers, read_rows

BORN_HERE = 0
MEAN_YEARS_SINCE_ARRIVAL, MOST_YEARS_SINCE_ARRIVAL = 20, 60


class Group(NamedTuple):
    sex: str
    age: int
    origin: str
    values: tuple = ()  # one for each attribute
    arrival: int = BORN_HERE  # told apart only where a wave needs it


def gather(pairs):
    people = defaultdict(float)
    for group, number in pairs:
        if number > 0:
            people[group] += number
    return people


def with_attributes(group, number, attributes, entry, mother=None):
    """Split people who enter as `start`, `newborns` or `immigrants` by their attributes."""
    parts = [((), number)]
    for position, attribute in enumerate(attributes.values()):
        if mother and attribute.get("inherited"):
            shares = {mother.values[position]: 1}
        else:
            shares = shares_of(group, attribute.get(entry, attribute["start"]))
        parts = [((*values, new), n * shares[new]) for values, n in parts for new in shares]
    return [(group._replace(values=values), n) for values, n in parts]


def shares_of(group, rows):
    if isinstance(rows, dict):
        return rows
    return [row for row in as_list(rows) if covers(row, *group[:3])][-1]["shares"]


def counted_people(scenario):
    if "population" in scenario:
        return read_rows(scenario["population"].get("files", []))
    return read_rows(scenario["country"]["population"])


def founders(scenario, ranked_origins):
    population, start = scenario.get("population", {}), scenario["start"]
    native = scenario.get("origins", ["all"])[0]
    if "total" in population:
        first, last = population.get("ages", (0, 84))
        groups = [Group(sex, age, native) for sex in SEXES for age in range(first, last + 1)]
        counts = dict.fromkeys(groups, population["total"] / len(groups))
    else:
        counts = gather(
            (Group(row["sex"], row["age"], row.get("origin", native)), row["population"])
            for row in counted_people(scenario)
            if row["year"] == start
        )
    attributes, parts = scenario.get("attributes", {}), []
    for group, number in counts.items():
        ranked = group.origin != native and group.origin in ranked_origins
        for arrival, share in (arrivals(group.age, start) if ranked else {BORN_HERE: 1}).items():
            arrived = group._replace(arrival=arrival)
            parts += with_attributes(arrived, number * share, attributes, "start")
    return gather(parts)


def arrivals(age, start):
    """The shares of the foreign-born of one age by their year of arrival."""
    ratio = MEAN_YEARS_SINCE_ARRIVAL / (MEAN_YEARS_SINCE_ARRIVAL + 1)
    weights = [ratio**years for years in range(min(age + 1, MOST_YEARS_SINCE_ARRIVAL))]
    return {start - 1 - years: weight / sum(weights) for years, weight in enumerate(weights)}
