"""The long CSV tables that the tests write."""

import csv
from functools import cache
from pathlib import Path

SEXES = ("female", "male")
WHOLE_NUMBERS = ("year", "age")
WORDS = ("sex", "origin", "from", "to", "event", "health", "school")


def as_list(entries):
    return entries if isinstance(entries, list) else [entries]


def read_rows(sources):
    """The rows of a path, of a table with `file`, or of a list of those, without empty cells."""
    paths = [each["file"] if isinstance(each, dict) else each for each in as_list(sources)]
    return [row for path in paths for row in parse(Path(path).read_text())]


@cache
def parse(text):
    return [
        {name: typed(name, cell) for name, cell in row.items() if cell}
        for row in csv.DictReader(text.splitlines())
    ]


def typed(name, cell):
    if name in WORDS:
        return cell
    return int(cell.removesuffix("+")) if name in WHOLE_NUMBERS else float(cell)


def read_years(sources):
    """{year: {(sex, age): value}}. The value is the last column, and no sex means women."""
    years = {}
    for row in read_rows(sources):
        *_, value = row.values()
        years.setdefault(row["year"], {})[row.get("sex", "female"), row["age"]] = value
    return years


def within(span, value):
    """Whether a value lies in [first, last]. No span means no limit."""
    return span is None or span[0] <= value <= span[1]


def covers(row, sex, age, origin=None):
    """Whether a row that may be narrowed by `ages`, `sex` and `origin` applies."""
    return (
        within(row.get("ages"), age)
        and row.get("sex", sex) == sex
        and row.get("origin", origin) == origin
    )
