"""What a run assumed and where it came from, as text for a reader who has only the report."""

import inspect
import json
import os
import pkgutil
from collections.abc import Callable, Collection, Iterator, Mapping
from pathlib import PurePath
from typing import Any

from microsim.demography.conventions import WORKING_FROM
from microsim.pensions.registry import RULES
from microsim.report.shown_results import ShownResults
from microsim.results.manifest import pension_rules

MOST_ROWS = 100
Rows = list[tuple[str, str]]
Describer = Callable[[ShownResults, Mapping[str, Any]], dict[str, Rows]]


def provenance(results: ShownResults, assumed: Describer) -> dict[str, Any]:
    manifest = _without_folders(results.run.manifest)
    return {
        "assumptions": {title: rows for title, rows in assumed(results, manifest).items() if rows},
        "scenario": json.dumps(manifest["scenario"], indent=2, ensure_ascii=False),
        "sources": results.first(list(manifest["sources"]), MOST_ROWS, "sources"),
        "notes": results.first(manifest["notes"], MOST_ROWS, "notes"),
        "inputs": results.first(list(manifest["inputs"].items()), MOST_ROWS, "input files"),
        "versions": manifest["versions"],
        "created": manifest["created"].replace("T", " ").replace("+00:00", " UTC"),
    }


def study_settings(_: ShownResults, manifest: Mapping[str, Any]) -> dict[str, Rows]:
    rows = [
        (key, "\n".join(_settings(value)) if isinstance(value, Mapping) else str(value))
        for key, value in manifest["scenario"].items()
        if key not in ("title", "format")
    ]
    return {"Settings": [(key, text) for key, text in rows if text]}


def assumptions(results: ShownResults, manifest: Mapping[str, Any]) -> dict[str, Rows]:
    scenario = manifest["scenario"]
    rules = pension_rules(manifest)
    stated = {**scenario["migration"], **{key: scenario[key] for key in ("mortality", "fertility")}}
    series = {
        name: "\n".join([source.replace("`", "'"), _line(stated.pop(name, {}))]).strip()
        for name, source in manifest["series"].items()
        if source != "none"
    }
    flows = [name for name in scenario["migration"] if name in stated]
    series |= {f"migration: {name}": _line(stated[name]) for name in flows}
    series |= {f"wave: {name}": _line(wave) for name, wave in scenario["waves"].items()}
    own = {name: "\n".join(_settings(table)) for name, table in scenario["attributes"].items()}
    if scenario["align"]:
        own["Aligned"] = "\n".join(_line(entry) for entry in scenario["align"])
    shown = results.variants
    changes = {name: _changes(scenario["variants"], name, shown) for name in shown}
    return {
        "The run": _run(results, manifest),
        "Pension rules": [(name, _rule(rules.get(name, ""))) for name in results.pensions],
        "Variants": [(name, "\n".join(lines) or "No changes.") for name, lines in changes.items()],
        "Rates and flows": results.first(list(series.items()), MOST_ROWS, "rates and flows"),
        "Attributes and alignment": results.first(list(own.items()), MOST_ROWS, "attributes"),
        "Spending": [(key, str(value)) for key, value in results.spending.items()],
    }


def _changes(variants: Mapping[str, Any], name: str, shown: Collection[str]) -> list[str]:
    """A variant's own, after those of the variants that it extends and the page leaves out."""
    own = dict(variants.get(name, {}))
    if own.get("extends") in (None, *shown):
        return list(_settings(own))
    return [*_changes(variants, own.pop("extends"), shown), *_settings(own)]


def _run(results: ShownResults, manifest: Mapping[str, Any]) -> Rows:
    scenario = manifest["scenario"]
    engine = f"Individuals, {scenario['scale']:g} simulated for each real person"
    if scenario["engine"] == "cohorts":
        engine = f"Cohorts, with {'sampled' if scenario['sampled_events'] else 'expected'} events"
    futures = "One, on the central forecast"
    if results.paths > 1 or "paths" in scenario:
        central = "" if scenario["forecast_uncertainty"] else ", on the central forecast"
        futures = f"{results.paths:,} sampled{central}"
    rows = {
        "Country": manifest.get("country") or None,
        "Years": f"{manifest['start']} to {manifest['end']}",
        "Observed rates until": scenario.get("observed_until"),
        "Working age from": scenario.get("working_from", WORKING_FROM),
        "Engine": engine,
        "Paths": futures,
        "Seed": manifest["seed"],
    }
    return [(name, str(value)) for name, value in rows.items() if value is not None]


def _rule(entry: Any) -> str:
    """A built-in rule is described by the opening of its docstring."""
    settings = dict(entry) if isinstance(entry, Mapping) else {"name": entry}
    name = settings.pop("name", "")
    settings.pop("label", None)
    if name in RULES.built_in:
        described = inspect.getdoc(pkgutil.resolve_name(RULES.built_in[name])) or name
        name = " ".join(described.split("\n\n")[0].replace("`", "'").split())
    return "\n".join(filter(None, [str(name), _line(settings)]))


def _line(settings: Any) -> str:
    return "; ".join(_settings(settings))


def _settings(value: Any, key: str = "") -> Iterator[str]:
    """Lines such as `fertility.adjust: from 2025, total 1.66`, without what is empty or usual."""
    if not isinstance(value, Mapping):
        if isinstance(value, list) and any(isinstance(entry, Mapping) for entry in value):
            for entry in value:
                yield f"{key}: {_line(entry)}"
        elif value not in ([], None) and (key, value) != ("enabled", True):
            yield f"{key}: {value}"
    elif key and value and not any(isinstance(entry, Mapping) for entry in value.values()):
        given = (f"{name} = {entry}" for name, entry in value.items() if entry is not None)
        yield f"{key}: {', '.join(given)}"
    else:
        for name, entry in value.items():
            yield from _settings(entry, f"{key}.{name}" if key else name)


def _without_folders(manifest: Mapping[str, Any]) -> dict[str, Any]:
    """A report is handed on, so it names files without saying where its author keeps them."""
    folders = {PurePath(file).parent for file in manifest["inputs"]}
    if data := manifest["scenario"].get("data"):
        folders.add(PurePath(data).parent)
    named = [str(folder) for folder in folders if folder.is_absolute() and folder.name]
    text = json.dumps(manifest)
    for folder in sorted(named, key=len, reverse=True):
        text = text.replace(json.dumps(folder + os.sep)[1:-1], "")
    return dict(json.loads(text))
