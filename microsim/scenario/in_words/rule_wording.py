"""A title and a description for any pension rule, from its settings as a scenario states them."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

from microsim.measures.titles import SEX_NAMES
from microsim.pensions.registry import RULES
from microsim.scenario.wording import name_in_words

Table = Mapping[str, Any]


class Words(NamedTuple):
    title: str
    description: str


LAWS = {
    "uk-1946": Words(
        "1946 law: women 60, men 65",
        "The UK's repealed pension ages, 60 for women and 65 for men, as if they had never risen.",
    ),
    "uk-1995": Words(
        "1995 law: 65 for all by 2020",
        "The UK's Pensions Act 1995: women's pension age rises to men's 65 in 2010-20.",
    ),
    "uk-equal-65": Words(
        "65 for all from 2018",
        "Women's pension age rises to men's 65 by 2018, as it did in the UK, and then stays there.",
    ),
    "uk-2007": Words(
        "2007 law: 67 by 2036, 68 by 2046",
        "The UK's Pensions Act 2007: 66 in 2024-26, 67 in 2034-36 and 68 in 2044-46.",
    ),
    "uk-2011": Words(
        "2011 law: 66 by 2020, 67 by 2036",
        "The UK's Pensions Act 2011: 66 by 2020, 67 in 2034-36 and 68 in 2044-46.",
    ),
    "uk-2014": Words(
        "Current law: 68 by 2046",
        "The UK's Pensions Act 2014: the pension age rises from 66 to 67 in 2026-28, and to 68 in "
        "2044-46.",
    ),
    "uk-2017-proposal": Words(
        "2017 proposal: 68 by 2039",
        "The UK's rise to 68 comes in 2037-39, seven years early. It was proposed in 2017, and "
        "never legislated.",
    ),
    "au-65": Words("Former law: 65", "Australia's pension age before 2017, as if it had stayed."),
    "au-67": Words(
        "Current law: 67 from 2023",
        "Australia's pension age rises by six months every two years, to 67 in 2023.",
    ),
    "au-70": Words(
        "2014 proposal: 70 by 2035",
        "Australia's pension age goes on rising to 70 in 2035, as the 2014-15 budget proposed.",
    ),
}
DEFAULT_RULE = {"name": "fixed", "age": 65, "label": "age-65", "title": "Pension age 65"}
IN_FORCE = ("uk-2014", "au-67")
UPRATING = {
    "prices": "prices",
    "earnings": "earnings",
    "double-lock": "the double lock",
    "triple-lock": "the triple lock",
    "smoothed-earnings": "smoothed earnings",
}


def rule_table(rule: Any) -> dict[str, Any]:
    """From a name, a plain age or a table."""
    if isinstance(rule, int | float):
        return {"name": "fixed", "age": rule}
    return dict(rule) if isinstance(rule, Mapping) else {"name": str(rule)}


def is_in_force(rule: Table) -> bool:
    """Whether it is a built-in country's present law, with nothing changed."""
    return rule.get("name") in IN_FORCE and not any(_benefits(rule))


def rule_words(rule: Table) -> Words:
    """Those that the scenario gives, or else its label, or else what the rule does."""
    made, name = _made(rule), str(rule.get("name"))
    label = str(rule.get("label", name))
    is_own = label not in (name, RULES.built_in.get(name, "").rpartition(":")[2])
    title = rule.get("title") or (name_in_words(label) if is_own else made.title)
    return Words(
        *(
            " ".join(str(text).split())
            for text in (title, rule.get("description") or made.description)
        )
    )


def uprating_in_words(rule: Table, usual: str | None) -> str:
    """What pensions do under a rule. Until it says otherwise, they follow the `usual` method."""
    own = rule.get("uprating") or {}
    first, dated = (usual, own) if isinstance(own, Mapping) else (own, {})
    steps = [UPRATING.get(str(first), "the default uprating")]
    steps += [f"{UPRATING[dated[year]]} from {year}" for year in sorted(dated, key=int)]
    return f"rise with {', then with '.join(steps)}{' in every future year' * (not dated)}"


def age_in_words(years: float) -> str:
    whole, months = divmod(round(years * 12), 12)
    return f"{whole} and {months} month{'s' * (months > 1)}" if months else str(whole)


