"""Names that a run's tables and random draws use, which a user's own cannot have."""

from microsim.measures.titles import FLOW_TOTALS

NAMES_OF_DRAWS = {"birth", "death", "sex", "mortality", "fertility"}
"""No flow or wave can have these."""
TAKEN_NAMES = {
    *NAMES_OF_DRAWS,
    *FLOW_TOTALS,
    *("variant", "pension", "path", "panel", "year", "age", "origin", "population", "count"),
    *("kind", "cause", "step", "status", "shared_by", "death-abroad", "start"),
    *("person", "id", "mother", "born", "arrival", "weight", "place", "stem"),
}
"""No attribute or event can have these."""
