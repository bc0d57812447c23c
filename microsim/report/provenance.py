"""What a run assumed and where it came from, as text for a reader who has only the report."""

import json
from collections.abc import Callable, Collection, Mapping
from pathlib import PurePosixPath, PureWindowsPath
from typing import Any

from microsim.demography.conventions import WORKING_FROM
from microsim.demography.country import estimates, is_migration_estimated
from microsim.report.life_course_text import life_course, own_risk
from microsim.report.settings_text import MOST_ROWS, settings_line, settings_lines
from microsim.report.shown_results import ShownResults
from microsim.results.manifest import pension_rules
from microsim.scenario.wording import RuleWording, Wording, without_wording

RISK_KEYS = ("risk", "normalise")
APART = (
    "Each has a population of its own. The census, the flows, and measures that have no rule are "
    "those under {}."
)
Rows = list[tuple[str, str]]
Describer = Callable[[ShownResults, Mapping[str, Any]], dict[str, Rows]]


def provenance(results: ShownResults, assumed: Describer) -> dict[str, Any]:
    manifest = _without_folders(results.run.manifest)
    return {
        "assumptions": {title: rows for title, rows in assumed(results, manifest).items() if rows},
        "scenario": json.dumps(manifest["scenario"], indent=2, ensure_ascii=False),
        "estimates": estimates(manifest["sources"]),
        "sources": results.first(list(manifest["sources"]), MOST_ROWS, "sources"),
        "notes": results.first(manifest["notes"], MOST_ROWS, "notes"),
        "inputs": results.first(list(manifest["inputs"].items()), MOST_ROWS, "input files"),
        "versions": manifest["versions"],
        "created": manifest["created"].replace("T", " ").replace("+00:00", " UTC"),
    }


def study_settings(_: ShownResults, manifest: Mapping[str, Any]) -> dict[str, Rows]:
    rows = [
        (key, "\n".join(settings_lines(value)) if isinstance(value, Mapping) else str(value))
        for key, value in manifest["scenario"].items()
        if key not in ("title", "description", "caveats", "format")
    ]
    return {"Settings": [(key, text) for key, text in rows if text]}


def assumptions(results: ShownResults, manifest: Mapping[str, Any]) -> dict[str, Rows]:
    scenario = manifest["scenario"]
    rules = pension_rules(manifest)
    stated = {**scenario["migration"], **{key: scenario[key] for key in ("mortality", "fertility")}}
    risks = {name: own_risk(settings) for name, settings in stated.items() if settings.get("risk")}
    for name in risks:
        stated[name] = {key: value for key, value in stated[name].items() if key not in RISK_KEYS}
    series = {
        name: "\n".join(
            [_source(name, source, manifest), settings_line(stated.pop(name, {}))]
        ).strip()
        for name, source in manifest["series"].items()
        if source != "none"
    }
    flows = [name for name in scenario["migration"] if name in stated]
    series |= {f"migration: {name}": settings_line(stated[name]) for name in flows}
    series |= {f"wave: {name}": settings_line(wave) for name, wave in scenario["waves"].items()}
    own = {name: "\n".join(settings_lines(table)) for name, table in scenario["attributes"].items()}
    if scenario["align"]:
        own["Aligned"] = "\n".join(settings_line(entry) for entry in scenario["align"])
    shown = results.variants
    changes = {name: _changes(scenario["variants"], name, shown) for name in shown}
    return {
        "The run": _run(results, manifest),
        "Pension rules": [(name, _rule(rules.get(name, {}))) for name in results.pensions],
        "Variants": [(name, "\n".join(lines) or "No changes.") for name, lines in changes.items()],
        "Rates and flows": results.first(list(series.items()), MOST_ROWS, "rates and flows"),
        "Attributes and alignment": results.first(list(own.items()), MOST_ROWS, "attributes"),
        **{
            title: results.first(list(rows.items()), MOST_ROWS, title.lower())
            for title, rows in life_course(results, manifest, risks).items()
        },
        "Spending": [(key, str(value)) for key, value in results.spending.items()],
    }


def _changes(variants: Mapping[str, Any], name: str, shown: Collection[str]) -> list[str]:
    """A variant's own, after those of the variants that it extends and the page leaves out."""
    own = without_wording(variants.get(name, {}), Wording)
    if own.get("extends") in (None, *shown):
        return list(settings_lines(own))
    return [*_changes(variants, own.pop("extends"), shown), *settings_lines(own)]


def _run(results: ShownResults, manifest: Mapping[str, Any]) -> Rows:
    scenario = manifest["scenario"]
    engine = f"Individuals, {scenario['scale']:g} simulated for each real person"
    if scenario["engine"] == "cohorts":
        engine = f"Cohorts, with {'sampled' if scenario['sampled_events'] else 'expected'} events"
    futures = "One, on the central forecast"
    if results.paths > 1 or "paths" in scenario:
        varied = scenario["forecast_uncertainty"]
        central = "" if varied else ", on the central forecast"
        if varied and isinstance(varied, list):
            central = f", with only these varying: {', '.join(varied)}"
        futures = f"{results.paths:,} sampled{central}"
    rows = {
        "Country": manifest.get("country") or None,
        "Years": f"{manifest['start']} to {manifest['end']}",
        "Past rates until": scenario.get("observed_until"),
        "Working age from": scenario.get("working_from", WORKING_FROM),
        "Engine": engine,
        "Paths": futures,
        "Pension rules": APART.format(results.first_rule) if manifest.get("rules_apart") else None,
        "Seed": manifest["seed"],
    }
    return [(name, str(value)) for name, value in rows.items() if value is not None]


def _source(series: str, stored: str, manifest: Mapping[str, Any]) -> str:
    """Older runs stored every history as observed. The country says which are estimates."""
    flow = manifest["scenario"]["migration"].get(series, {})
    if series in ("mortality", "fertility"):
        stored = stored.replace("observed to", "history to")  # its last years may be estimates
    elif is_migration_estimated(manifest["sources"]) and not flow.get("files"):
        stored = stored.replace("observed to", "estimated to")
    return stored.replace("`", "'")


def _rule(rule: Mapping[str, Any]) -> str:
    settings = without_wording(rule, RuleWording)
    settings.pop("label", None)
    return settings_line(settings)


def _without_folders(manifest: Mapping[str, Any]) -> dict[str, Any]:
    """A report is handed on, so it names files without saying where its author keeps them."""
    files = filter(None, [*manifest["inputs"], manifest["scenario"].get("data")])
    # The run may have been made on another system than this.
    paths = {kind(file) for file in files for kind in (PurePosixPath, PureWindowsPath)}
    in_folders = (path for path in paths if path.is_absolute() and path.parent.name)
    named = {str(path).removesuffix(path.name) for path in in_folders}
    text = json.dumps(manifest)
    for folder in sorted(named, key=len, reverse=True):
        text = text.replace(json.dumps(folder)[1:-1], "")
    return dict(json.loads(text))
