"""What a projection compared, and what came out."""

from collections.abc import Iterator
from math import isclose, isfinite, nan
from typing import NamedTuple

from microsim.demography.axes import SEXES
from microsim.measures.titles import RATIO
from microsim.report.words.outcomes import SHARES, SPENDING, Outcomes, amount, per_hundred
from microsim.results.manifest import states_a_rule
from microsim.results.text.leading import split_unit
from microsim.results.text.money import prices
from microsim.scenario.in_words.rule_wording import DEFAULT_RULE, age_in_words

MOST_NAMED = 4
MOST_LETTERS = 60
"""Of the other variants' titles, if the opening is to list them and still fit on a phone."""
NEGLIGIBLE = 1e-4
"""A change, as a share of the figure under the leading rule."""
PER_HUNDRED = "pensioners for every 100 people of working age"


class Finding(NamedTuple):
    about: str
    text: str


def compared(outcomes: Outcomes) -> str:
    run = outcomes.run
    rules, variants = len(run.pensions), len(run.variants)
    parts = [f"{rules} pension rules"] * (rules > 1)
    titles = [_quoted(outcomes, "variant", name) for name in run.variants]
    is_listed = variants <= MOST_NAMED and len("".join(titles[1:])) <= MOST_LETTERS
    which = joined(titles) if is_listed else "or sets of assumptions"
    parts += [f"{variants} variants, {which}"] * (variants > 1)
    what = f"compares {joined(parts)}" if parts else "gives one projection"
    years = f"{outcomes.results.present} to {run.manifest['end']}"
    text = f"This report {what} ({', '.join(filter(None, [run.manifest.get('country'), years]))})."
    baseline = "the first variant" if is_listed else titles[0]
    return text + f" Figures are for {baseline} unless stated." * (variants > 1)


def findings(outcomes: Outcomes) -> list[Finding]:
    titles = outcomes.run.titles["pension"]
    reforms = [rule for rule in outcomes.reforms if len(outcomes.change(outcomes.measure, rule))]
    found = [_opening(outcomes), *_variants(outcomes)]
    if not outcomes.is_by_rule:
        return found
    if len(reforms) <= MOST_NAMED:
        return found + [Finding(titles[rule], _reform(outcomes, rule)) for rule in reforms]
    low, *others, high = sorted(reforms, key=lambda r: outcomes.change(outcomes.measure, r).sum())
    found += [Finding(titles[rule], _reform(outcomes, rule)) for rule in (low, high)]
    rest = Finding(f"The other {len(others)} rules", "Over all years, they lie between those two.")
    return [*found, rest]


def background(outcomes: Outcomes) -> Iterator[str]:
    """What helps in reading the answer, and need not be on the first screen."""
    first, last = outcomes.years[0], outcomes.years[-1]
    start, end = (outcomes.mean("population", year) for year in (first, last))
    if isfinite(start + end) and outcomes.measure != "population":
        yield f"The population goes from {amount(start)} in {first} to {amount(end)} in {last}."
    if outcomes.measure == "population" and not isfinite(outcomes.mean(RATIO, last)):
        yield f"The dependency ratio is undefined in {last}, as nobody is of working age."
    yield from _law_against_demography(outcomes)
    if (end := outcomes.of(outcomes.measure).index[-1]) > last:
        yield f"The charts run on to {end}, and label each line with its value then."
    if outcomes.is_of_pensions and isfinite(ratio := outcomes.mean(RATIO, last)):
        yield f"In the charts, a ratio of {ratio:.3f} is {per_hundred(ratio)} {PER_HUNDRED}."


def _opening(outcomes: Outcomes) -> Finding:
    if not outcomes.is_of_pensions:
        return Finding(outcomes.label.title, _course(outcomes))
    if states_a_rule(outcomes.run.manifest):
        return Finding(outcomes.run.titles["pension"][outcomes.lead], _leading(outcomes))
    age = DEFAULT_RULE["age"]
    return Finding("", f"{_leading(outcomes)} With no rule stated, pensions start at {age}.")


def _course(outcomes: Outcomes) -> str:
    """Of any measure, from the first year to the last."""
    years = dict.fromkeys([outcomes.years[0], outcomes.years[-1]])
    unit = split_unit(outcomes.run, outcomes.label.unit)[1]
    figures = [
        f"{outcomes.text(outcomes.mean(outcomes.measure, year))} {unit}".strip() + f" in {year}"
        for year in years
    ]
    if outcomes.is_by_rule and outcomes.reforms:
        return f"Under {_quoted(outcomes, 'pension', outcomes.lead)} it is {joined(figures)}."
    return f"It is {joined(figures)}."


def _leading(outcomes: Outcomes) -> str:
    ends = outcomes.years[0], outcomes.years[-1]
    sentences = []
    if outcomes.measure == SPENDING:
        start, end = (
            outcomes.with_share(outcomes.mean(SPENDING, y), outcomes.mean(outcomes.share or "", y))
            for y in ends
        )
        sentences.append(
            f"Pensions cost {start} in {ends[0]} and {end} in {ends[1]}, at {prices(outcomes.run)}."
        )
    before, after = (outcomes.mean(RATIO, year) for year in ends)
    if isfinite(before + after):
        sentences.append(
            f"There are {per_hundred(before)} {PER_HUNDRED} in {ends[0]}, and "
            f"{per_hundred(after)} in {ends[1]}."
        )
    return " ".join(sentences)


