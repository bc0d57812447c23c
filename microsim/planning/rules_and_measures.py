"""The pension rules and measures that a scenario lists."""

import inspect
import pkgutil
import re
from collections.abc import Iterable, Mapping
from typing import Any

from microsim.countries.country_files import CountryFiles
from microsim.errors import MicrosimError, notify
from microsim.measures.measure import Measure
from microsim.measures.registry import ALWAYS, MEASURES
from microsim.measures.titles import NO_PENSION
from microsim.pensions.benefits.policy import Policy
from microsim.pensions.registry import RULES
from microsim.pensions.rule import Rule
from microsim.pensions.uk import Law
from microsim.scenario.in_words.rule_wording import DEFAULT_RULE
from microsim.scenario.wording import RuleWording, wording_in
from microsim.settings import located

UNNAMED = CountryFiles.model_fields["name"].default


@located("pensions")
def listed_rules(choices: tuple[Any, ...]) -> tuple[dict[str, Rule], dict[str, Policy]]:
    """By label: each rule's ages, and what else it says."""
    rules: dict[str, Rule] = {}
    policies: dict[str, Policy] = {}
    current: list[str] = []
    for choice in choices or (DEFAULT_RULE,):
        said = {}
        if isinstance(choice, Mapping):
            choice = dict(choice)
            label = str(choice.pop("label", choice.get("name")))
            with located(label):
                current += [label] * bool(_take_wording(choice).current_law)
            if choice.get("name") in RULES.built_in:  # another package's rule keeps all its keys
                said = {key: choice.pop(key) for key in Policy.model_fields if key in choice}
        elif isinstance(choice, str):
            label = choice
        else:
            label = getattr(choice, "label", type(choice).__name__)
        if label in (*rules, NO_PENSION):
            cure = (
                "the rule a `label`"
                if isinstance(choice, str | Mapping)
                else "its class a field `label`"
            )
            raise MicrosimError(f"the name '{label}' is taken. Give {cure} of its own.")
        rules[label] = RULES.build(choice)
        with located(label):
            policy = Policy.model_validate(said)
            early = policy.early_access and policy.early_access.under(rules[label])
            policies[label] = policy.model_copy(update={"early_access": early})
    if current[1:]:
        raise MicrosimError(f"{' and '.join(current)} each have `current_law`. Keep it on one.")
    return rules, policies


def _take_wording(rule: dict[str, Any]) -> RuleWording:
    """Out of the table, but for any such key that is a setting of another package's rule."""
    name, keys = str(rule.get("name")), set(wording_in(rule, RuleWording))
    if keys and name not in RULES.built_in and (target := RULES.targets().get(name)):
        keys -= set(inspect.signature(pkgutil.resolve_name(target)).parameters)
    return RuleWording.model_validate({key: rule.pop(key) for key in keys})


@located("measures")
def listed_measures(choices: tuple[Any, ...]) -> tuple[Measure, ...]:
    measures: list[Measure] = []
    for measure in map(MEASURES.build, (*ALWAYS, *choices)):
        if measure not in measures:
            measures.append(measure)
    return tuple(measures)


@located("measures")
def check_national_defaults(measure: Measure, country: str, rules: Iterable[Rule]) -> None:
    """Defaults that are one country's amounts or laws must not pass for another's."""
    if (defaults := measure.national_defaults) is None:
        return
    unset = [key for key in defaults.keys if key not in measure.model_fields_set]
    if not unset or re.search(defaults.home, country, re.IGNORECASE):
        return
    message = f"{defaults.what}. For {country or 'another country'}, set {', '.join(unset)}."
    may_be_home = not country or (country == UNNAMED and any(isinstance(r, Law) for r in rules))
    if not may_be_home and set(defaults.amounts) <= set(unset):
        raise MicrosimError(
            message + " If it is in the UK, say so in its `name`." * (country == UNNAMED)
        )
    notify(f"measures: {message}")
