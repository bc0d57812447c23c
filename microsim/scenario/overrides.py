"""Laying one set of settings over another: `extends`, variants and `--set`."""

import math
import tomllib
from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import Any

from microsim.errors import MicrosimError, suggest

TomlTable = dict[str, Any]

EVERY_FLOW = "all"
FORECAST_KEYS = ("provider", "fit_years", "skip_years")
_POPULATIONS = {"files", "persons", "total"}
_WHOLE = ("start", "newborns", "immigrants", "age_gaps")  # shares make sense only together
_ATTRIBUTE_FILES = ("transitions_table", "risks_table")
_NAMED_LISTS = ("measures", "pensions")


def merged(
    base: Mapping[str, Any], over: Mapping[str, Any], append: Iterable[str] = (), parent: str = ""
) -> TomlTable:
    """Tables merge key by key, and `false` removes one. Other values replace, or else `append`."""
    result = _inherited(base, over, append, parent)
    for key, value in over.items():
        old = result.get(key)
        if key == "migration" and old is False and isinstance(value, Mapping):
            old = _switch(key, parent, False)
        if isinstance(value, bool) and isinstance(old, Mapping):
            value = _switch(key, parent, value) or value
        risk_rows = old if parent == "risks" and isinstance(old, list | tuple) else None
        removable = isinstance(old, Mapping) or risk_rows or (old and key in _ATTRIBUTE_FILES)
        if value is False and removable:
            del result[key]
        elif risk_rows and isinstance(value, Mapping):
            result[key] = _with_risks_for_all(risk_rows, value)
        elif key in append:
            result[key] = [*as_list(old or []), *as_list(value)]
        elif key == "provider":
            result[key] = _provider(old, value)
        elif key in _NAMED_LISTS and not parent and _is_by_name(value):
            result[key] = _by_name(as_list(old or []), value, key)
        elif isinstance(value, Mapping) and isinstance(old, Mapping) and key not in _WHOLE:
            own = _with_new_flows_on(old, value) if key == "migration" else value
            result[key] = merged(old, own, append, key)
        else:
            result[key] = value
    return result


def _inherited(
    base: Mapping[str, Any], over: Mapping[str, Any], append: Iterable[str], parent: str
) -> TomlTable:
    """The base, without what would otherwise outlive or outrank the settings laid over it."""
    kept = dict(base)
    if parent == "population" and _POPULATIONS & over.keys():
        dropped = _POPULATIONS if "total" in over else {*_POPULATIONS, "ages"}
        return {key: value for key, value in base.items() if key not in dropped}
    if parent == "migration":
        return {name: _under_all(name, flow, over.get(EVERY_FLOW)) for name, flow in base.items()}
    if parent == "partners" and {"age_gaps", "age_gaps_table"} & over.keys():
        return {key: value for key, value in base.items() if not key.startswith("age_gaps")}
    if "transitions" in over and "transitions" not in append:
        kept.pop("default_transitions", None)
    elif over.get("transitions_table") and (rows := kept.pop("transitions", None)):
        kept["default_transitions"] = as_list(kept.get("default_transitions", [])) + as_list(rows)
    if not parent and "headline_years" in kept:
        with suppress(TypeError):  # validation names a key of the wrong type
            first, last = over.get("start", -math.inf), over.get("end", math.inf)
            years = [year for year in kept["headline_years"] if first <= year <= last]
            is_moved = isinstance(last, int) and last != base.get("end") and last not in years
            kept["headline_years"] = [*years, last] if years and is_moved else years
    return kept


def _with_risks_for_all(rows: Iterable[Any], risks: Mapping[str, Any]) -> list[Any]:
    """As when two tables merge, the values that are not named keep their risks."""
    kept = []
    for row in rows:
        if not (isinstance(row, Mapping) and isinstance(row.get("risks"), Mapping)):
            kept.append(row)  # validation names its fault
        elif others := {value: risk for value, risk in row["risks"].items() if value not in risks}:
            kept.append({**row, "risks": others})
    return [*kept, {"risks": risks}]


def _switch(key: str, parent: str, on: bool) -> TomlTable | None:
    """Removing a series would bring its defaults back, so it is switched off instead."""
    if key == "migration":
        return {EVERY_FLOW: {"enabled": on}}
    return {"enabled": on} if key in ("mortality", "fertility") or parent == "migration" else None


