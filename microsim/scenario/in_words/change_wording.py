"""What a variant changes, in words, for one that has no description or that a sweep has made."""

import json
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from microsim.measures.titles import SEX_NAMES
from microsim.scenario.overrides import EVERY_FLOW, as_list
from microsim.scenario.wording import capitalised, spaced

TIMES = "\N{MULTIPLICATION SIGN}"
AMOUNTS = ("factor", "total", "trend", "net")
SUBJECTS = {"mortality": "death rates", EVERY_FLOW: "all migration"}
GROUPING_KEYS = ("migration", "equations", "name")
"""They add nothing to the keys on either side of them."""


def setting_in_words(keys: Sequence[str], value: Any) -> str:
    """Such as "net migration 150,000 a year", for `migration.all.adjust.net`."""
    *above, key = keys
    if above[-1:] == ["adjust"] and above[1:]:
        if key in AMOUNTS and isinstance(value, int | float):
            return _amount(above[-2], key, value)
        return f"{_subject(above[-2])} changed {spaced(key)} {value_in_words(value, key)}"
    named = [one for one in keys if one not in GROUPING_KEYS]
    words = (_subject(one) if one == EVERY_FLOW else one.replace("waves", "wave") for one in named)
    return f"{spaced(' '.join(words))} {value_in_words(value, key)}".strip()


def value_in_words(value: Any, key: str = "") -> str:
    if isinstance(value, bool):
        return "on" if value else "off"
    if isinstance(value, int | float):
        is_year = 1000 <= value <= 3000 and key not in AMOUNTS
        return f"{value:{',' * (not is_year)}.12g}"
    if isinstance(value, Mapping):
        return ", ".join(setting_in_words([str(name)], one) for name, one in value.items())
    return value if isinstance(value, str) else json.dumps(value, default=str).strip('"')


def changes_in_words(changes: Mapping[str, Any]) -> str:
    """A sentence for each change in a variant's own table, which has been validated."""
    return " ".join(f"{capitalised(phrase)}." for phrase in _phrases(changes))


def _phrases(changes: Mapping[str, Any]) -> Iterator[str]:
    for key, table in changes.items():
        if key in ("mortality", "fertility") or not isinstance(table, Mapping):
            yield from _series(key, table)
        elif key == "migration":
            for flow, settings in table.items():
                yield from _series(flow, settings)
        elif key == "waves":
            yield from (_wave(name, wave) for name, wave in table.items())
        else:
            yield f"other settings for {key}: {', '.join(map(spaced, table))}"


def _series(name: str, settings: Any) -> Iterator[str]:
    if not isinstance(settings, Mapping):
        yield f"{_subject(name)} switched {'on' if settings else 'off'}"
        return
    if others := {key: value for key, value in settings.items() if key != "adjust"}:
        yield f"{_subject(name)}: {value_in_words(others)}"
    for one in as_list(settings.get("adjust") or []):
        key = next(key for key in AMOUNTS if one.get(key) is not None)
        details = [
            f" for {SEX_NAMES[one['sex']]}" if one.get("sex") else "",
            " at ages {} to {}".format(*one["ages"]) if one.get("ages") else "",
            f" from {one['from']}",
            f" to {one['until']}" if one.get("until") else "",
            f", phased in over {one['phase_in']} years" if one.get("phase_in", 1) != 1 else "",
        ]
        yield _amount(name, key, float(one[key])) + "".join(details)


def _amount(series: str, key: str, value: float) -> str:
    subject, number = _subject(series), value_in_words(value, key)
    unit = "children per woman" if series == "fertility" else "a year"
    return {
        "factor": f"{subject} {TIMES} {number}",
        "total": f"{subject} {number} {unit}",
        "trend": f"trend in {subject} {TIMES} {number}",
        "net": f"net migration {number} a year",
    }[key]


def _wave(name: str, wave: Any) -> str:
    if not isinstance(wave, Mapping):
        return f"no wave “{name}”"
    return f"a one-off move of people, “{name}”: {value_in_words(wave)}"


def _subject(series: str) -> str:
    return SUBJECTS.get(series) or spaced(series)
