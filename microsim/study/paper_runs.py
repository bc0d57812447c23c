"""Running a scenario that reproduces a paper's study, and is no ordinary projection."""

import json
from pathlib import Path

from microsim.errors import MicrosimError
from microsim.report.saving import as_spec
from microsim.scenario.loading import Settled
from microsim.study.papers.registry import STUDIES
from microsim.study.papers.result import Study, StudyResult
from microsim.study.progress import Reporter
from microsim.study.results import manifest
from microsim.study.results.claiming import Destination, claimed
from microsim.study.results.columns import QUANTILES
from microsim.study.results.run import Run

COMMON_KEYS = ("study", "title", "format", "data")


def build_study(settled: Settled) -> Study:
    own = {key: value for key, value in settled.table.items() if key not in COMMON_KEYS}
    with settled.blamed():
        if "name" in own:
            raise MicrosimError("unknown key 'name'. Did you mean 'title'?")
        return STUDIES.build({"name": settled.table["study"], **own})


def run_paper(settled: Settled, destination: Destination, report: bool, reporter: Reporter) -> Run:
    study, data = build_study(settled), settled.table.get("data")
    reporter.say("Computing...")
    with reporter.noting():
        result = study.run(Path(str(data)) if data else None)
    common = {key: settled.table[key] for key in COMMON_KEYS if key in settled.table}
    identity = manifest.identity({**common, **vars(study)}, result.files)
    with claimed(destination, identity) as workspace:
        if workspace.is_complete:
            Run(workspace.out).verify()
        if not workspace.is_ready:
            with workspace.writing_tables() as folder:
                _write_tables(result, folder)
                facts = _facts(result, settled)
                manifest.write_manifest(folder, {**facts, "notes": reporter.notes, **identity})
                if report:
                    Run(folder).write_report()
        workspace.publish()
    return Run(workspace.out)


def _write_tables(result: StudyResult, folder: Path) -> None:
    summary = result.measures.drop(columns="path").rename(columns={"value": "mean"})
    summary = summary.assign(**dict.fromkeys(QUANTILES, summary["mean"]))
    tables = {"measures": result.measures, "summary": summary, "census": result.census}
    for name, table in {**result.tables, **tables}.items():
        if table is not None:
            table.to_parquet(folder / f"{name}.parquet", index=False, write_page_checksum=True)
    (folder / "charts").mkdir()
    for name, chart in result.charts.items():
        (folder / "charts" / f"{name}.json").write_text(json.dumps(as_spec(chart)))


def _facts(result: StudyResult, settled: Settled) -> dict[str, object]:
    years = sorted(map(int, result.measures["year"].unique()))
    return {
        "title": str(settled.table.get("title") or settled.name),
        "study": settled.table["study"],
        "summary": result.summary,
        "start": years[0],
        "end": years[-1],
        "headline_years": sorted({years[0], years[len(years) // 2], years[-1]}),
        "variants": list(result.measures["variant"].unique()),
        "pensions": [],
        "paths": 1,
        "charts": list(result.charts),
        "sources": result.sources,
    }