def _is_off(series: Any) -> bool:
    return (series.get("enabled") if isinstance(series, Mapping) else series) is False


def states_its_values(flow: Mapping[str, Any]) -> bool:
    """Whether it is a new flow without a history, whose provider is all that it has."""
    return bool(flow.get("kind")) and not flow.get("files")


def _under_all(name: str, flow: Any, every: Any) -> Any:
    """An inherited flow, without the settings that a later `all` gives to every flow."""
    flow = _without_own_switch(flow) if _is_off(every) else flow
    if name == EVERY_FLOW or not (isinstance(flow, Mapping) and isinstance(every, Mapping)):
        return flow
    dropped = every.keys() & {"errors", *(() if states_its_values(flow) else FORECAST_KEYS)}
    return {key: value for key, value in flow.items() if key not in dropped}


def _without_own_switch(flow: Any) -> Any:
    if isinstance(flow, Mapping) and not _is_off(flow):
        return {key: value for key, value in flow.items() if key != "enabled"}
    return {} if flow is True else flow


def _with_new_flows_on(old: Mapping[str, Any], new: Mapping[str, Any]) -> TomlTable:
    """A flow that is added after all were switched off is meant to run."""
    added = [name for name, flow in new.items() if isinstance(flow, Mapping) and "kind" in flow]
    if not _is_off(old.get(EVERY_FLOW)) or EVERY_FLOW in new:
        return dict(new)
    return {**new, **{name: {"enabled": True, **new[name]} for name in added if name not in old}}


def _is_by_name(value: Any) -> bool:
    """Whether it is `{ NAME = settings }`, rather than one part's own table."""
    return (
        isinstance(value, Mapping)
        and bool(value)
        and all(isinstance(settings, Mapping) or settings is False for settings in value.values())
    )


def _by_name(parts: list[Any], changes: Mapping[str, Any], key: str) -> list[Any]:
    """Change or remove the listed parts that have these labels or names, and add any others."""
    for name, settings in changes.items():
        tables = [{"name": part} if isinstance(part, str) else part for part in parts]
        labels = [
            table.get("label", table.get("name")) if isinstance(table, Mapping) else None
            for table in tables
        ]
        if labels.count(name) > 1:
            raise MicrosimError(f"{key}.{name}: several have that name. Set the whole list.")
        if name not in labels and settings is False:
            cure = suggest(name, map(str, filter(None, labels)))
            raise MicrosimError(f"{key}.{name}: there is none of that name to remove. {cure}")
        if name in labels:
            at = labels.index(name)
            changed = [] if settings is False else [merged(tables[at], settings, parent=key)]
            parts = [*parts[:at], *changed, *parts[at + 1 :]]
        else:
            parts = [*parts, {"label" if "name" in settings else "name": name, **settings}]
    return parts


def _provider(old: Any, new: Any) -> Any:
    """Settings are kept unless another provider is named."""
    before, after = ({"name": one} if isinstance(one, str) else one for one in (old, new))
    if not (isinstance(before, Mapping) and isinstance(after, Mapping)) or old == new:
        return new
    return {**before, **after} if after.get("name") in (None, before.get("name")) else new


def as_list(value: Any) -> list[Any]:
    return list(value) if isinstance(value, list | tuple) else [value]


def nested(dotted_key: str, value: Any) -> TomlTable:
    """`a.b = value` as tables. A part of the key that holds a dot goes in quotes, as in TOML."""
    try:
        table: TomlTable = tomllib.loads(f"{dotted_key} = 0")
    except tomllib.TOMLDecodeError:
        raise MicrosimError(
            f"'{dotted_key}' is not a key. Write it with dots, as in mortality.provider."
        ) from None
    inner = table
    while isinstance(inner[key := next(iter(inner))], dict):
        inner = inner[key]
    inner[key] = value
    return table


def parse_assignments(assignments: Iterable[str]) -> TomlTable:
    """`KEY=VALUE` texts. A value is read as TOML where it can be, and otherwise as plain text."""
    settings = {}
    for assignment in assignments:
        key, equals, text = assignment.partition("=")
        if not equals or not key.strip():
            raise MicrosimError(f"--set {assignment}: write KEY=VALUE, as in --set end=2050.")
        try:
            settings[key.strip()] = tomllib.loads(f"value = {text}")["value"]
        except (tomllib.TOMLDecodeError, RecursionError):
            settings[key.strip()] = text.strip()
    return settings
