"""What one set of settings assumes, as the chances and counts of a year between two censuses."""

from math import inf

from reference.plain.life_table import OLDEST, death_chances, rates_by_age
from reference.plain.people import counted_people
from reference.plain.series import Series, weighted_sum
from reference.plain.tables import SEXES
from reference.plain.variants import is_running, running_flows


def is_mid_year(scenario):
    return scenario.get("country", {}).get("reference_date") == "06-30"


class Assumptions:
    def __init__(self, scenario, settings):
        self.settings = settings
        self.origins = scenario.get("origins", ["all"])
        self.exposure = scenario.get("exposure", 0.5)
        self.alignments = scenario.get("align", [])
        self.mid_year = is_mid_year(scenario)
        start, last_opening = scenario["start"], scenario.get("observed_until", inf) - 1
        last_rates = last_opening + self.mid_year
        self.mortality = Series("mortality", settings["mortality"], start, last_rates)
        self.fertility = Series("fertility", settings["fertility"], start, last_rates)
        self.flows = {
            name: Series("migration", flow, start, last_opening)
            for name, flow in running_flows(settings).items()
        }

    def between_censuses(self, series, year):
        if self.mid_year and series.basis != "cohort":
            return weighted_sum([(0.5, series.values(year)), (0.5, series.values(year + 1))])
        return series.values(year)

    def death_chances(self, year):
        """{sex: chances by the age at the next census}."""
        values = self.between_censuses(self.mortality, year)
        chances = {}
        for sex in SEXES:
            if not values:
                chances[sex] = [0] * OLDEST + [1]
            else:
                chances[sex] = death_chances(rates_by_age(values, sex), sex)
            chances[sex][0] = 1 - (1 - chances[sex][0]) ** (2 * self.exposure)
        return chances

    def birth_chances(self, year):
        """By the mother's age at the next census, for a woman who lives to give birth."""
        values = self.between_censuses(self.fertility, year)
        rates = [values.get(("female", age), 0) for age in range(OLDEST + 1)]
        if self.fertility.basis == "cohort":
            return rates
        return [0] + [(rates[age - 1] + rates[age]) / 2 for age in range(1, OLDEST + 1)]


def last_observed_census(scenario, top):
    rates = [series for series in (top.mortality, top.fertility) if is_running(series.settings)]
    reached = [max(series.observed, default=-inf) + 1 - top.mid_year for series in rates]
    reached += [max(series.observed, default=-inf) + 1 for series in top.flows.values()]
    counted = [row["year"] for row in counted_people(scenario)]
    latest = max([*counted, min(reached, default=-inf)])
    return max(scenario["start"], min(latest, scenario.get("observed_until", inf)))
