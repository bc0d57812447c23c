"""A plan in words."""

from collections.abc import Mapping

import numpy as np

from microsim.demography.axes import FEMALE, MALE
from microsim.demography.country import is_migration_estimated
from microsim.engine.layout import PLACE, RESIDENT
from microsim.planning.checks.memory import GIGABYTE, Need
from microsim.planning.effective_rates import indicators
from microsim.planning.expected import Expected
from microsim.planning.plan import Plan
from microsim.planning.timelines.timeline import Timeline
from microsim.results.text.plain_table import plain_table
from microsim.scenario.components import Series


def describe_plan(plan: Plan, need: Need, free: float, disk: float) -> str:
    years, founders, until = plan.census_years, plan.founders, plan.reference.projected_from
    at_home = plan.layout.position_of(founders.templates.cells, PLACE) == RESIDENT
    individuals = f"individuals, up to {need.people:,.0f} of them at scale {plan.scale:g}"
    paths = f"{len(plan.paths):,} in {len(plan.tasks):,} tasks"
    facts = [
        ("country", plan.country_name or "none"),
        ("years", f"{years[0]} to {years[-1]}"),
        *[("observed", f"to {until}; variants' undated settings act from then")]
        * (until > years[0]),
        ("population", f"{founders.counts[at_home].sum() / plan.scale:,.0f} at the start"),
        ("origins", ", ".join(plan.layout.origins)),
        *((name, ", ".join(values)) for name, values in plan.layout.attributes.items()),
        ("engine", individuals if plan.has_persons else "cohorts"),
        *describe_series(plan).items(),
        ("variants", ", ".join(plan.variants)),
        ("pensions", ", ".join(plan.rules)),
        ("paths", paths if plan.scenario.paths else "one, on the central forecast"),
        ("memory", f"about {need.bytes / GIGABYTE:.1f} GB, of {free / GIGABYTE:.1f} GB free"),
    ]
    if need.on_disk:
        room = f"about {need.waiting / GIGABYTE:.1f} GB, of {disk / GIGABYTE:.1f} GB free"
        facts.append(("disk", f"{room}, for the populations that wait at forks"))
    return plain_table(facts)


def describe_assumptions(plan: Plan, expected: Mapping[str, Expected]) -> str:
    """Each variant's life expectancy, fertility and net migration in the headline years."""
    years, rows = plan.headline_years, []
    at = [year - plan.start for year in years]
    for name in plan.variants:
        figures = indicators(plan, name, expected[name].census)
        # No flows follow the last census, so its column has the year that leads up to it.
        net_migration = expected[name].net_migration[np.minimum(at, len(plan.calendar.years) - 1)]
        for title, values, number in [
            ("life expectancy, women", figures.life_expectancy[at, FEMALE], "{:,.1f}"),
            ("life expectancy, men", figures.life_expectancy[at, MALE], "{:,.1f}"),
            ("total fertility", figures.total_fertility[at], "{:,.2f}"),
            ("net migration", net_migration, "{:z,.0f}"),
        ]:
            rows.append([name, title, *("-" if np.isnan(v) else number.format(v) for v in values)])
    rows.insert(0, ["variant", "on the central forecast", *map(str, years)])
    lines = [plain_table(rows, numbers_from=2)]
    if (end := plan.census_years[-1]) in years:
        lines.append(f"Net migration under {end} is that of the run's last year, {end - 1}.")
    if plan.persons.decide_rates:
        lines.append("These leave out the processes and own risks that need individuals.")
    return "\n".join(lines)


def describe_series(plan: Plan) -> dict[str, str]:
    """Where each of the baseline's rates and flows comes from."""
    name, baseline = next(iter(plan.variants.items()))
    stated = plan.loaded.variants[name]
    sources = {
        "mortality": _source(baseline.mortality, stated.mortality),
        "fertility": _source(baseline.fertility, stated.fertility),
    }
    for line in (flow.timeline for flow in baseline.flows):
        flow = stated.flows([line.name])[line.name]
        is_estimated = not flow.files and is_migration_estimated(plan.sources)
        sources[line.name] = _source(line, flow, "estimated" if is_estimated else "observed")
    return sources


def varying(plan: Plan) -> list[str]:
    """Which of mortality, fertility and migration differ between the baseline's paths."""
    baseline = next(iter(plan.variants.values()))
    lines = [baseline.mortality, baseline.fertility, *(flow.timeline for flow in baseline.flows)]
    uncertain = {line.component for line in lines if line and line.uncertain}
    return [name for name in plan.scenario.varied if name in uncertain]


def _source(timeline: Timeline | None, series: Series, past: str = "observed") -> str:
    if timeline is None:
        return "none"
    choice, first = series.provider, timeline.first_forecast_year
    provider = choice.get("name") if isinstance(choice, Mapping) else choice
    steps = []
    if first > timeline.years.start:
        steps.append(f"{past} to {first - 1}")
    if timeline.fit is not None:
        name = provider if isinstance(provider, str) else type(provider).__name__
        errors = " with empirical errors" * (series.errors == "empirical" and timeline.uncertain)
        steps.append(f"`{name}`{errors} from {first}")
    return ", then ".join(steps) + ("" if timeline.factors is None else ", adjusted")
