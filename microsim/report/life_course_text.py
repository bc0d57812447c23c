"""A run's variables, processes, equations, tables, risks and partners, in words."""

import inspect
from collections.abc import Callable, Mapping
from typing import Any

from microsim.readers.source import Source
from microsim.report.settings_text import MOST_ROWS, settings_line
from microsim.report.shown_results import ShownResults
from microsim.results.text.stated_statistics import definition

VARIABLE_KEYS = {"start": "At the start", "newborns": "Newborns", "immigrants": "Immigrants"}
PARTNER_KEYS = {
    "start": "Chance of being in a couple at the start",
    "form": "Yearly chance of forming one",
    "separate": "Yearly chance of parting",
    "from_age": "Youngest age",
    "age_gaps": "Weights of age gaps, man's less woman's",
    "age_gaps_table": "Table of age gaps",
    "same_sex": "Share of new couples of one sex",
    "match_on": "Matched on",
    "alike": "Share who seek their like",
}


def life_course(
    results: ShownResults, manifest: Mapping[str, Any], risks: dict[str, str]
) -> dict[str, dict[str, str]]:
    """Older runs have none of these keys."""

    def each(key: str, describe: Callable[[Any], str]) -> dict[str, str]:
        stated = manifest["scenario"].get(key) or {}
        return {name: describe(entry) for name, entry in stated.items() if entry}

    stated = manifest["scenario"].get("variables", {})
    return {
        "Variables": {
            name: _variable(stated.get(name), kind)
            for name, kind in manifest.get("variables", {}).items()
        },
        "Processes, in the order of the year": each("processes", _process),
        "Equations": each("equations", _equation),
        "Tables": each("tables", _table),
        "Own risks": risks,
        "Partners and families": _families(manifest["scenario"]),
        "Statistics": {name: definition(one) for name, one in results.statistics.items()},
    }


def _variable(stated: Mapping[str, Any] | None, kind: str) -> str:
    held = {"b": "True or false", "i": "A whole number"}.get(kind[0], "A number")
    if stated is None:
        return f"{held}, set by the pension model or from Python"
    given = [
        f"{words}: {_text(stated[key])}" for key, words in VARIABLE_KEYS.items() if key in stated
    ]
    return "\n".join([f"{held} ({kind})", *given])


def _process(stated: Mapping[str, Any]) -> str:
    when = stated.get("when", "true")
    who = "everyone" if when == "true" else f"those where {_text(when)}"
    return f"Sets {stated['sets']}, for {who}, to:\n{_text(stated['value'])}"


def _equation(stated: Mapping[str, Any]) -> str:
    if "file" not in stated:
        return _text(stated["value"])
    terms = (f"{term} means {_text(meaning)}" for term, meaning in stated["terms"].items())
    return "\n".join([f"The regression in {_file(stated['file'])}", *terms])


def _table(stated: Mapping[str, Any]) -> str:
    lines = (
        [f"The column '{stated['column']}' of {_file(stated['file'])}"] if "file" in stated else []
    )
    for row in stated["rows"][:MOST_ROWS]:
        cells = {key: row[key] for key in row if key not in ("value", "where")} | row["where"]
        who = ", ".join(f"{key} {_span(value)}" for key, value in cells.items())
        lines.append(f"{row['value']:,.10g} for {who or 'everyone'}")
    return "\n".join(
        lines + ["The rest are in the whole scenario."] * (len(stated["rows"]) > MOST_ROWS)
    )


def own_risk(stated: Mapping[str, Any]) -> str:
    kept = "\nScaled so that each sex and age keeps its overall rate" * bool(
        stated.get("normalise")
    )
    return f"Each person's chance is multiplied by: {_text(stated['risk'])}{kept}"


def _families(scenario: Mapping[str, Any]) -> dict[str, str]:
    partners = dict(scenario.get("partners") or {})
    if "match_on" not in partners:
        partners.pop("alike", None)
    if isinstance(gaps := partners.get("age_gaps"), dict):
        partners["age_gaps"] = ", ".join(f"{gap} years: {share:g}" for gap, share in gaps.items())
    if "age_gaps_table" in partners:
        partners["age_gaps_table"] = _file(partners["age_gaps_table"])
    rows = {PARTNER_KEYS.get(key, key): _text(value) for key, value in partners.items()}
    if families := scenario.get("families"):
        rows["Children are dependent under"] = str(families["dependent_under"])
    return rows


def _text(expression: Any) -> str:
    """Line breaks are kept, as a comment ends with its line."""
    return inspect.cleandoc(str(expression))


def _span(value: Any) -> str:
    return " to ".join(map(str, value)) if isinstance(value, list) else str(value)


def _file(source: Any) -> str:
    options = dict(source) if isinstance(source, Mapping) else {"file": source}
    usual = {key: field.default for key, field in Source.model_fields.items()}
    name = options.pop("file")
    rest = settings_line({key: value for key, value in options.items() if value != usual.get(key)})
    return f"{name} ({rest})" if rest else str(name)
