"""Every variant of a scenario, each projected alone from the first census to the last."""

from dataclasses import dataclass, field

from reference.plain.assumptions import Assumptions, last_observed_census
from reference.plain.people import founders, gather
from reference.plain.variants import dated_settings_of, layers_of, settings_of
from reference.plain.year import Country, Year


@dataclass
class Projection:
    """Each dict is by year."""

    working_from: int
    assumptions: dict = field(default_factory=dict)
    census: dict = field(default_factory=dict)  # by sex, age, origin and attributes
    abroad: dict = field(default_factory=dict)
    flows: dict = field(default_factory=dict)  # by kind, and then as the census
    factors: dict = field(default_factory=dict)
    multiples: dict = field(default_factory=dict)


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
    for projection in projections.values():
        projection.multiples[scenario["start"] - 1] = as_it_stands.multiples[scenario["start"]]
    return projections


def project_variant(scenario, layers, factors):
    last_observed = last_observed_census(scenario, Assumptions(scenario, settings_of(scenario)))
    past = Assumptions(scenario, dated_settings_of(scenario, layers))
    future = Assumptions(scenario, settings_of(scenario, layers))
    waves = [
        (wave.get("origin", future.origins[0]), wave.get("order"))
        for wave in future.settings["waves"].values()
    ]
    ranked_origins = {origin for origin, order in waves if order == "latest-first"}
    country = Country(founders(scenario, ranked_origins), {origin for origin, _ in waves})
    projection = Projection(scenario.get("working_from", 15))
    for year in range(scenario["start"], scenario["end"] + 1):
        assumptions = projection.assumptions[year] = past if year < last_observed else future
        projection.census[year] = gather((g[:4], n) for g, n in country.residents.items())
        projection.abroad[year] = sum(country.abroad.values())
        # The year after the last census is lived too, for the rates that people meet in it.
        step = Year(country, year, assumptions, factors.get(year, {}))
        step.live()
        projection.factors[year], projection.multiples[year] = step.scaling.found, step.multiples
        if year < scenario["end"]:
            projection.flows[year] = step.flows
    return projection
