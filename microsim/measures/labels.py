"""A plain title and a unit for each name in the table of measures."""

from typing import NamedTuple


class Label(NamedTuple):
    title: str
    unit: str


PER_WORKER = "per person of working age"
LABELS = {
    "pension_cost_dependency_ratio": Label("Pension cost dependency ratio", PER_WORKER),
    "pension_age": Label("Pension age", "years"),
    "pension_age_lower": Label("Pension age, lower edge of the 80% band", "years"),
    "pension_age_upper": Label("Pension age, upper edge of the 80% band", "years"),
    "pensioners": Label("People at or over pension age", "persons"),
    "working_age": Label("People from 15 to pension age", "persons"),
    "population": Label("Population", "persons"),
    "e0": Label("Life expectancy at birth", "years"),
    "e65": Label("Life expectancy at 65", "years"),
}


def label(measure: str) -> Label:
    """Names may end in `_female` or `_male`, and then in `:group`. An unknown one has no unit."""
    name, _, group = measure.partition(":")
    stem, _, sex = name.rpartition("_")
    who = {"female": "women", "male": "men"}.get(sex, "")
    name = stem if who and stem else name
    title, unit = LABELS.get(name, Label(name.replace("_", " ").capitalize(), ""))
    return Label(", ".join(filter(None, (title, who, group))), unit)