def _variants(outcomes: Outcomes) -> Iterator[Finding]:
    others = outcomes.by_variant.drop(outcomes.results.baseline)
    if others.empty:
        return
    last = outcomes.years[-1]
    is_range = len(others) > MOST_NAMED

    def figure(name: object) -> str:
        figures = others.loc[str(name)].to_dict()
        if is_range and outcomes.share:  # other variants may have the extreme amounts
            return outcomes.share_text(figures[outcomes.share])
        return outcomes.with_share(figures[outcomes.measure], figures.get(outcomes.share, nan))

    def case(name: object) -> str:
        return f"{figure(name)} with {_quoted(outcomes, 'variant', str(name))}"

    listed = joined([*map(case, others.index[:MOST_NAMED])])
    if is_range:
        ranked = others.sort_values(outcomes.burden).index
        listed = f"between {case(ranked[0])} and {case(ranked[-1])}"
        if figure(ranked[0]) == figure(ranked[-1]):
            listed = f"{figure(ranked[0])} with each"
    what = {SPENDING: "the cost", RATIO: "that number"}.get(outcomes.measure, "it")
    yield Finding(f"Other variant{'s' * (len(others) > 1)}", f"In {last} {what} is {listed}.")


def _reform(outcomes: Outcomes, rule: str) -> str:
    measure, year, last = outcomes.measure, outcomes.telling_year(rule), outcomes.years[-1]
    change, least = outcomes.change(measure, rule), NEGLIGIBLE * abs(outcomes.mean(measure, year))
    if not abs(change.get(year, 0)) > least:
        what = {SPENDING: "the cost", RATIO: "the number of pensioners"}.get(measure, "that figure")
        return f"It makes no difference to {what} up to {last}."
    effect = _saving if measure == SPENDING else _instead
    if year == last:
        return f"{effect(outcomes, rule, year)}{_pension_age(outcomes, rule, year)}."
    rest = abs(change.get(last, 0) / change[year])
    left = "gone" if rest < 0.01 else "nearly gone" if rest < 0.1 else "less than half as large"
    return f"{effect(outcomes, rule, year)}. The effect is largest then, and {left} by {last}."


def _saving(outcomes: Outcomes, rule: str, year: int) -> str:
    change = outcomes.change(SPENDING, rule)[year]
    sign, verb = (-1, "saves") if change < 0 else (1, "costs a further")
    text = f"It {verb} {outcomes.text(sign * change)} in {year}"
    if outcomes.results.paths > 1:
        limits = sorted(sign * limit for limit in outcomes.limits_of_change(SPENDING, year, rule))
        text += f" ({outcomes.run.level}% limits: {' to '.join(map(outcomes.text, limits))})"
    return text + _new_share(outcomes, rule, year)


def _new_share(outcomes: Outcomes, rule: str, year: int) -> str:
    """Its change is not the saving's own share, since a rule may also change how many work."""
    own, usual = (outcomes.mean(outcomes.share or "", year, one) for one in (rule, outcomes.lead))
    if not isfinite(own + usual):
        return ""
    decimals = 1 if abs(own - usual) >= 0.002 else 2
    base = SHARES[outcomes.share or ""]
    return f", so pensions take {own:.{decimals}%} of {base} instead of {usual:.{decimals}%}"


def _instead(outcomes: Outcomes, rule: str, year: int) -> str:
    measure = outcomes.measure
    own, usual = (outcomes.text(outcomes.mean(measure, year, one)) for one in (rule, outcomes.lead))
    figure = f"There would be {own} per 100" if measure == RATIO else f"It would be {own}"
    return f"{figure} in {year}, instead of {usual}"


def _pension_age(outcomes: Outcomes, rule: str, year: int) -> str:
    """Where the rule's title may not say it."""
    age, usual = (outcomes.mean("pension_age", year, one) for one in (rule, outcomes.lead))
    women, men = (outcomes.mean(f"pension_age_{sex}", year, rule) for sex in SEXES)
    if not abs(age - usual) > 1 / 24 or abs(women - men) > 1 / 24:
        return ""
    text = age_in_words(age)
    low, high = (outcomes.mean(f"pension_age_{side}", year, rule) for side in ("lower", "upper"))
    if isfinite(low + high):
        text += f" ({outcomes.run.level}% limits: {low:.1f} to {high:.1f})"
    return "" if text in outcomes.run.titles["pension"][rule] else f", with a pension age of {text}"


def _law_against_demography(outcomes: Outcomes) -> Iterator[str]:
    last, measure = outcomes.years[-1], outcomes.burden
    by_rule = [*filter(isfinite, (outcomes.mean(measure, last, r) for r in outcomes.run.pensions))]
    by_variant = outcomes.by_variant[measure].dropna().tolist()
    if min(len(by_rule), len(by_variant)) < 2:
        return
    law, demography = (max(values) - min(values) for values in (by_rule, by_variant))
    if max(law, demography) > NEGLIGIBLE * by_rule[0]:
        verdict = "more than" if law > demography else "less than"
        if isclose(law, demography, rel_tol=0.2):
            verdict = "about as much as"
        text = outcomes.share_text if outcomes.share else outcomes.gap
        yield (
            f"By {last} the choice among these pension rules matters {verdict} the choice of "
            f"variant. The highest and lowest rules differ by {text(law)}"
            f"{f' {PER_HUNDRED}' * (measure == RATIO)}, and the highest and lowest variants by "
            f"{text(demography)}."
        )


def _quoted(outcomes: Outcomes, column: str, name: str) -> str:
    return f"“{outcomes.run.titles[column][name]}”"


def joined(parts: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(parts[:-1]), parts[-1]]))
