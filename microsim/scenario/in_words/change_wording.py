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
PROVIDERS = {
    "apc": "the age-period-cohort model",
    "cbd": "the Cairns-Blake-Dowd model",
    "common-factor": "the common-factor model",
    "constant": "a constant level",
    "ensemble": "an ensemble of models",
    "fit": "a saved model",
    "functional": "the functional model",
    "gapc": "a stated age-period-cohort model",
    "lee-carter": "the Lee-Carter model",
    "m6": "the M6 model",
    "m7": "the M7 model",
    "plat": "the Plat model",
    "product-ratio": "the product-ratio model",
    "renshaw-haberman": "the Renshaw-Haberman model",
    "reverting": "a model that reverts to a long-run level",
    "rnn": "a recurrent neural network",
    "table": "a table",
}
GROUPING_KEYS = ("migration", "equations", "name")
"""They add nothing to the keys on either side of them."""


def setting_in_words(keys: Sequence[str], value: Any) -> str:
    """Such as "net migration 150,000 a year", for `migration.all.adjust.net`."""
    *above, key = keys
    if above[-1:] == ["adjust"] and above[1:]:
        if key in AMOUNTS and isinstance(value, int | float):
            return _amount(above[-2], key, value)
        return f"{_subject(above[-2])} changed {spaced(key)} {value_in_words(value, key)}"
    if above[:-1] == ["waves"] and key in ("total", "share") and isinstance(value, int | float):
        wave = f"{spaced(above[-1])} wave"
        return f"{wave} of {_size(key, value)}" if value else f"no {wave}"
    if above and key == "provider" and isinstance(value, str):
        return _provider(above[-1], value)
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
    """A sentence for each change in a variant's validated table. Its waves must be whole."""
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
    others = {key: value for key, value in settings.items() if key != "adjust"}
    provider = others.get("provider")
    options = dict(provider) if isinstance(provider, Mapping) else {"name": provider}
    if isinstance(model := options.pop("name", None), str):
        del others["provider"]
        yield _provider(name, model) + f" ({value_in_words(options)})" * bool(options)
    if others:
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
    key = "share" if wave.get("total") is None else "total"
    if not (size := float(wave[key])):
        return f"nobody moves in the wave “{name}”"
    returns, years = wave.get("kind") == "return", int(wave.get("years", 1))
    parts = [
        f"in the wave “{name}”, {_size(key, size)}{' of' * (key == 'share')} people",
        f" of origin “{wave['origin']}”" if wave.get("origin") else "",
        " who live abroad return" if returns else " leave",
        f" over {years} years from {wave['from']}" if years > 1 else f" in {wave['from']}",
        ", the latest arrivals first" if wave.get("order") == "latest-first" else ", at random",
        ", and may return" if wave.get("may_return") and not returns else "",
    ]
    return "".join(parts)


def _size(key: str, value: float) -> str:
    return f"{100 * value:.12g}%" if key == "share" else value_in_words(value, key)


def _provider(series: str, name: str) -> str:
    return f"{_subject(series)} from {PROVIDERS.get(name, f'the provider “{name}”')}"


def _subject(series: str) -> str:
    return SUBJECTS.get(series) or spaced(series)
