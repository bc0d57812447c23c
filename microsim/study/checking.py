"""What a scenario would run, found without running it."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

from microsim.scenario.loading import Settled
from microsim.study.progress import Reporter

if TYPE_CHECKING:
    from microsim.scenario.components import Series
    from microsim.study.planning.timeline import Timeline


def check_scenario(settled: Settled) -> str:
    """Raises the error that `run` would, before any work."""
    if "study" in settled.table:
        from microsim.study.paper_runs import build_study

        build_study(settled)
        return f"{settled.label}: the settings of the study '{settled.table['study']}' are valid."
    settled.validate()
    from microsim.engine.layout import PLACE, RESIDENT
    from microsim.scenario.components import Migration
    from microsim.study.planning import memory
    from microsim.study.planning.plan import OwnCode
    from microsim.study.rehearsal import rehearsed_plan

    with Reporter(shown=False).noting():
        plan = rehearsed_plan(settled, OwnCode())
    need, free = memory.estimate(plan), memory.available_bytes()
    with settled.blamed():
        memory.refuse_if_too_large(plan, need, free)
    name, baseline = next(iter(plan.variants.items()))
    stated, years = settled.variants[name], plan.census_years
    at_home = plan.layout.position_of(plan.founders.records.cells, PLACE) == RESIDENT
    facts = {
        "country": plan.country_name or "none",
        "years": f"{years[0]} to {years[-1]}",
        "population": f"{plan.founders.counts[at_home].sum() / plan.scale:,.0f} at the start; "
        f"origins: {', '.join(plan.layout.origins)}",
        "engine": f"individuals, up to {need.people:,.0f} of them at scale {plan.scale:g}"
        if plan.has_persons
        else "cohorts",
        "mortality": _series(baseline.mortality, stated.mortality),
        "fertility": _series(baseline.fertility, stated.fertility),
        **{
            flow.timeline.name: _series(
                flow.timeline, stated.migration.get(flow.timeline.name, Migration())
            )
            for flow in baseline.flows
        },
        "variants": ", ".join(plan.variants),
        "pensions": ", ".join(plan.rules),
        "paths": f"{len(plan.paths):,} in {len(plan.tasks):,} tasks"
        if plan.scenario.paths
        else "one, on the central forecast",
        "memory": f"about {need.bytes / memory.GIGABYTE:.1f} GB, of {free / memory.GIGABYTE:.1f} "
        "GB free",
    }
    width = max(map(len, facts)) + 2
    return "\n".join(
        [
            f"{settled.label}: ready to run.",
            *(f"{key:<{width}}{fact}" for key, fact in facts.items()),
        ]
    )


def _series(timeline: "Timeline | None", series: "Series") -> str:
    if timeline is None:
        return "none"
    choice, first = series.provider, timeline.first_forecast_year
    provider = choice.get("name") if isinstance(choice, Mapping) else choice
    steps = [f"observed to {first - 1}"] * (first > timeline.years.start) + [
        f"`{provider}` from {first}"
    ] * bool(timeline.fit)
    return ", then ".join(steps) + ", adjusted" * bool(series.adjust)
