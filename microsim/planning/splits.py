"""The attributes whose values each need death rates of their own."""

from collections.abc import Iterable

from microsim.engine.layout import Layout
from microsim.errors import MicrosimError, suggest
from microsim.measures.measure import Measure
from microsim.pensions.who_pays import FIGURES, KEYS
from microsim.scenario.schema import Scenario


def split_attributes(
    scenario: Scenario, measures: Iterable[Measure], layout: Layout
) -> tuple[str, ...]:
    asked = {name: "measures" for measure in measures for name in measure.death_rates_by}
    if (name := scenario.who_pays_by) is not None:
        if name in layout.attributes and name in (*KEYS, *FIGURES):
            raise MicrosimError(
                f"who_pays_by: the table already has a column '{name}'. Rename the attribute."
            )
        asked[name] = "who_pays_by"
    for name, place in asked.items():
        if name not in layout.attributes:
            cure = suggest(name, layout.attributes) if layout.attributes else "Define it."
            if name in scenario.variables:
                cure = "It is a variable, and only an attribute's values have rates of their own."
            raise MicrosimError(f"{place}: unknown attribute '{name}'. {cure}")
    return tuple(asked)
