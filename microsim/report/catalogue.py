"""The charts of a run, by name. Each yields no figure where the run lacks its data."""

from collections.abc import Callable, Iterator, Mapping
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from microsim.errors import MicrosimError, notify, suggest
from microsim.report.charts import (
    assumed_rates,
    differences,
    life_lines,
    population_change,
    reforms,
    sweep_grid,
    trends,
)
from microsim.report.figure import OF_THE_RUN, Figure
from microsim.report.provenance import Describer, assumptions, study_settings
from microsim.report.shown_results import ShownResults
from microsim.report.theme import Spec
from microsim.results.run_folder import RunFolder, require_known


class Chart(NamedTuple):
    section: str
    figures: Callable[[ShownResults], Iterator[Figure]]
    subject: str | None = None
    """The keyword that picks among its figures, if it has several."""


ANSWER, ASSUMED = "The answer", "Assumptions"
CHARTS = {
    "sweep": Chart(ANSWER, sweep_grid.sweep, "measure"),
    "overview": Chart(ANSWER, trends.overview, "measure"),
    "measure": Chart("Trends", trends.each_measure, "measure"),
    "fan": Chart("Uncertainty", trends.fans, "measure"),
    "pyramid": Chart("Population", population_change.pyramid),
    "components": Chart("Population", population_change.components),
    "differences": Chart("Differences", differences.differences, "measure"),
    "decomposition": Chart("Differences", differences.decomposition),
    "spending": Chart("Spending", reforms.spending, "measure"),
    "savings": Chart("Spending", reforms.savings),
    "present-value": Chart("Spending", reforms.present_values),
    "lifetime-pension": Chart("Who gains and loses", reforms.lifetime_pension),
    "pension-years": Chart("Who gains and loses", reforms.pension_years),
    "pension-years-by-origin": Chart("Who gains and loses", reforms.pension_years_by_origin),
    "dying-before-pension": Chart("Who gains and loses", reforms.dying_before_pension),
    "lives": Chart("Lives", life_lines.lives, "person"),
    "life-expectancy": Chart(ASSUMED, assumed_rates.life_expectancy, "measure"),
    "fertility": Chart(ASSUMED, assumed_rates.fertility),
    "net-migration": Chart(ASSUMED, assumed_rates.net_migration),
}


class Contents(NamedTuple):
    charts: Mapping[str, Chart]
    """The first that the run has is the main one."""
    assumptions: Describer
    controls: tuple[str, ...]


def contents(run: RunFolder) -> Contents:
    """What a report holds. A published study has the charts that it stored."""
    if "study" not in run.manifest:
        return Contents(CHARTS, assumptions, OF_THE_RUN)
    charts = {
        name: Chart("Charts" if place else ANSWER, partial(_stored, Path(name).name))
        for place, name in enumerate(run.manifest["charts"])
    }
    return Contents(charts, study_settings, ())


def chart_names(run: RunFolder) -> list[str]:
    return list(_available(run))


def _available(run: RunFolder) -> Iterator[str]:
    results = ShownResults(run)
    charts = contents(run).charts.items()
    return (name for name, chart in charts if next(chart.figures(results), None))


def chart_spec(run: RunFolder, name: str | None, wanted: Mapping[str, Any]) -> Spec:
    charts, results = contents(run).charts, ShownResults(run, wanted)
    name = name or next(_available(run), "")
    if name not in charts:
        require_known(run, "chart", name, chart_names(run))
    figure = next(charts[name].figures(results), None)
    if figure is None:
        asked = " and ".join(f"{key} {value!r}" for key, value in wanted.items())
        raise MicrosimError(
            f"{run.folder}: has no data for the chart '{name}'{asked and f' with {asked}'}. "
            f"Its charts are: {', '.join(chart_names(run))}."
        )
    taken = {*figure.choices, *filter(None, [charts[name].subject]), *contents(run).controls}
    for key in sorted(wanted.keys() - taken):
        raise MicrosimError(f"the chart '{name}' has no choice of '{key}'. {suggest(key, taken)}")
    spec = figure.chosen(wanted, None if "study" in run.manifest else run.titles)
    for omission in results.omissions:
        notify(omission)
    return spec


def _stored(name: str, results: ShownResults) -> Iterator[Figure]:
    file = f"charts/{name}.json"
    try:
        spec = results.run.files.json(file)
        data, title = spec.pop("data", {}), spec.pop("title", name)
        rows = pd.DataFrame(
            data.get("values") or spec.get("datasets", {}).pop(data.get("name"), [])
        )
    except (MicrosimError, ValueError, AttributeError, TypeError):
        raise MicrosimError(
            f"{results.run.folder / file}: is missing or damaged. Restore it, or run again."
        ) from None
    if "year" in rows:
        rows = rows[rows["year"].isin(results.thinned(sorted(set(rows["year"]))))]
    spec.pop("config", None)
    yield Figure(str(title["text"] if isinstance(title, dict) else title), "", rows, spec)
