"""Seeded random scenarios that combine the manual's features, with the files that they read."""

from math import exp
from pathlib import Path
from random import Random

SEXES = ("female", "male")
START = 2020
KINDS = (
    ("immigration", "persons"),
    ("emigration", "persons"),
    ("emigration", "probability"),
    ("return", "persons"),
    ("return", "probability"),
    ("net", "persons"),
)


def random_scenario(seed, folder):
    maker = ScenarioMaker(seed, folder)
    return maker.with_finer_attributes(maker.scenario())


def write_table(path, header, rows):
    path.write_text("\n".join([header, *(",".join(map(str, row)) for row in rows)]) + "\n")
    return str(path)


class ScenarioMaker(Random):
    """About 100 people of each sex and age, and rates high enough for every cap to matter."""

    def __init__(self, seed, folder, always_observed=False):
        super().__init__(seed)
        self.folder, self.files = folder, 0
        self.end = START + self.randint(3, 5)
        self.origins = self.choice([["home"], ["home", "away"], ["home", "away"]])
        self.values = dict(
            self.sample(
                [("health", ["well", "ill"]), ("school", ["low", "middle", "high"])],
                self.choice([0, 1, 1, 2]),
            )
        )
        self.last_observed_year = START + self.randint(-1, 2) if self.chance(0.5) else None
        self.always_observed = always_observed
        if always_observed:
            self.last_observed_year = START + 1

    def chance(self, probability):
        return self.random() < probability

    def some(self, probability, **makers):
        """Each key with this probability."""
        return {key: make() for key, make in makers.items() if self.chance(probability)}

    def number(self, low, high):
        return round(self.uniform(low, high), 4)

    def year(self, first=START):
        return self.randint(first, self.end - 1)

    def ages(self, first, last):
        middle = (first + last) // 2
        return [self.choice([first, self.randint(first, middle)]), self.randint(middle + 1, last)]

    def sex(self):
        return self.choice(SEXES)

    def origin(self):
        return self.choice(self.origins)

    def table(self, header, rows):
        self.files += 1
        return write_table(self.folder / f"table-{self.files}.csv", header, rows)

    def scenario(self):
        self.flows = {f"flow-{n}": self.flow(n) for n in range(self.choice([0, 2, 3, 4, 5]))}
        self.top = {
            "start": START,
            "end": self.end,
            "origins": self.origins,
            **self.population(),
            "mortality": self.series("mortality") | {"oldest_age": 120},
            "fertility": self.series("fertility") | self.fertility_settings(),
            "migration": self.flows | (self.some(0.25, all=self.all_flows) if self.flows else {}),
            "waves": {f"wave-{n}": self.wave() for n in range(self.choice([0, 0, 0, 1, 2]))},
            "attributes": {name: self.attribute(name) for name in self.values},
        }
        self.top |= self.some(0.4, exposure=lambda: self.choice([0, self.number(0.1, 0.45)]))
        if self.last_observed_year and self.chance(0.3):
            self.top["observed_until"] = self.randint(START + self.always_observed, START + 2)
        return self.top | {
            "align": self.alignments(),
            "variants": self.variants(),
            "pensions": [self.rule() | {"label": f"rule-{n}"} for n in range(self.randint(1, 3))],
            **self.some(0.3, working_from=lambda: self.randint(16, 25)),
        }

    def population(self):
        if self.chance(0.15):
            ages = [self.randint(0, 30), self.randint(80, 119)]
            return {"population": {"total": 16_000, "ages": ages}}
        years = range(START, START + 1 + (self.choice([0, 0, 1]) if self.last_observed_year else 0))
        oldest, gaps = self.choice([85, 100, 119]), self.choice([0, 0.3])
        rows = [
            (year, sex, age, origin, self.number(20, 150) if there else 0)
            for year in years
            for age in range(120)
            for there in [age <= oldest and not self.chance(gaps)]
            for sex in SEXES
            for origin in self.origins
        ]
        file = self.table("year,sex,age,origin,population", rows)
        if self.chance(0.3):
            return {"population": {"files": [file]}}
        day = self.choice(["01-01", "06-30", "06-30"])
        return {"country": {"population": [file], "reference_date": day}}

    # Series

    def series(self, subject):
        series = {}
        if self.last_observed_year and (self.chance(0.9) or self.always_observed):
            last = self.last_observed_year + self.choice([0, 0, 1])
            series["files"] = [self.rates(subject, range(START - 4, last + 1))]
            series["provider"] = {"name": "constant"} | self.some(
                0.5, average=lambda: self.randint(1, 3)
            )
        if not series or self.chance(0.4):
            series["provider"] = self.provider(subject)
        return series | self.some(0.35, adjust=lambda: self.adjustments(subject))

    def provider(self, subject):
        if self.chance(0.3 if subject == "mortality" else 0.5):
            return {"name": "constant"} | self.stated_value(subject)
        years = [START - 2, *sorted(self.sample(range(START - 1, self.end + 3), 2))]
        return {"name": "table", "file": self.rates(subject, years)}

    def stated_value(self, subject):
        if subject == "mortality":
            return {"value": self.number(0.02, 0.06)}
        if subject == "fertility":
            return {"total": self.number(1, 4)} | self.some(0.5, ages=lambda: self.ages(15, 49))
        if subject == "probability":
            return {"value": self.number(0.01, 0.3), "ages": self.ages(0, 70)}
        total = self.number(100, 1500) * (self.choice([1, -1]) if subject == "net" else 1)
        return {"total": total, "ages": self.ages(0, 70)}

    def rates(self, subject, years):
        if subject == "mortality":
            last_age, infants = self.choice([120, 120, 120, 95]), self.choice([0.01, 0.12])
            pace = self.number(-0.01, 0.06)
            rows = [
                (year, sex, age, min(0.7, rate) * exp(pace * (START - year)) * self.uniform(0.9, 1))
                for year in years
                for sex in SEXES
                for age in range(last_age + 1)
                for rate in [(0.002 + 0.0001 * exp(0.085 * age)) if age else infants]
            ]
            rows = [(*row[:2], "95+", row[3]) if row[2] == last_age == 95 else row for row in rows]
            return self.table("year,sex,age,mx", rows)
        if subject == "fertility":
            rows = [(year, age, self.number(0.01, 0.15)) for year in years for age in range(15, 50)]
            return self.table("year,age,asfr", rows)
        column, low, high = {
            "probability": ("probability", 0.01, 0.25),
            "persons": ("migrants", 0.5, 25),
            "net": ("net migration", 0.5, 20),
        }[subject]
        signs = [-0.5 if subject == "net" and self.chance(0.3) else 1 for _ in range(61)] + [0]
        rows = [
            (year, sex, age, signs[age] * self.number(low, high))
            for year in years
            for sex in SEXES
            for age in range(62)
        ]
        return self.table(f"year,sex,age,{column}", rows)

    def adjustments(self, subject):
        return [self.adjustment(subject) for _ in range(self.choice([1, 1, 2]))]

    def adjustment(self, subject):
        first = self.year()
        changes = {"factor": self.number(0.4, 1.4), "trend": self.choice([0, 0.5, 1.2])}
        if subject in ("fertility", "persons", "net"):
            changes["total"] = self.number(1, 2) if subject == "fertility" else self.number(50, 900)
        if subject == "all":
            changes = {"factor": self.choice([0, 0.5, 1.3])}
        key = self.choice(list(changes))
        narrowed = self.some(
            0.3,
            until=lambda: self.year(first),
            phase_in=lambda: self.randint(2, 4),
            ages=lambda: self.ages(
                *{"mortality": (0, 120), "fertility": (15, 49)}.get(subject, (0, 70))
            ),
        )
        if subject != "fertility":
            narrowed |= self.some(0.3, sex=self.sex)
        return {"from": first, key: changes[key]} | narrowed

    def fertility_settings(self):
        return self.some(
            0.4,
            relative=lambda: {self.origin(): self.number(0.5, 2)},
            boys_per_girl=lambda: self.number(0.9, 1.2),
            newborn_origin=lambda: self.choice(["mother", "mother", self.origins[-1]]),
        )

    # Migration

    def flow(self, position):
        """The first flow fills the pool abroad, so that a later one may draw on it."""
        kind, unit = self.choice(KINDS if position else KINDS[1:3])
        flow = {
            "kind": kind,
            "unit": unit,
            "origin": self.origin() if position else self.origins[-1],
        }
        if kind == "return":
            flow["origin"] = self.origins[-1]
        if kind in ("emigration", "net") and (not position or self.chance(0.4)):
            flow["may_return"] = True
        return flow | self.series(subject_of(flow))

    def all_flows(self):
        return {"adjust": self.adjustments("all")}

    def wave(self):
        wave = {"from": self.year(), "origin": self.origin()}
        wave |= self.choice([{"share": self.number(0.05, 1)}, {"total": self.number(100, 3000)}])
        wave |= self.some(0.6, years=lambda: self.randint(2, 3))
        if self.flows and self.chance(0.3):
            return wave | {"kind": "return", "origin": self.origins[-1]}
        # Years of arrival multiply the reference's groups by 60, so they meet few attributes.
        if len(self.values) < 2 and self.chance(0.4):
            wave["order"] = "latest-first"
        return wave | self.some(0.5, may_return=lambda: True)

    # Attributes and alignment

    def shares(self, name):
        weights = [self.uniform(0.2, 1) for _ in self.values[name]]
        return {v: w / sum(weights) for v, w in zip(self.values[name], weights, strict=True)}

    def narrowing(self, probability=0.4, ages=(0, 90)):
        return self.some(
            probability, ages=lambda: self.ages(*ages), sex=self.sex, origin=self.origin
        )

    def share_rows(self, name, ages=(0, 90)):
        if self.chance(0.5):
            return self.shares(name)
        narrowed = self.narrowing() | ({} if ages[1] else {"ages": [0, 0]})
        return [{"shares": self.shares(name)}, {"shares": self.shares(name)} | narrowed]

    def attribute(self, name):
        attribute = {"values": self.values[name], "start": self.share_rows(name)}
        attribute |= self.choice(
            [{}, {"inherited": True}, {"newborns": self.share_rows(name, (0, 0))}]
        )
        return attribute | self.attribute_changes(name, 0.6)

    def attribute_changes(self, name, probability):
        return self.some(
            probability,
            immigrants=lambda: self.share_rows(name),
            transitions=lambda: [self.transition(name) for _ in range(self.randint(1, 3))],
            risks=lambda: self.risks(name),
            normalise=lambda: self.chance(0.8),
        ) | self.some(probability / 4, transitions_table=lambda: self.transitions_table(name))

    def transition(self, name):
        row = {"from": self.choice(self.values[name]), "to": self.shares(name)} | self.narrowing()
        return row | self.some(0.3, years=lambda: sorted([self.year(), self.year()]))

    def transitions_table(self, name):
        held, sex = self.choice(self.values[name]), self.choice(["", *SEXES])
        rows = [
            (held, value, share, age, sex)
            for age in self.sample(range(80), 10)
            for value, share in self.shares(name).items()
        ]
        return self.table("from,to,probability,age,sex", rows)

    def risks(self, name):
        def multiples():
            return {self.choice(self.values[name]): self.number(0.2, 3)}

        return self.some(0.6, death=multiples, birth=multiples, emigration=multiples)

    def with_finer_attributes(self, scenario):
        """Drawn after all else, so that they shift none of a seed's other choices."""
        for layer in (scenario, *scenario["variants"].values()):
            for name, attribute in layer.get("attributes", {}).items():
                for event, risks in attribute.get("risks", {}).items():
                    if self.chance(0.5):
                        attribute["risks"][event] = [{"risks": risks}, self.risk_row(name)]
                if self.chance(0.3):
                    attribute["risks_table"] = self.risks_table(name)
                for other in self.values.keys() - {name}:
                    self.make_dependent(attribute, other)
        return scenario

    def risk_row(self, name):
        risks = {self.choice(self.values[name]): self.number(0.2, 3)}
        return {"risks": risks} | self.narrowing(0.6)

    def risks_table(self, name):
        event, sex = self.choice(["death", "birth", "emigration"]), self.choice(["", "female"])
        rows = [
            (event, value, age, sex, self.number(0.2, 3))
            for age in [*self.sample(range(60), 10), ""]
            for value in self.values[name]
        ]
        return self.table(f"event,{name},age,sex,risk", rows)

    def make_dependent(self, attribute, other):
        for row in attribute.get("transitions", []):
            row |= self.some(0.5, where=lambda: {other: self.choice(self.values[other])})
        if "transitions_table" in attribute:
            header, *lines = Path(attribute["transitions_table"]).read_text().splitlines()
            rows = [(line, self.values[other][-1]) for line in lines]
            attribute["transitions_table"] = self.table(f"{header},{other}", rows)

    def alignments(self):
        flows = [n for n, flow in self.flows.items() if flow["kind"] != "net"]
        changing = [name for name, each in self.top["attributes"].items() if "transitions" in each]
        events = ["birth", "death", *flows, *changing]
        return [self.alignment(event) for event in events if self.chance(0.25)]

    def alignment(self, event):
        entry = {"event": event} | self.narrowing(0.3, (15, 49) if event == "birth" else (0, 70))
        if event == "birth":
            entry.pop("sex", None)
        if event in self.flows:
            entry.pop("origin", None)
        if self.values and self.chance(0.4):
            name = self.choice(list(self.values))
            entry["where"] = {name: self.choice(self.values[name])}
        years = sorted({self.year(), self.year()})
        return entry | {"totals": {str(year): self.number(20, 500) for year in years}}

    # Variants

    def variants(self):
        variants = {"as-it-stands": {}} if self.chance(0.7) else {}
        for n in range(self.randint(1, 3)):
            parent = self.some(0.5, extends=lambda: self.choice(list(variants))) if variants else {}
            variants[f"variant-{n}"] = parent | self.changes(n)
        return variants

    def changes(self, position):
        changes = self.some(
            0.4,
            mortality=lambda: self.series_changes("mortality"),
            fertility=lambda: self.series_changes("fertility") | self.fertility_settings(),
            migration=lambda: self.migration_changes(position),
            attributes=lambda: {name: self.attribute_changes(name, 0.4) for name in self.values},
        )
        return changes | self.some(0.25, waves=lambda: {f"own-wave-{position}": self.wave()})

    def series_changes(self, subject):
        if self.chance(0.3):
            # A table replaces a table whole, but a constant would keep the old one's settings.
            years = [START - 2, self.end]
            return {"provider": {"name": "table", "file": self.rates(subject, years)}}
        return {"adjust": self.adjustments(subject)}

    def migration_changes(self, position):
        if self.chance(0.1):
            return False
        changes = self.some(0.3, all=self.all_flows) if self.flows else {}
        for name, flow in self.flows.items():
            if self.chance(0.4):
                changes[name] = self.chance(0.8) and self.series_changes(subject_of(flow))
        if self.chance(0.25):
            arrivals = {"kind": "immigration", "origin": self.origin()}
            changes[f"own-flow-{position}"] = arrivals | {"provider": self.provider("persons")}
        return changes

    # Pension rules

    def rule(self):
        name = self.choice(["fixed", "by-year", "by-birth-date", "target-ratio", "life-expectancy"])
        base = self.choice([60, 65, 65.5])
        if name == "fixed":
            return {"name": name, "age": self.number(55, 72)}
        rule = {"name": name, "base": base}
        if name.startswith("by-"):
            rule |= self.some(0.4, phased=lambda: True, sex=self.sex)
        if name == "by-year":
            first = self.year(START + 1)
            steps = {first: base + self.number(-1, 2), first + 2: base + self.number(0, 3)}
            return rule | {"ages": {str(year): age for year, age in steps.items()}}
        if name == "by-birth-date":
            born = START - int(base) + self.randint(-1, 1)
            day = f"{born}-{self.randint(1, 12):02}-{self.randint(1, 28):02}"
            return rule | {"ages": {day: base + 0.75, str(born + 2): base + self.choice([1, 2])}}
        start = self.year(START + 1)
        if name == "target-ratio":
            stated = {"start": start, "target": self.number(0.3, 0.8)}
            return rule | self.choice([stated, {"target_year": start - 1}])
        links = [
            {"share_of_gain": self.number(0.3, 1)} | self.some(0.3, at_age=lambda: 60),
            {"share_of_adult_life": self.choice(["hold", self.number(0.2, 0.3)])},
        ]
        return rule | {"start": start} | self.choice(links)


def subject_of(flow):
    return "net" if flow["kind"] == "net" else flow["unit"]
