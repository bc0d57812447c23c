"""Laying one set of settings over another: `extends`, variants and `--set`."""

import tomllib
from collections.abc import Iterable, Mapping
from typing import Any

from microsim.errors import MicrosimError

Table = dict[str, Any]


def merged(base: Mapping[str, Any], over: Mapping[str, Any], append: Iterable[str] = ()) -> Table:
    """Tables merge key by key, and `false` removes one. Other values replace, or else `append`."""
    result = dict(base)
    for key, value in over.items():
        old = result.get(key)
        if value is False and isinstance(old, Mapping) and key not in _SERIES:
            del result[key]
        elif key in append:
            result[key] = [*_listed(old or []), *_listed(value)]
        elif key == "provider" and isinstance(value, Mapping):
            old = {"name": old} if isinstance(old, str) else old
            kept = isinstance(old, Mapping) and value.get("name") in (None, old.get("name"))
            result[key] = {**old, **value} if kept and old else value
        elif isinstance(value, Mapping) and isinstance(old, Mapping) and key not in _WHOLE:
            result[key] = merged(old, value, append)
        else:
            result[key] = value
    return result


_SERIES = ("mortality", "fertility")  # removing one would bring its defaults back, not end it
_WHOLE = ("start", "newborns", "immigrants")  # shares make sense only together


def _listed(value: Any) -> list[Any]:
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
