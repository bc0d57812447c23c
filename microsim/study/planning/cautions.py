"""Notes on a plan that will run, but may not do what its author means."""

import numpy as np

from microsim.engine.layout import PLACE
from microsim.errors import notify
from microsim.study.planning.plan import Plan
from microsim.study.planning.timeline import Timeline

TRIAL_PATHS = range(40)
PLAUSIBLE_FERTILITY = (0.4, 5.0)


def note_cautions(plan: Plan) -> None:
    variants = plan.variants.values()
    moves = [(move.kind, move.may_return) for one in variants for move in (*one.flows, *one.waves)]  # type: ignore[attr-defined]
    founded_abroad = plan.layout.position_of(plan.founders.records.cells, PLACE).any()
    if any(kind == "return" for kind, _ in moves) and not (
        founded_abroad or any(may for _, may in moves)
    ):
        notify("nobody is abroad to return. Set `may_return` on a flow or wave of emigrants.")
    if not plan.sampled:
        return
    lines = [
        line
        for one in variants
        for line in (one.mortality, one.fertility, *(flow.timeline for flow in one.flows))
    ]
    if not any(line and line.uncertain for line in lines):
        notify("no provider here samples its rates, so the limits hold no forecast uncertainty.")
    fertility = next(iter(variants)).fertility
    if fertility and fertility.uncertain:
        _note_wild_fertility(fertility, plan)


def _note_wild_fertility(fertility: Timeline, plan: Plan) -> None:
    totals = fertility.sample(TRIAL_PATHS, plan.scenario.seed)[:, -1].sum(axis=(1, 2))
    low, high = np.quantile(totals, [0.1, 0.9])
    if high > 4 * low and (low < PLAUSIBLE_FERTILITY[0] or high > PLAUSIBLE_FERTILITY[1]):
        notify(
            f"fertility: by {fertility.years[-1]} its 80% limits are about {low:.1f} and "
            f"{high:.1f} children a woman, which will dominate the results. Try later `fit_years`, "
            "or a lower `max_d`."
        )
