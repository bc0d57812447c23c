"""The titles and descriptions of a run's variants and rules, from the scenario that it stored."""

from collections import Counter
from collections.abc import Mapping
from typing import Any

from microsim.scenario.rule_wording import Table, Words, is_in_force, rule_words
from microsim.scenario.wording import name_in_words


def variant_words(name: str, variants: Mapping[str, Any]) -> Words:
    own = variants.get(name) or {}
    texts = own.get("title") or name_in_words(name), own.get("description") or ""
    return Words(*(" ".join(str(text).split()) for text in texts))


def words_by_name(
    scenario: Table, variants: list[str], rules: Mapping[str, Table]
) -> dict[str, dict[str, Words]]:
    """Under "variant" and "pension", as the columns of a run's tables are called."""
    stated = scenario.get("variants") or {}
    return {
        "variant": _distinct({name: variant_words(name, stated) for name in variants}),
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
