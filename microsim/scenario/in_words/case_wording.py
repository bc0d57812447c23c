"""The titles and descriptions of a run's variants and rules, from the scenario that it stored."""

from collections import Counter
from collections.abc import Mapping
from typing import Any

from microsim.scenario.in_words.change_wording import changes_in_words
from microsim.scenario.in_words.rule_wording import Table, Words, is_in_force, rule_words
from microsim.scenario.wording import Wording, name_in_words, without_wording


def _variant_words(name: str, variants: Mapping[str, Any], is_study: bool) -> Words:
    own = variants.get(name) or {}
    description = own.get("description") or ("" if is_study else _description(name, variants))
    texts = own.get("title") or name_in_words(name), description
    return Words(*(" ".join(str(text).split()) for text in texts))


def _description(name: str, variants: Mapping[str, Any]) -> str:
    """Its own changes, after what is said of the variant that it extends."""
    own = variants.get(name) or {}
    changes = without_wording(own, Wording)
    parent = changes.pop("extends", None)
    inherited = "" if parent is None else _description(parent, variants)
    return own.get("description") or f"{inherited} {changes_in_words(changes)}".strip()


def words_by_name(
    scenario: Table, variants: list[str], rules: Mapping[str, Table]
) -> dict[str, dict[str, Words]]:
    """Under "variant" and "pension", as the columns of a run's tables are called."""
    stated, is_study = scenario.get("variants") or scenario.get("cases") or {}, "study" in scenario
    return {
        "variant": _distinct({name: _variant_words(name, stated, is_study) for name in variants}),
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
