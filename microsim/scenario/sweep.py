"""`[sweep]`: lists of values, whose combinations become variants and pension rules."""

import json
import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from itertools import product
from typing import Any, NamedTuple

from pydantic import ValidationError

from microsim.errors import MicrosimError, notify, suggest
from microsim.scenario.in_words.change_wording import setting_in_words
from microsim.scenario.in_words.rule_wording import rule_words
from microsim.scenario.overrides import TomlTable, as_list, merged
from microsim.scenario.schema import MOST_VARIANTS, Scenario, Variant
from microsim.scenario.wording import (
    LONGEST_TITLE,
    RuleWording,
    capitalised,
    name_in_words,
    without_wording,
)
from microsim.settings import explain

Keys = tuple[str, ...]
Swept = dict[str, dict[str, dict[str, Any]]]
"""Under "variant" and "pension": for each name that was made, its values by column."""
_TAKEN = {"variant", "pension", "year", "measure", "mean"}


class _Combination(NamedTuple):
    label: str
    settings: TomlTable
    by_column: dict[str, Any]
    in_words: str


def expanded(table: TomlTable) -> tuple[TomlTable, Swept]:
    """The scenario with its sweep written out."""
    if "sweep" not in table:
        return table, {}
    table = dict(table)
    if not isinstance(sweep := table.pop("sweep"), Mapping) or not (lists := dict(_lists(sweep))):
        raise MicrosimError("sweep: give lists of values, as in pensions.fixed.age = [66, 67].")
    for key in sorted(sweep.keys() - {"pensions", *Variant.model_fields}):
        cure = suggest(key, ["pensions", *Variant.model_fields])
        if "." in key:
            cure = "Write it without quotes, or from Python as one dict inside another."
        cause = "is the same for a whole run" if key in Scenario.model_fields else "is unknown"
        raise MicrosimError(f"sweep: `{key}` {cause}, so it cannot be swept. {cure}")
    columns, swept = _column_names(list(lists)), Swept()
    if assumptions := {key: one for key, one in sweep.items() if key != "pensions"}:
        swept["variant"] = _add_variants(table, assumptions, columns)
    if "pensions" in sweep:
        swept["pension"] = _add_rules(table, sweep["pensions"], columns)
    return table, swept


def note_if_swept(table: TomlTable, override: TomlTable) -> None:
    """A sweep's value replaces one that is set for the same key. Adjustments add up instead."""
    sweep = table.get("sweep")
    for path, _ in _lists(sweep if isinstance(sweep, Mapping) else {}):
        given: Any = override
        for key in path:
            given = given.get(key) if isinstance(given, Mapping) else None
        if given is not None and (path[0] == "pensions" or "adjust" not in path):
            key = ".".join(path)
            notify(f"{key}: has no effect, as the sweep replaces it. Set sweep.{key} instead.")


@contextmanager
def located_in_sweep(variant: str) -> Iterator[None]:
    """A fault in a variant that the sweep made belongs to the key that the user wrote."""
    try:
        yield
    except ValidationError as error:
        fault, cure = error.errors()[0], ""
        if fault["type"] == "tuple_type":
            cure = " A sweep tries each value of a list, so give a list of lists, as in [[1, 2]]."
        elif isinstance(fault["input"], list):
            cure = " To sweep a key of a table, write that table alone, outside any list."
        raise MicrosimError(
            f"{explain(error, 'sweep')}{cure} (In the variant '{variant}'.)"
        ) from None


def _lists(table: Mapping[str, Any], above: Keys = ()) -> Iterator[tuple[Keys, list[Any]]]:
    for key, value in table.items():
        if isinstance(value, Mapping):
            yield from _lists(value, (*above, key))
        elif isinstance(value, list | tuple | range):
            yield (*above, key), list(value)


def _column_names(paths: list[Keys]) -> dict[Keys, str]:
    """The shortest ending of each key that no other has."""

    def name(path: Keys) -> str:
        for length in range(1, len(path)):
            is_own = sum(other[-length:] == path[-length:] for other in paths) == 1
            if is_own and (text := ".".join(path[-length:])) not in _TAKEN:
                return text
        return ".".join(path)

    return {path: name(path) for path in paths}


