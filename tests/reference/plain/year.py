"""One year between two censuses, in the manual's order."""

from collections import defaultdict
from dataclasses import dataclass, field
from math import log

from reference.plain.life_table import OLDEST
from reference.plain.people import BORN_HERE, Group, gather, with_attributes
from reference.plain.scaling import Scaling, by_sex_and_age, expected, factor_for, scaled
from reference.plain.tables import covers, within


@dataclass
class Country:
    residents: dict
    wave_origins: set  # those whose years of arrival matter
    abroad: dict = field(default_factory=dict)
    wave_sizes: dict = field(default_factory=dict)


class Year:
    """Moves a country on to the next census, and keeps the year's flows and factors."""

    def __init__(self, country, year, assumptions, inherited_factors):
        self.country, self.year, self.assumptions = country, year, assumptions
        self.settings = assumptions.settings
        self.scaling = Scaling(assumptions, year, inherited_factors)
        self.death_chances = assumptions.death_chances(year)
        self.flows = defaultdict(float)  # by kind, sex, age, origin and attributes
        self.multiples = {}  # what risks and alignment did to deaths and births, by sex and age

    def live(self):
        self.grow_older()
        self.size_waves()
        self.migrate("early", self.assumptions.exposure)
        self.give_birth()
        self.die()
        self.change_attributes()
        self.migrate("late", 1 - self.assumptions.exposure)

    def record(self, kind, people):
        for group, number in people.items():
            self.flows[kind, *group[:4]] += number

    def take(self, place, chances):
        people = getattr(self.country, place)
        taken = gather((group, people[group] * chance) for group, chance in chances.items())
        left = gather((group, number - taken.get(group, 0)) for group, number in people.items())
        setattr(self.country, place, left)
        return taken

    def add(self, place, people):
        setattr(
            self.country, place, gather([*getattr(self.country, place).items(), *people.items()])
        )

    def grow_older(self):
        for place in ("residents", "abroad"):
            people = getattr(self.country, place)
            setattr(self.country, place, {g._replace(age=g.age + 1): n for g, n in people.items()})

    # Births, deaths and attributes

    def as_met(self, event, stated, intensity):
        residents = self.country.residents
        met = self.scaling.with_risks(event, event, residents, stated)
        met = self.scaling.aligned(event, event, residents, met)
        self.multiples[event] = {}
        for cell, before in by_sex_and_age(stated).items():
            there, after = sum(residents[g] for g in before), {g: met[g] for g in before}
            if expected(residents, before):
                means = [intensity(expected(residents, each) / there) for each in (after, before)]
                self.multiples[event][cell] = means[0] / means[1]
        return met

    def give_birth(self):
        fertility, residents = self.settings["fertility"], self.country.residents
        by_age, dying = self.assumptions.birth_chances(self.year), self.death_chances["female"]
        chances = {
            group: by_age[group.age]
            * (1 - dying[group.age]) ** (1 - self.assumptions.exposure)
            * fertility.get("relative", {}).get(group.origin, 1)
            for group in residents
            if group.sex == "female" and by_age[group.age]
        }
        chances = self.as_met("birth", chances, lambda chance: chance)
        girls = 1 / (1 + fertility.get("boys_per_girl", 1.05))
        origin = fertility.get("newborn_origin", self.assumptions.origins[0])
        children = []
        for mother, chance in chances.items():
            for sex, share in (("female", girls), ("male", 1 - girls)):
                child = Group(sex, 0, mother.origin if origin == "mother" else origin)
                number = residents[mother] * chance * share
                attributes = self.settings["attributes"]
                children += with_attributes(child, number, attributes, "newborns", mother)
        self.record("birth", gather(children))
        self.add("residents", gather(children))

    def die(self):
        residents = self.country.residents
        chances = {g: self.death_chances[g.sex][g.age] for g in residents if g.age < OLDEST}
        chances = self.as_met("death", chances, hazard)
        chances |= {group: 1 for group in residents if group.age == OLDEST}
        self.record("death", self.take("residents", chances))
        abroad = {g: self.death_chances[g.sex][g.age] for g in self.country.abroad}
        self.record("death-abroad", self.take("abroad", abroad))

    def change_attributes(self):
        for position, (name, attribute) in enumerate(self.settings["attributes"].items()):
            rows = [row for row in attribute["transitions"] if within(row.get("years"), self.year)]
            residents = self.country.residents
            moves = {
                group: moves_of(group, group.values[position], self.rows_for(group, rows))
                for group in residents
            }
            chances = {group: sum(to.values()) for group, to in moves.items() if to}
            movers = self.take("residents", self.scaling.aligned(name, name, residents, chances))
            changed = gather(
                (with_value(group, position, value), number * chance / chances[group])
                for group, number in movers.items()
                for value, chance in moves[group].items()
            )
            self.record(name, changed)
            self.add("residents", changed)

    def rows_for(self, group, rows):
        held = dict(zip(self.settings["attributes"], group.values, strict=True))
        return [row for row in rows if row.get("where", {}).items() <= held.items()]

    # Migration

    def migrate(self, half, part):
        for name, wave in self.settings["waves"].items():
            if part and wave["from"] <= self.year < wave["from"] + wave.get("years", 1):
                self.move_wave(name, wave, part)
        for move, kinds in (
            (self.leave, ["return"]),
            (self.leave, ["emigration", "net"]),
            (self.arrive, ["immigration", "net"]),
        ):
            for name, series in self.assumptions.flows.items():
                if series.settings["kind"] in kinds:
                    move(name, series.settings, series.values(self.year), half, part)

    def origin_of(self, flow):
        return flow.get("origin", self.assumptions.origins[0])

    def move(self, flow, chances):
        movers = self.take(place_left(flow), chances)
        if flow.get("kind") == "return":
            self.record("return", movers)
            self.add("residents", movers)
        else:
            self.record("emigration", movers)
            if flow.get("may_return"):
                self.add("abroad", movers)

    def leave(self, name, flow, values, half, part):
        people = getattr(self.country, place_left(flow))
        sign = -1 if flow["kind"] == "net" else 1
        stated = {
            group: sign * values[group[:2]]
            for group in people
            if group.origin == self.origin_of(flow) and sign * values.get(group[:2], 0) > 0
        }
        risk = None if flow["kind"] == "return" else "emigration"
        if flow.get("unit") == "probability":
            chances = {
                group: 1 - (1 - min(1, chance)) ** part_moving(group.age, half, part)
                for group, chance in stated.items()
            }
            chances = self.scaling.with_risks(risk, (name, half), people, chances)
            chances = self.scaling.aligned(name, half, people, chances, part)
        else:
            values = self.scaling.aligned_counts(name, self.origin_of(flow), values)
            chances = self.scaling.with_risks(risk, None, people, dict.fromkeys(stated, 1), False)
            for (sex, age), risks in by_sex_and_age(chances).items():
                count = sign * values[sex, age] * part_moving(age, half, part)
                chances |= scaled(risks, factor_for(count, people, risks))
            chances = self.scaling.aligned(name, half, people, chances, part, named_groups=True)
        self.move(flow, chances)

    def arrive(self, name, flow, values, half, part):
        origin, parts = self.origin_of(flow), []
        arrival = self.year if origin in self.country.wave_origins else BORN_HERE
        for (sex, age), count in values.items():
            group = Group(sex, age, origin, (), arrival)
            parts += with_attributes(group, count, self.settings["attributes"], "immigrants")
        whole_year = self.scaling.aligned_arrivals(name, gather(parts))
        immigrants = gather((g, n * part_moving(g.age, half, part)) for g, n in whole_year.items())
        self.record("immigration", immigrants)
        self.add("residents", immigrants)

    def size_waves(self):
        for name, wave in self.settings["waves"].items():
            if wave["from"] == self.year:
                people = getattr(self.country, place_left(wave))
                there = sum(people[g] for rank in self.ranks(wave).values() for g in rank)
                size = wave["total"] if "total" in wave else wave["share"] * there
                self.country.wave_sizes[name] = size

    def ranks(self, wave):
        people = getattr(self.country, place_left(wave))
        ranks = defaultdict(list)
        for group in people:
            born_later = self.year - group.age >= wave["from"] and wave.get("kind") != "return"
            came_later = born_later or group.arrival >= wave["from"]
            if group.origin == self.origin_of(wave) and not came_later:
                ranks[group.arrival if wave.get("order") == "latest-first" else 0].append(group)
        return ranks

    def move_wave(self, name, wave, part):
        people, ranks = getattr(self.country, place_left(wave)), self.ranks(wave)
        wanted = self.country.wave_sizes[name] / wave.get("years", 1) * part
        chances = {}
        for rank in sorted(ranks, reverse=True):
            there = sum(people[group] for group in ranks[rank])
            chances |= dict.fromkeys(ranks[rank], min(1, wanted / there))
            wanted = max(0, wanted - there)
        self.move(wave, chances)


def hazard(chance):
    return -log(max(1 - chance, 1e-12))


def place_left(flow):
    return "abroad" if flow.get("kind") == "return" else "residents"


def part_moving(age, half, part):
    """Those who were born in the year all move late."""
    return part if age else float(half == "late")


def moves_of(group, held, rows):
    """The chance of each other value. The newborn had no age at the start of the year."""
    for row in reversed(rows):
        if (
            group.age
            and row["from"] == held
            and covers(row, group.sex, group.age - 1, group.origin)
        ):
            return {
                value: chance for value, chance in row["to"].items() if chance and value != held
            }
    return {}


def with_value(group, position, value):
    return group._replace(values=(*group.values[:position], value, *group.values[position + 1 :]))