def _made(rule: Table) -> Words:
    name = str(rule.get("name"))
    plain = Words(name_in_words(name.removesuffix(" (from Python)")), "")
    if name not in RULES.built_in:
        return plain
    try:
        ages, changes = LAWS.get(name) or _AGES[name](rule), list(_benefits(rule))
    except (ArithmeticError, AttributeError, KeyError, TypeError, ValueError):
        return plain  # a sweep asks before the rule is checked, and planning names its fault
    if not changes:
        return ages
    title = ", ".join([ages.title.rpartition(": ")[2], *(one.title for one in changes)])
    return Words(title, " ".join(one.description for one in (ages, *changes)))


def _fixed(rule: Table) -> Words:
    age = age_in_words(float(rule.get("age", 65)))
    return Words(f"Pension age {age}", f"The pension age is {age} for everyone, in every year.")


def _stated(rule: Table, when: str) -> Words:
    steps = [(age_in_words(float(age)), key) for key, age in rule["ages"].items()]
    steps.sort(key=lambda step: str(step[1]))
    whose = f"{SEX_NAMES[rule['sex']].capitalize()}'s" if rule.get("sex") else "The"
    every = ", then ".join(f"{age} {when} {key}" for age, key in steps)
    last = f"{steps[-1][0]} {when} {str(steps[-1][1])[:4]}"
    return Words(
        f"{whose} pension age {last}".replace("The p", "P"),
        f"{whose} pension age is {every}{', phased in' * bool(rule.get('phased'))}.{_base(rule)}",
    )


def _linked(rule: Table) -> Words:
    if (gain := rule.get("share_of_gain")) is not None:
        how = (
            f"rises by {_percent(gain)} of each gain in life expectancy at {rule.get('at_age', 65)}"
        )
    elif (share := rule["share_of_adult_life"]) == "hold":
        how = "rises so that retirement keeps its share of adult life"
    else:
        how = f"rises so that retirement is at most {_percent(share)} of adult life"
    text = f"From {rule['start']} the pension age {how}.{_base(rule)}"
    return Words("Age linked to life expectancy", text)


def _target(rule: Table) -> Words:
    start = rule.get("start") or rule["target_year"] + 1
    if target := rule.get("target"):
        title = f"Age that holds the ratio at {target:g}"
        held = f"pensioners to {100 * target:g} for every 100 people of working age"
    else:
        title = f"Age that holds the {rule['target_year']} ratio"
        held = f"the ratio of pensioners to people of working age to that of {rule['target_year']}"
    side = rule.get("statistic", "mean")
    limit = f", at the {side} limit of the forecast" * (side != "mean")
    text = f"From {start} the pension age rises just enough to hold {held}{limit}.{_base(rule)}"
    return Words(title, text)


def _base(rule: Table) -> str:
    return f" Before that it follows “{_made(rule_table(rule['base'])).title}”."


_AGES: dict[str, Callable[[Table], Words]] = {
    "fixed": _fixed,
    "by-year": lambda rule: _stated(rule, "from"),
    "by-birth-date": lambda rule: _stated(rule, "if born from"),
    "life-expectancy": _linked,
    "target-ratio": _target,
}


def _benefits(rule: Table) -> Iterator[Words]:
    """What it says besides the age."""
    if uprating := rule.get("uprating"):
        dated = uprating if isinstance(uprating, Mapping) else {"": uprating}
        for year, method in dated.items():
            text = UPRATING.get(str(method), str(method)) + f" from {year}" * bool(year)
            yield Words(f"uprated by {text}", f"Pensions rise with {text}.")
    for key, which in (("full_rate", "full"), ("basic_rate", "basic")):
        if change := rule.get(key):
            factor = change.get("factor")
            size = (
                f"\N{MULTIPLICATION SIGN} {factor:g}" if factor else f"{change['weekly']:g} a week"
            )
            text = f"multiplied by {factor:g}" if factor else f"set to {size}"
            yield Words(f"{which} rate {size}", f"In {change['from']} the {which} rate is {text}.")
    if years := rule.get("qualifying_years"):
        full, least = years.get("full", 35), years.get("least", 10)
        yield Words(
            f"{full} qualifying years",
            f"From {years['from']} a full pension needs {full} qualifying years, and any pension "
            f"needs {least}.",
        )
    if early := rule.get("early_access"):
        yield Words(
            "early access",
            f"From {early['from']} people may draw it early where {early['where']}.",
        )


def _percent(share: float) -> str:
    return f"{100 * share:.3g}%"