def _combinations(
    settings: Mapping[str, Any], above: Keys, columns: Mapping[Keys, str]
) -> Iterator[_Combination]:
    """A setting that is no list is part of all of them."""
    lists, place = dict(_lists(settings, above)), ".".join(("sweep", *above))
    for path, values in lists.items():
        if path[:1] == ("pensions",) and path[-1] in ("label", *RuleWording.model_fields):
            raise MicrosimError(f"sweep.{'.'.join(path)}: changes no result, so cannot be swept.")
        if not values or len(set(map(_shown, values))) < len(values):
            raise MicrosimError(f"sweep.{'.'.join(path)}: give some values, and each only once.")
    if not lists:
        raise MicrosimError(
            f"{place}: {', '.join(settings) or 'it'} has no list of values, so there is nothing to "
            "sweep. Give a list, or move the setting out of [sweep]."
        )
    if (count := math.prod(map(len, lists.values()))) > MOST_VARIANTS:
        raise MicrosimError(
            f"{place}: give lists that have 1 to {MOST_VARIANTS:,} combinations, not {count:,}."
        )

    def filled(value: Any, path: Keys, chosen: Mapping[Keys, Any]) -> Any:
        if isinstance(value, Mapping):
            return {key: filled(inner, (*path, key), chosen) for key, inner in value.items()}
        return chosen.get(path, value)

    for combination in product(*lists.values()):
        chosen = dict(zip(lists, combination, strict=True))
        label = " ".join(f"{columns[path]}={_shown(one)}" for path, one in chosen.items())
        by_column = {
            columns[path]: one if isinstance(one, int | float) else _shown(one)
            for path, one in chosen.items()
        }
        words = (setting_in_words(path[len(above) :], one) for path, one in chosen.items())
        yield _Combination(label, filled(settings, above, chosen), by_column, ", ".join(words))


def _title(*parts: str) -> str:
    text = capitalised(", ".join(filter(None, parts)))
    return text if len(text) <= LONGEST_TITLE else f"{text[: LONGEST_TITLE - 1]}…"


def _shown(value: Any) -> str:
    return value if isinstance(value, str) else json.dumps(value, default=str).strip('"')


def _add_variants(
    table: TomlTable, settings: Mapping[str, Any], columns: Mapping[Keys, str]
) -> dict[str, dict[str, Any]]:
    """Each variant that would have run gives way to its combinations."""
    declared = table.get("variants") or {}
    if not isinstance(declared, Mapping):
        return {}  # validation names the fault
    made, values, children = {}, {}, dict[str, list[str]]()
    for parent in declared or [""]:
        stated = declared[parent] if isinstance(declared.get(parent), Mapping) else {}
        title = str(stated.get("title") or name_in_words(parent)) if len(declared) > 1 else ""
        for label, changes, own, words in _combinations(settings, (), columns):
            name = f"{parent} {label}".strip()
            made[name] = {"extends": parent, **changes} if parent else changes
            made[name]["title"] = _title(title, words)
            values[name] = own
            children.setdefault(parent, []).append(name)
    if len(declared) + len(made) > MOST_VARIANTS:
        raise MicrosimError(
            f"sweep: with the scenario's {len(declared)} variants it makes {len(made):,} more, and "
            f"there may be {MOST_VARIANTS} in all. Sweep fewer values."
        )
    if taken := made.keys() & declared.keys():
        raise MicrosimError(f"sweep: it makes the variant '{min(taken)}', which there is already.")
    wanted = as_list(table.get("only_variants") or list(children))
    table["variants"] = {**declared, **made}
    table["only_variants"] = [name for one in wanted for name in children.get(str(one), [one])]
    return values


def _add_rules(
    table: TomlTable, by_label: Any, columns: Mapping[Keys, str]
) -> dict[str, dict[str, Any]]:
    """A listed rule gives way to its combinations. Any other name is that of a new rule."""
    if not isinstance(by_label, Mapping) or not all(
        isinstance(x, Mapping) for x in by_label.values()
    ):
        raise MicrosimError("sweep.pensions: name a rule and a key, as in fixed.age = [66, 67].")
    rules, values = as_list(table.get("pensions") or []), {}
    for name, settings in by_label.items():
        tables = [{"name": one} if isinstance(one, str) else one for one in rules]
        labels = [isinstance(one, Mapping) and one.get("label", one.get("name")) for one in tables]
        at = labels.index(name) if name in labels else len(rules)
        base = tables[at] if name in labels else {"name": name}
        combinations = list(_combinations(settings, ("pensions", name), columns))
        made = _titled([merged(base, one.settings) for one in combinations], combinations)
        for rule, one in zip(made, combinations, strict=True):
            rule["label"] = f"{name} {one.label}"
            values[rule["label"]] = one.by_column
        rules = [*rules[:at], *made, *rules[at + 1 :]]
    table["pensions"] = rules
    return values


def _titled(rules: list[TomlTable], combinations: list[_Combination]) -> list[TomlTable]:
    """A rule's title gets the swept values, unless it shows them already.

    What was written about the rule that they replace is not true of them all.
    """
    titles = [rule_words(rule).title for rule in rules]
    if len(set(titles)) < len(titles) or len(titles) == 1:
        titles = [_title(one, two.in_words) for one, two in zip(titles, combinations, strict=True)]
    return [
        {**without_wording(rule, RuleWording), "title": _title(title)}
        for rule, title in zip(rules, titles, strict=True)
    ]
