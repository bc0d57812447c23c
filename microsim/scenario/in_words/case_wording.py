"""The titles and descriptions of a run's variants and rules, from the scenario that it stored."""

from collections import Counter
from collections.abc import Collection, Mapping
from typing import Any

from microsim.scenario.in_words.change_wording import changes_in_words
from microsim.scenario.in_words.rule_wording import Table, Words, is_in_force, rule_words
from microsim.scenario.wording import Wording, name_in_words, without_wording


def _variant_words(name: str, variants: Table, waves: Table, is_study: bool) -> Words:
    own = variants.get(name) or {}
    description = own.get("description") or (
        "" if is_study else _description(name, variants, waves)
    )
    texts = own.get("title") or name_in_words(name), description
    return Words(*(" ".join(str(text).split()) for text in texts))


def _description(name: str, variants: Table, waves: Table, told: Collection[str] = ()) -> str:
    """Its own changes, after what is said of the variant that it extends. A wave is told once."""
    own = variants.get(name) or {}
    changes = without_wording(own, Wording)
    parent = changes.pop("extends", None)
    if isinstance(changed := changes.get("waves"), Mapping):
        whole = {wave: _wave(wave, name, variants, waves) for wave in changed if wave not in told}
        changes["waves"], told = whole, {*told, *changed}
    inherited = "" if parent is None else _description(parent, variants, waves, told)
    return own.get("description") or f"{inherited} {changes_in_words(changes)}".strip()


def _wave(wave: str, variant: str | None, variants: Table, waves: Table) -> Any:
    """As the variant has it, with the settings that it inherits."""
    if variant is None:
        return waves.get(wave)
    own = variants.get(variant) or {}
    inherited = _wave(wave, own.get("extends"), variants, waves)
    changed = own.get("waves", {})
    stated = changed.get(wave, inherited) if isinstance(changed, Mapping) else None
    if not (isinstance(stated, Mapping) and isinstance(inherited, Mapping)):
        return stated
    resized = {"share": None, "total": None} if stated.keys() & {"share", "total"} else {}
    return {**inherited, **resized, **stated}


def words_by_name(
    scenario: Table, variants: list[str], rules: Mapping[str, Table]
) -> dict[str, dict[str, Words]]:
    """Under "variant" and "pension", as the columns of a run's tables are called."""
    stated, is_study = scenario.get("variants") or scenario.get("cases") or {}, "study" in scenario
    waves = scenario.get("waves") or {}
    words = {name: _variant_words(name, stated, waves, is_study) for name in variants}
    return {
        "variant": _distinct(words),
        "pension": _distinct({name: rule_words(rule) for name, rule in rules.items()}),
    }


def current_law(rules: Mapping[str, Table]) -> str | None:
    """The rule that says that it is, or else the first that is a built-in law in force."""
    said = (name for name, rule in rules.items() if rule.get("current_law") is True)
    known = (name for name, rule in rules.items() if rule.get("current_law", is_in_force(rule)))
    return next(said, None) or next(known, None)


def _distinct(words: dict[str, Words]) -> dict[str, Words]:
    """Two lines with one title would be drawn as one."""
    uses = Counter(one.title for one in words.values())
    return {
        name: one._replace(title=f"{one.title} ({name})") if uses[one.title] > 1 else one
        for name, one in words.items()
    }
