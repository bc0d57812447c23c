"""A series by year: observed values, then a provider's forecast, then adjustments.

A year's values are {(sex, age): value}, and a cell that is not there is zero.
"""

from collections import defaultdict
from math import inf

from reference.plain.life_table import to_oldest_age
from reference.plain.tables import SEXES, covers, read_years, within
from reference.plain.variants import is_running

DEFAULT_AGES = {"mortality": (0, 119), "fertility": (15, 49), "migration": (0, 119)}


class Series:
    def __init__(self, subject, settings, start, last_visible_year):
        self.subject, self.settings = subject, settings
        self.provider = settings.get("provider", {"name": "constant"})
        history = read_years(settings.get("files", []))
        self.observed = {year: history[year] for year in history if year <= last_visible_year}
        self.first_year = min(self.observed, default=start)
        self.table = read_years(self.provider.get("file", []))
        self.basis = self.provider.get("basis", "cohort" if subject == "migration" else "central")
        self.known = {}

    def values(self, year, adjustments=None):
        """The year's values after the first so many adjustments, or after all."""
        if not is_running(self.settings):
            return {}
        count = len(self.settings["adjust"]) if adjustments is None else adjustments
        if (year, count) not in self.known:
            self.known[year, count] = self.adjusted(year, count) if count else self.unadjusted(year)
        return self.known[year, count]

    def unadjusted(self, year):
        if year in self.observed:
            values = self.observed[year]
        else:
            values = interpolated(self.table, year) if self.table else self.constant()
        return to_oldest_age(values) if self.subject == "mortality" else values

    def constant(self):
        provider = self.provider
        if "value" not in provider and "total" not in provider:
            return self.recent_mean()
        if "total" in provider and "ages" not in provider and self.observed:
            recent = self.recent_mean()
            scale = provider["total"] / sum(recent.values())
            return {cell: scale * value for cell, value in recent.items()}
        first, last = provider.get("ages", DEFAULT_AGES[self.subject])
        sexes = ["female"] if self.subject == "fertility" else SEXES
        cells = [(sex, age) for sex in sexes for age in range(first, last + 1)]
        value = provider["value"] if "value" in provider else provider["total"] / len(cells)
        return dict.fromkeys(cells, value)

    def recent_mean(self):
        seen = [
            year
            for year in sorted(self.observed)
            if within(self.settings.get("fit_years"), year)
            and year not in self.settings.get("skip_years", [])
        ]
        years = seen[-self.provider.get("average", 5 if self.subject == "migration" else 1) :]
        return weighted_sum([(1 / len(years), self.observed[year]) for year in years])

    def adjusted(self, year, count):
        change, values = self.settings["adjust"][count - 1], self.values(year, count - 1)
        if not change["from"] <= year <= change.get("until", year):
            return values
        chosen = {cell: value for cell, value in values.items() if covers(change, *cell)}
        if "trend" in change:
            before = self.values(max(change["from"] - 1, self.first_year), count - 1)
            values = dict.fromkeys(before, 0) | values
            floor = -inf if self.settings.get("kind") == "net" else 0
            goal = {
                cell: max(floor, on_trend(before.get(cell, 0), value, change["trend"]))
                for cell, value in values.items()
                if covers(change, *cell)
            }
        elif "total" in change:
            goal = with_total(chosen, change["total"])
        else:
            goal = {cell: change["factor"] * value for cell, value in chosen.items()}
        part = min(1, (year - change["from"] + 1) / change.get("phase_in", 1))
        return values | {cell: values[cell] + part * (goal[cell] - values[cell]) for cell in goal}


def on_trend(before, value, share):
    """The change is a ratio where there is one."""
    if before * value > 0:
        return before * (value / before) ** share
    return before + share * (value - before)


def with_total(values, total):
    present, size = sum(values.values()), sum(map(abs, values.values()))
    if present * total > 0:
        return {cell: value * total / present for cell, value in values.items()}
    return {cell: value + (total - present) * abs(value) / size for cell, value in values.items()}


def interpolated(table, year):
    """Straight lines between the years given, and the last from then on."""
    earlier = max(given for given in table if given <= year)
    later = min((given for given in table if given >= year), default=earlier)
    if earlier == later:
        return table[earlier]
    part = (year - earlier) / (later - earlier)
    return weighted_sum([(1 - part, table[earlier]), (part, table[later])])


def weighted_sum(terms):
    total = defaultdict(float)
    for weight, values in terms:
        for cell, value in values.items():
            total[cell] += weight * value
    return dict(total)
