"""Chances scaled by relative risks, normalisation and alignment."""

from collections import defaultdict

from reference.plain.tables import covers, read_rows


def factor_for(total, people, chances):
    """The factor on these chances that gives so many events, where no chance may pass 1.

    Where those at risk are too few it is what the last of them would need. With nobody it is None.
    """
    at_risk = sorted(((chance, people[g]) for g, chance in chances.items() if chance), reverse=True)
    if not at_risk:
        return None
    while at_risk:
        factor = total / sum(chance * number for chance, number in at_risk)
        if factor * at_risk[0][0] <= 1:
            return factor
        total -= sum(number for chance, number in at_risk if factor * chance > 1)
        at_risk = [(chance, number) for chance, number in at_risk if factor * chance <= 1]
    return factor


def scaled(chances, factor):
    return {group: chance * factor for group, chance in chances.items()}


def capped(chances):
    return {group: min(1, chance) for group, chance in chances.items()}


def expected(people, chances):
    return sum(people[group] * min(1, chance) for group, chance in chances.items())


def by_sex_and_age(chances):
    cells = defaultdict(dict)
    for group, chance in chances.items():
        cells[group.sex, group.age][group] = chance
    return cells


def risk_rows(name, attribute, event):
    """The file's, with the general ones first, and then the scenario's own."""
    lines = read_rows(attribute.get("risks_table", []))
    rows = [
        {"risks": {line[name]: line["risk"]}}
        | {key: line[key] for key in ("sex", "origin") if key in line}
        | ({"ages": (line["age"], line["age"])} if "age" in line else {})
        for line in lines
        if line.get("event", "death") == event
    ]
    own = attribute.get("risks", {}).get(event, [])
    return sorted(rows, key=len) + ([{"risks": own}] if isinstance(own, dict) else own)


def risk_of(group, held, rows):
    """The last row that covers the group and names its value. Ages are at the end of the year."""
    for row in reversed(rows):
        if held in row["risks"] and covers(row, *group[:3]):
            return row["risks"][held]
    return 1


class Scaling:
    """One year's factors. Those of the scenario as it stands are reused where there are any."""

    def __init__(self, assumptions, year, inherited):
        self.attributes = assumptions.settings["attributes"]
        self.alignments = assumptions.alignments
        self.year, self.inherited, self.found = year, inherited, {}

    def factor(self, key, total, people, chances):
        factor = self.inherited.get(key)
        if factor is None:
            factor = self.found[key] = factor_for(total, people, chances)
        return 1 if factor is None else factor

    def with_risks(self, risk, occasion, people, chances, normalise=True):
        attributes, names = list(enumerate(self.attributes.values())), list(self.attributes)
        normalised_first = sorted(attributes, key=lambda each: not each[1].get("normalise"))
        for position, attribute in normalised_first:
            rows = risk_rows(names[position], attribute, risk)
            if not rows:
                continue
            before = chances
            chances = {g: c * risk_of(g, g.values[position], rows) for g, c in before.items()}
            if normalise and attribute.get("normalise"):
                for cell, part in by_sex_and_age(chances).items():
                    total = expected(people, {group: before[group] for group in part})
                    key = ("normalise", occasion, position, cell)
                    chances |= scaled(part, self.factor(key, total, people, part))
        return chances

    def aligned(self, event, occasion, people, chances, part_of_year=1, named_groups=False):
        for key, row, total in self.targets(event):
            if named_groups and "where" not in row:
                continue
            chosen = {g: chance for g, chance in chances.items() if self.covers(row, g)}
            factor = self.factor((key, occasion), part_of_year * total, people, chosen)
            chances = chances | scaled(chosen, factor)
        return capped(chances)

    def aligned_arrivals(self, event, numbers):
        for key, row, total in self.targets(event):
            numbers = self.scaled_to(
                key, total, numbers, [g for g in numbers if self.covers(row, g)]
            )
        return numbers

    def aligned_counts(self, event, origin, counts):
        """A year's counts of leavers by sex and age, whether or not so many are there."""
        for key, row, total in self.targets(event):
            if "where" not in row:
                cells = [cell for cell in counts if covers(row, *cell, origin)]
                counts = self.scaled_to(key, total, counts, cells)
        return counts

    def scaled_to(self, key, total, numbers, chosen):
        stated = {cell: numbers[cell] for cell in chosen if numbers[cell]}
        if not stated:
            return numbers
        self.found[key] = total / sum(stated.values())
        return numbers | scaled(stated, self.inherited.get(key, self.found[key]))

    def targets(self, event):
        """Each of the year's totals for an event, with a key and whom it covers."""
        for position, entry in enumerate(self.alignments):
            if entry["event"] != event:
                continue
            if str(self.year) in entry.get("totals", {}):
                yield position, entry, entry["totals"][str(self.year)]
            for line, row in enumerate(read_rows(entry.get("file", []))):
                if row["year"] == self.year:
                    ages = {"ages": (row["age"], row["age"])} if "age" in row else {}
                    yield (position, line), entry | row | ages, row["total"]

    def covers(self, row, group):
        held = dict(zip(self.attributes, group.values, strict=True))
        return covers(row, *group[:3]) and row.get("where", {}).items() <= held.items()
