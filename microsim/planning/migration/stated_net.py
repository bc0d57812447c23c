"""Finding the multiples of the inflows that give a stated net migration."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import takewhile

import numpy as np

from microsim.engine.assumptions import NET_MIGRATION, NetMigration
from microsim.engine.event_order import SIGNS
from microsim.engine.events.migration import ORDER
from microsim.engine.simulation import Outcome, simulate
from microsim.errors import MicrosimError
from microsim.planning.expected import founding_cohorts
from microsim.planning.plan import REFERENCE, Plan
from microsim.planning.timelines.adjustments import InflowFactors, adjusted, strength_of
from microsim.planning.variant_plan import PlannedFlow, VariantPlan
from microsim.providers.constant import note_total_in_thousands
from microsim.scenario.components import Adjustment

Steps = Sequence[Adjustment | InflowFactors]
PLACE = "migration.all.adjust"


def with_stated_net(plan: Plan) -> Plan:
    """Departures depend on who has come, so the cohort engine finds the multiples year by year.

    A round solves each variant's next adjustments of `net`, on the result of those before them.
    """
    variants = {name: _net_as_total(variant) for name, variant in plan.with_reference.items()}
    while any(_next_net(one) for variant in variants.values() for one in (variant, variant.past)):
        trials = {name: _trial(variant, plan) for name, variant in variants.items()}
        years = plan.years(trials, plan.calendar.followed.stop)
        outcomes: dict[str, dict[int, Outcome]] = {name: {} for name in variants}
        for outcome, _ in simulate(founding_cohorts(plan, range(1)), years, plan.scenario.seed):
            for name in outcome.variants:
                outcomes[name][outcome.year] = _totals_only(outcome)
        variants = {
            name: _solved(variant, outcomes[name], plan, name) for name, variant in variants.items()
        }
    reference = variants.pop(REFERENCE)
    return replace(plan, variants=variants, reference=reference)


def _is_net(step: Adjustment | InflowFactors) -> bool:
    return isinstance(step, Adjustment) and step.net is not None and step.total is None


def _parts(flow: PlannedFlow) -> tuple[Steps, list[Adjustment], Steps]:
    """Its adjustments before the next of `net`, those, and the ones after."""
    before = [*takewhile(lambda step: not _is_net(step), flow.adjustments)]
    rest = flow.adjustments[len(before) :]
    nets = [step for step in takewhile(_is_net, rest) if isinstance(step, Adjustment)]
    nets = [step for step in nets if step.layer == nets[0].layer]
    return before, nets, rest[len(nets) :]


def _next_net(variant: VariantPlan | None) -> list[Adjustment]:
    return _parts(variant.flows[0])[1] if variant and variant.flows else []


def _with_steps(flow: PlannedFlow, steps: Steps) -> PlannedFlow:
    plain = replace(flow.timeline, factors=None, shifts=None, acting=(), stated=None)
    return replace(flow, timeline=adjusted(plain, steps), adjustments=tuple(steps))


def _is_lone_net_flow(variant: VariantPlan) -> bool:
    return [flow.kind for flow in variant.flows] == ["net"]


def _net_as_total(variant: VariantPlan) -> VariantPlan:
    """A lone net flow takes the number as its total first, since it may have no inflow to scale."""
    past = variant.past and _net_as_total(variant.past)
    if not _is_lone_net_flow(variant) or not _next_net(variant):
        return replace(variant, past=past)
    steps: list[Adjustment | InflowFactors] = []
    for step in variant.flows[0].adjustments:
        if isinstance(step, Adjustment) and step.net is not None:
            steps.append(step.model_copy(update={"total": step.net}))
        steps.append(step)
    return replace(variant, flows=(_with_steps(variant.flows[0], steps),), past=past)


def _targets(variant: VariantPlan, plan: Plan) -> Iterator[tuple[int, NetMigration]]:
    """A later one that is being phased in starts from the earlier."""
    years = plan.calendar.followed
    weighted, strength = np.zeros((2, len(years)))
    for one in _next_net(variant):
        own = strength_of(one, years).reshape(-1)
        weighted, strength = (
            weighted + own * ((one.net or 0) - weighted),
            strength + own * (1 - strength),
        )
    for year, persons, part in zip(years, weighted.tolist(), strength.tolist(), strict=True):
        if part == 1 or (part and not _is_lone_net_flow(variant)):  # whose total is phased in
            yield year, NetMigration(plan.scale * persons / part, part)


def _trial(variant: VariantPlan, plan: Plan) -> VariantPlan:
    past = variant.past and _trial(variant.past, plan)
    if not _next_net(variant):
        return replace(variant, past=past)
    flows = tuple(_with_steps(flow, _parts(flow)[0]) for flow in variant.flows)
    return replace(variant, flows=flows, past=past, net_migration=dict(_targets(variant, plan)))


def _totals_only(outcome: Outcome) -> Outcome:
    flows = {kind: outcome.flows.get(kind, np.zeros(1)).sum(keepdims=True) for kind in ORDER}
    return replace(outcome, closing=np.zeros(1), flows=flows)


def _solved(
    variant: VariantPlan, outcomes: Mapping[int, Outcome], plan: Plan, name: str
) -> VariantPlan:
    in_past = {year: one for year, one in outcomes.items() if variant.during(year) is not variant}
    past = variant.past and _solved(variant.past, in_past, plan, name)
    if not (nets := _next_net(variant)):
        return replace(variant, past=past)
    factors, met = {}, dict(variant.net_migration)
    for year, target in _targets(variant, plan):
        if year in outcomes and year not in in_past:
            factors[year], met[year] = _checked(outcomes[year], target, variant, plan, name)
    flows = []
    for flow in variant.flows:
        before, _, after = _parts(flow)
        inflow = [InflowFactors(tuple(nets), factors)] * (flow.kind in ("immigration", "net"))
        flows.append(_with_steps(flow, [*before, *inflow, *after]))
        for step in after:
            if isinstance(step, Adjustment) and not _is_net(step):  # it moves the balance on
                years = plan.calendar.followed
                for year in np.array(years)[strength_of(step, years).reshape(-1) > 0]:
                    met.pop(year, None)
    return replace(variant, flows=tuple(flows), past=past, net_migration=met)


def _checked(
    outcome: Outcome, target: NetMigration, variant: VariantPlan, plan: Plan, name: str
) -> tuple[float, NetMigration]:
    """The year's multiple of the inflows, and the balance that it gave."""
    year, place = outcome.year, f"variants.{name}." * bool(name) + PLACE
    inflows = {flow.timeline.name for flow in variant.flows if flow.kind == "immigration"}
    for aligned in inflows & plan.alignments[year].keys():
        raise MicrosimError(
            f"{place}: `net` scales '{aligned}', which is aligned in {year}. Keep one of the two."
        )
    planned, arrived = outcome.unaligned[NET_MIGRATION].sum(), outcome.flows["immigration"].sum()
    balance = sum(SIGNS[kind] * counts.sum() for kind, counts in outcome.flows.items())
    unscaled = balance - arrived + planned
    wanted = target.strength * target.persons + (1 - target.strength) * unscaled
    if abs(balance - wanted) > 1e-6 * (planned + abs(wanted) + plan.scale):
        cause = "even with no immigration it is" if balance > wanted else "with no inflow it stays"
        raise MicrosimError(
            f"{place}: no multiple of the inflows gives a `net` of {wanted / plan.scale:,.0f} in "
            f"{year}, as {cause} {balance / plan.scale:z,.0f}. Change the number, or the flows."
        )
    if target.strength == 1:
        note_total_in_thousands(f"{place}: `net`", wanted / plan.scale, planned / plan.scale)
    return float(arrived / planned) if planned else 1.0, NetMigration(float(balance))
