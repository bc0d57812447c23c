"""How sure a projection's answer is."""

from collections.abc import Mapping
from math import isfinite, sqrt
from typing import Any

from microsim.measures.titles import NO_PENSION, RATIO
from microsim.report.words.findings import joined
from microsim.report.words.outcomes import SPENDING, Outcomes
from microsim.results.manifest import has_chance

FEW_PATHS = 50
SOURCES = {"economy": "prices and earnings"}
OWN_ASSUMPTIONS = {
    "transition chances": ("transitions", "default_transitions", "transitions_table"),
    "risks": ("risk", "risks", "risks_table"),
    "processes": ("processes",),
}


def certainty(outcomes: Outcomes) -> str:
    if outcomes.results.paths > 1:
        return f"{_limits(outcomes)} {_contents(outcomes)} {_taken_as_known(outcomes)}".strip()
    scenario = outcomes.run.manifest["scenario"]
    is_sampled = "paths" in scenario and scenario["forecast_uncertainty"]
    what = "one randomly drawn future" if is_sampled else "one central forecast"
    return f"This is {what}, with no limits to show how wrong it may be.{_sampling_error(outcomes)}"


def _figure(outcomes: Outcomes) -> str:
    what = {SPENDING: "cost", RATIO: "number"}.get(outcomes.measure, "figure")
    value = outcomes.text(outcomes.mean(outcomes.measure, outcomes.years[-1]))
    return f"the {outcomes.years[-1]} {what} of {value}"


def _limits(outcomes: Outcomes) -> str:
    paths, year = outcomes.results.paths, outcomes.years[-1]
    low, high = map(outcomes.text, outcomes.limits(outcomes.measure, year))
    opening = f"These are means of {paths:,} simulated futures, or paths."
    if low == high:
        return f"{opening} They agree on {_figure(outcomes)}."
    if outcomes.share and year in outcomes.of(outcomes.share).index:
        least, most = outcomes.limits(outcomes.share, year)
        high += f" ({least:.1%} to {outcomes.share_text(most)})"
    return (
        f"{opening} For {_figure(outcomes)}, {outcomes.run.level}% of paths lie between {low} and "
        f"{high}.{' So few paths give only rough limits.' * (paths < FEW_PATHS)}"
    )


def _contents(outcomes: Outcomes) -> str:
    """An older run folder says only what was allowed to vary, and not what did."""
    manifest = outcomes.run.manifest
    allowed = manifest["scenario"]["forecast_uncertainty"]
    series = [name for name, source in manifest["series"].items() if source != "none"]
    sources = [name if name in ("mortality", "fertility") else "migration" for name in series]
    sources += ["economy"] * (outcomes.measure == SPENDING)
    allowed = sources if allowed is True else allowed or []
    varying = {*manifest.get("varying", allowed), "economy"} & {*allowed}
    words = {name: SOURCES.get(name, name) for name in sources}
    varied = [text for name, text in words.items() if name in varying]
    fixed = [text for name, text in words.items() if name not in varying]
    held = ["the chance of simulated events"] * has_chance(manifest)
    held += [f"forecast error in {joined(varied)}"] if varied else []
    text = f"The limits hold {', and '.join(held) or 'no source of error'}."
    if not fixed:
        return text
    if not allowed:
        return f"{text} Forecast error is switched off, so they leave out that of {joined(fixed)}."
    return f"{text} They leave out uncertainty about {joined(fixed)}."


def _taken_as_known(outcomes: Outcomes) -> str:
    scenario = outcomes.run.manifest["scenario"]
    parts = [scenario, *scenario.get("variants", {}).values()]
    stated = [
        words
        for words, keys in OWN_ASSUMPTIONS.items()
        if any(_states(part, keys) for part in parts)
    ]
    return f"The scenario's own {joined(stated)} are the same on every path." if stated else ""


def _states(table: Any, keys: tuple[str, ...]) -> bool:
    """Whether any of these keys has a value, at any depth."""
    return isinstance(table, Mapping) and any(
        (key in keys and value) or _states(value, keys) for key, value in table.items()
    )


def _sampling_error(outcomes: Outcomes) -> str:
    run, results = outcomes.run, outcomes.results
    if not has_chance(run.manifest):
        return ""
    if "panels" in run.tables and run.files.can_use("panels.parquet", "there is no sampling error"):
        rule = outcomes.lead if outcomes.is_by_rule else NO_PENSION
        case = {"variant": results.baseline, "pension": rule, "measure": outcomes.measure}
        panels = run.table("panels", year=outcomes.years[-1], **case)["value"]
        if len(panels) > 1 and isfinite(error := 2 * panels.std() / sqrt(len(panels))):
            if not outcomes.is_of_pensions and error < 1e-9:
                return ""
            is_fine = outcomes.measure == RATIO and error < 0.01
            size = f"{100 * error:.2f}" if is_fine else outcomes.gap(error)
            return (
                f" Chance in the simulation alone may move {_figure(outcomes)} by ±{size} (two "
                "standard errors)."
            )
    return " It also holds the chance of simulated events, which was not measured."
