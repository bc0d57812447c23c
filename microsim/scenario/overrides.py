"""Laying one set of settings over another: `extends`, variants and `--set`."""

import tomllib
from collections.abc import Iterable, Mapping
from typing import Any

from microsim.errors import MicrosimError

Table = dict[str, Any]

_POPULATIONS = {"files", "persons", "total"}
_WHOLE = ("start", "newborns", "immigrants")  # shares make sense only together


def merged(
    base: Mapping[str, Any], over: Mapping[str, Any], append: Iterable[str] = (), parent: str = ""
) -> Table:
    """Tables merge key by key, and `false` removes one. Other values replace, or else `append`."""
    result = dict(base)
    if parent == "population" and _POPULATIONS & over.keys():
        result = {key: value for key, value in base.items() if key not in _POPULATIONS}
    for key, value in over.items():
        old = result.get(key)
        if value is False and isinstance(old, Mapping):
            if switch := _off_switch(key, parent):
                result[key] = merged(old, switch, append, key)
            else:
                del result[key]
        elif key in append:
            result[key] = [*as_list(old or []), *as_list(value)]
        elif key == "provider":
            result[key] = _provider(old, value)
        elif isinstance(value, Mapping) and isinstance(old, Mapping) and key not in _WHOLE:
            result[key] = merged(old, value, append, key)
        else:
            result[key] = value
    return result


def _off_switch(key: str, parent: str) -> Table | None:
    """Removing a series would bring its defaults back, so it is switched off instead."""
    if key == "migration":
        return {"all": {"enabled": False}}
    return (
        {"enabled": False} if key in ("mortality", "fertility") or parent == "migration" else None
    )


def _provider(old: Any, new: Any) -> Any:
    """Settings are kept unless another provider is named."""
    before, after = ({"name": one} if isinstance(one, str) else one for one in (old, new))
    if not (isinstance(before, Mapping) and isinstance(after, Mapping)) or old == new:
        return new
    return {**before, **after} if after.get("name") in (None, before.get("name")) else new


def as_list(value: Any) -> list[Any]:
    return list(value) if isinstance(value, list | tuple) else [value]


def nested(dotted_key: str, value: Any) -> Table:
    """`a.b = value` as tables. A part of the key that holds a dot goes in quotes, as in TOML."""
    try:
        table: Table = tomllib.loads(f"{dotted_key} = 0")
    except tomllib.TOMLDecodeError:
        raise MicrosimError(
            f"'{dotted_key}' is not a key. Write it with dots, as in mortality.provider."
        ) from None
    inner = table
    while isinstance(inner[key := next(iter(inner))], dict):
        inner = inner[key]
    inner[key] = value
    return table


def parse_assignments(assignments: Iterable[str]) -> Table:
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
