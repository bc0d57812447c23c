"""How sure a projection's answer is."""

from math import isfinite, sqrt

from microsim.report.words.findings import joined
from microsim.report.words.outcomes import SPENDING, Outcomes

FEW_PATHS = 50
SOURCES = {"economy": "prices and earnings"}


def certainty(outcomes: Outcomes) -> str:
    if outcomes.results.paths > 1:
        return f"{_limits(outcomes)} {_left_out(outcomes)}".strip()
    scenario = outcomes.run.manifest["scenario"]
    is_sampled = "paths" in scenario and scenario["forecast_uncertainty"]
    what = "one randomly drawn future" if is_sampled else "one central forecast"
    return f"This is {what}, with no limits to show how wrong it may be.{_sampling_error(outcomes)}"


def _figure(outcomes: Outcomes) -> str:
    what = "cost" if outcomes.measure == SPENDING else "number"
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


def _left_out(outcomes: Outcomes) -> str:
    """An older run folder says only what was allowed to vary, and not what did."""
    manifest = outcomes.run.manifest
    allowed = manifest["scenario"]["forecast_uncertainty"]
    series = [name for name, source in manifest["series"].items() if source != "none"]
    sources = [name if name in ("mortality", "fertility") else "migration" for name in series]
    sources += ["economy"] * (outcomes.measure == SPENDING)
    allowed = sources if allowed is True else allowed or []
    varying = {*manifest.get("varying", allowed), "economy"} & {*allowed}
    fixed = [SOURCES.get(name, name) for name in dict.fromkeys(sources) if name not in varying]
    return f"The limits leave out uncertainty about {joined(fixed)}." if fixed else ""


def _sampling_error(outcomes: Outcomes) -> str:
    run, results = outcomes.run, outcomes.results
    scenario = run.manifest["scenario"]
    if scenario["engine"] == "cohorts" and not scenario["sampled_events"]:
        return ""
    if "panels" in run.tables and run.files.can_use("panels.parquet", "there is no sampling error"):
        case = {"variant": results.baseline, "pension": outcomes.lead, "measure": outcomes.measure}
        panels = run.table("panels", year=outcomes.years[-1], **case)["value"]
        if len(panels) > 1 and isfinite(error := 2 * panels.std() / sqrt(len(panels))):
            is_fine = outcomes.measure != SPENDING and error < 0.01
            size = f"{100 * error:.2f}" if is_fine else outcomes.text(error)
            return (
                f" Chance in the simulation alone may move {_figure(outcomes)} by ±{size} (two "
                "standard errors)."
            )
    return " It also holds the chance of simulated events, which was not measured."
