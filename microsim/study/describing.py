"""A plan in words."""

from collections.abc import Mapping

from microsim.engine.layout import PLACE, RESIDENT
from microsim.scenario.components import Migration, Series
from microsim.scenario.loading import Settled
from microsim.study.planning.memory import GIGABYTE, Need
from microsim.study.planning.plan import Plan
from microsim.study.planning.timeline import Timeline


def describe_plan(plan: Plan, settled: Settled, need: Need, free: float) -> str:
    years, founders = plan.census_years, plan.founders
    at_home = plan.layout.position_of(founders.records.cells, PLACE) == RESIDENT
    individuals = f"individuals, up to {need.people:,.0f} of them at scale {plan.scale:g}"
    paths = f"{len(plan.paths):,} in {len(plan.tasks):,} tasks"
    facts = [
        ("country", plan.country_name or "none"),
        ("years", f"{years[0]} to {years[-1]}"),
        ("population", f"{founders.counts[at_home].sum() / plan.scale:,.0f} at the start"),
        ("origins", ", ".join(plan.layout.origins)),
        *((name, ", ".join(values)) for name, values in plan.layout.attributes.items()),
        ("engine", individuals if plan.has_persons else "cohorts"),
        *describe_series(plan, settled).items(),
        ("variants", ", ".join(plan.variants)),
        ("pensions", ", ".join(plan.rules)),
        ("paths", paths if plan.scenario.paths else "one, on the central forecast"),
        ("memory", f"about {need.bytes / GIGABYTE:.1f} GB, of {free / GIGABYTE:.1f} GB free"),
    ]
    width = max(len(key) for key, _ in facts) + 2
    return "\n".join(f"{key:<{width}}{fact}" for key, fact in facts)


def describe_series(plan: Plan, settled: Settled) -> dict[str, str]:
    """Where each of the baseline's rates and flows comes from."""
    name, baseline = next(iter(plan.variants.items()))
    stated = settled.variants[name]
    flows = {flow.timeline.name: flow.timeline for flow in baseline.flows}
    return {
        "mortality": _source(baseline.mortality, stated.mortality),
        "fertility": _source(baseline.fertility, stated.fertility),
        **{
            key: _source(line, stated.migration.get(key, Migration()))
            for key, line in flows.items()
        },
    }


def _source(timeline: Timeline | None, series: Series) -> str:
    if timeline is None:
        return "none"
    choice, first = series.provider, timeline.first_forecast_year
    provider = choice.get("name") if isinstance(choice, Mapping) else choice
    steps = []
    if first > timeline.years.start:
        steps.append(f"observed to {first - 1}")
    if timeline.fit is not None:
        steps.append(
            f"`{provider if isinstance(provider, str) else type(provider).__name__}` from {first}"
        )
    return ", then ".join(steps) + ("" if timeline.factors is None else ", adjusted")
