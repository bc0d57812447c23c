"""Every variant of a scenario, each projected alone from the first census to the last."""

from dataclasses import dataclass, field

from reference.plain.assumptions import Assumptions, last_observed_census
from reference.plain.life_table import rates_by_age
from reference.plain.people import founders, gather
from reference.plain.variants import dated_settings_of, layers_of, settings_of
from reference.plain.year import Country, Year


@dataclass
class Projection:
    """Each field is by year."""

    assumptions: dict = field(default_factory=dict)
    census: dict = field(default_factory=dict)  # by sex, age, origin and attributes
    abroad: dict = field(default_factory=dict)
    flows: dict = field(default_factory=dict)  # by kind, and then as the census
    factors: dict = field(default_factory=dict)

    def death_rates(self, year, sex):
        values = self.assumptions[year].mortality.values(year)
        return rates_by_age(values, sex) if values else None


def project(scenario):
    """{variant: Projection}."""
    as_it_stands = project_variant(scenario, [], {})
    projections = {}
    for name in scenario.get("variants") or ["baseline"]:
        layers = layers_of(scenario, name)
        changed = any(layers)
        projections[name] = (
            project_variant(scenario, layers, as_it_stands.factors) if changed else as_it_stands
        )
    return projections


def project_variant(scenario, layers, factors):
    last_observed = last_observed_census(scenario, Assumptions(scenario, settings_of(scenario)))
    past = Assumptions(scenario, dated_settings_of(scenario, layers))
    future = Assumptions(scenario, settings_of(scenario, layers))
    ranked_origins = {
        wave.get("origin", future.origins[0])
        for wave in future.settings["waves"].values()
        if wave.get("order") == "latest-first"
    }
    country = Country(founders(scenario, ranked_origins), ranked_origins)
    projection = Projection()
    for year in range(scenario["start"], scenario["end"] + 1):
        assumptions = projection.assumptions[year] = past if year < last_observed else future
        projection.census[year] = gather((g[:4], n) for g, n in country.residents.items())
        projection.abroad[year] = sum(country.abroad.values())
        if year < scenario["end"]:
            step = Year(country, year, assumptions, factors.get(year, {}))
            step.live()
            projection.flows[year], projection.factors[year] = step.flows, step.scaling.found
    return projection
