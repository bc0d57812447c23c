"""Running a scenario that reproduces a paper's study, and is no ordinary projection."""

import json
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from microsim.errors import MicrosimError, notify
from microsim.execution.job import RunOptions, Written, fill_run_folder
from microsim.execution.resuming.identity import identity
from microsim.execution.resuming.workspace import Workspace
from microsim.papers.registry import STUDIES
from microsim.papers.study import Study, StudyResult
from microsim.results.columns import quantile_columns
from microsim.scenario.in_words.case_wording import words_by_name
from microsim.scenario.loading import LoadedScenario
from microsim.scenario.wording import ScenarioWording, Wording, without_wording, wording_in
from microsim.settings import located

COMMON_KEYS = ("study", "title", "format", "data", *ScenarioWording.model_fields)
CASE_KEYS = ("variants", "cases")


@dataclass(frozen=True)
class StudyJob:
    loaded: LoadedScenario
    draw: Callable[[str, StudyResult], Mapping[str, Any]]
    """Gives a study's charts as Vega-Lite, for the run folder. The first is the main one."""

    def check(self) -> str:
        self._study()
        return f"{self.loaded.label}: the settings of the study '{self._name}' are valid."

    def run(self, options: RunOptions) -> Path:
        table, reporter = self.loaded.table, options.reporter
        if options.scheduler is not None:
            with reporter.noting():
                notify("--scheduler: has no effect, as a published study is computed in one go.")
        for option in (option for option, given in vars(options.own).items() if given):
            raise MicrosimError(
                f"{self.loaded.label}: is a published study, which simulates no people, so it has "
                f"no use for {option}. Leave that out."
            )
        study = self._study()
        reporter.say("Computing...")
        with reporter.noting():
            result = study.run(Path(str(table["data"])) if table.get("data") else None)
        charts = self.draw(self._name, _with_titles(result, table))

        def write(_: Workspace, folder: Path) -> Written:
            _write_tables(result, charts, folder)
            return _facts(result, self.loaded, list(charts)), {}

        settings = {key: table[key] for key in COMMON_KEYS if key in table} | vars(study)
        settings |= _wording(table) | {key: table[key] for key in CASE_KEYS if key in table}
        return fill_run_folder(options, identity(settings, result.files, None, [STUDIES]), write)

    @property
    def _name(self) -> str:
        return str(self.loaded.table["study"])

    def _study(self) -> Study:
        with located(self.loaded.label):
            return study_of(self.loaded.table)


def study_of(table: Mapping[str, Any]) -> Study:
    """The study that a scenario names. It is given the settings without their wording."""
    _wording(table)
    own = {key: value for key, value in table.items() if key not in COMMON_KEYS}
    if "name" in own:
        raise MicrosimError("unknown key 'name'. Did you mean 'title'?")
    for key in CASE_KEYS:
        if isinstance(cases := own.get(key), Mapping):
            own[key] = {name: _changes(f"{key}.{name}", case) for name, case in cases.items()}
    return STUDIES.build({"name": str(table["study"]), **own})


def _wording(table: Mapping[str, Any]) -> dict[str, Any]:
    wording = ScenarioWording.model_validate(wording_in(table, ScenarioWording))
    return wording.model_dump(exclude_unset=True)


def _with_titles(result: StudyResult, scenario: Mapping[str, Any]) -> StudyResult:
    """For its charts, which are stored as they are drawn."""
    variants = result.measures["variant"]
    words = words_by_name(scenario, list(variants.unique()), {})["variant"]
    titles = {name: one.title for name, one in words.items()}
    return replace(result, measures=result.measures.assign(variant=variants.map(titles)))


def _changes(place: str, case: Any) -> Any:
    if not isinstance(case, Mapping):
        return case  # the study names the fault
    with located(place):
        Wording.model_validate(wording_in(case, Wording))
    return without_wording(case, Wording)


def _write_tables(result: StudyResult, charts: Mapping[str, Any], folder: Path) -> None:
    summary = result.measures.drop(columns="path").rename(columns={"value": "mean"})
    summary = summary.assign(**dict.fromkeys(quantile_columns(), summary["mean"]))
    tables = {"measures": result.measures, "summary": summary, "census": result.census}
    for name, table in {**result.tables, **tables}.items():
        if table is not None:
            table.to_parquet(folder / f"{name}.parquet", index=False, write_page_checksum=True)
    (folder / "charts").mkdir()
    for name, chart in charts.items():
        (folder / "charts" / f"{name}.json").write_text(json.dumps(chart), "utf-8")


def _facts(result: StudyResult, loaded: LoadedScenario, charts: list[str]) -> dict[str, object]:
    years = sorted(map(int, result.measures["year"].unique()))
    return {
        "title": str(loaded.table.get("title") or loaded.name),
        "study": loaded.table["study"],
        "summary": result.summary,
        "start": years[0],
        "end": years[-1],
        "headline_years": sorted({years[0], years[len(years) // 2], years[-1]}),
        "variants": list(result.measures["variant"].unique()),
        "pensions": [],
        "paths": 1,
        "charts": charts,
        "sources": result.sources,
    }
