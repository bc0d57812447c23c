"""A run's answer in a few sentences."""

from collections.abc import Iterator
from math import isclose
from typing import Any

import pandas as pd

from microsim.measures.titles import RATIO
from microsim.report.charts.reforms import saved
from microsim.report.shown_results import ShownResults
from microsim.results.columns import limit_columns

MOST_NAMED = 4


def sentences(results: ShownResults) -> list[str]:
    return [*_ratio(results), *_population(results), *_spending(results)]


def amount(number: float) -> str:
    for size, word in ((1e12, "trillion"), (1e9, "billion"), (1e6, "million")):
        if abs(number) >= size:
            return f"{number / size:,.{2 if abs(number) < 10 * size else 1}f} {word}"
    return f"{number:,.0f}"


def _ratio(results: ShownResults) -> Iterator[str]:
    if not results.has(RATIO):
        yield "The dependency ratio is undefined, as nobody is of working age."
        return
    rows, base, rule = results.measure(RATIO), results.baseline, results.first_rule
    if (span := _span(results, RATIO)) is None:
        return
    first, last = span
    case = f"Under the pension rule {rule}{_in_baseline(results)},"
    yield (
        f"{case} there are {first['mean']:.3f} people of pension age for each person of working "
        f"age in {first['year']}, and {last['mean']:.3f} in {last['year']}"
        f"{_limits(results, last, '{:.3f}'.format)}."
    )
    by_rule = _where(rows, variant=base, year=last["year"]).set_index("pension")["mean"]
    by_variant = _where(rows, pension=rule, year=last["year"]).set_index("variant")["mean"]
    if len(by_rule) > 1:
        ages = _where(results.measure("pension_age"), variant=base, year=last["year"])
        ages_of = ages.set_index("pension")["mean"]
        cases = {
            f"under {name} (pension age {_age(ages_of[name])})": by_rule[name]
            for name in results.reforms
            if name in by_rule
        }
        yield f"With other rules, that ratio in {last['year']} is {_listed(cases)}."
    if len(by_variant) > 1:
        cases = {f"({name})": by_variant[name] for name in by_variant.index if name != base}
        yield f"In other variants under {rule}, it is {_listed(cases)}."
    law, demography = (values.max() - values.min() for values in (by_rule, by_variant))
    if min(len(by_rule), len(by_variant)) > 1 and max(law, demography) >= 0.001:
        verdict = "more than" if law > demography else "less than"
        if isclose(law, demography, rel_tol=0.2):
            verdict = "about as much as"
        yield (
            f"So by {last['year']} the rule matters {verdict} the variant: the rules shown span "
            f"{law:.3f}, and the variants {demography:.3f}."
        )


def _population(results: ShownResults) -> Iterator[str]:
    if span := _span(results, "population"):
        yield f"The population{_in_baseline(results)} {_change(results, *span, amount)}."


def _spending(results: ShownResults) -> Iterator[str]:
    if not (span := _span(results, "spending_real")):
        return
    first, last = span
    currency = results.run.currency

    def money(number: float) -> str:
        return f"{currency}{' ' * currency[-1:].isalpha()}{amount(number)}"

    yield (
        f"Pension spending under {results.first_rule} {_change(results, first, last, money)}, "
        f"at {results.base_year} prices."
    )
    rows = saved(results, "spending_present_value")
    rows = _where(rows, variant=results.baseline, year=last["year"])
    effects = [
        f"{name} {'saves' if saving >= 0 else 'costs a further'} {money(abs(saving))}"
        for name, saving in zip(rows["pension"], rows["saving"], strict=True)
    ]
    if effects:
        yield f"In present value to {last['year']}, {_joined(effects)}."


def _in_baseline(results: ShownResults) -> str:
    return f" in the {results.baseline} variant" if results.run.variants[1:] else ""


def _span(results: ShownResults, measure: str) -> tuple[Any, Any] | None:
    """The baseline's first and last rows from the present on, under the first rule."""
    if not results.has(measure):
        return None
    rows = _where(results.measure(measure), variant=results.baseline, pension=results.first_rule)
    rows = rows[rows["year"] >= results.present].sort_values("year")
    return (rows.iloc[0], rows.iloc[-1]) if len(rows) else None


def _where(rows: pd.DataFrame, **values: Any) -> pd.DataFrame:
    for column in values.keys() & set(rows):
        rows = rows[rows[column] == values[column]]
    return rows


def _change(results: ShownResults, first: Any, last: Any, text: Any) -> str:
    start, end = (f"{text(row['mean'])} in {row['year']}" for row in (first, last))
    return f"goes from {start} to {end}{_limits(results, last, text)}"


def _limits(results: ShownResults, row: Any, text: Any) -> str:
    if results.paths == 1:
        return ""
    low, high = (text(row[column]) for column in limit_columns(results.run.level))
    return f" ({results.run.level}% of paths lie between {low} and {high})"


def _age(years: float) -> str:
    whole, months = divmod(round(years * 12), 12)
    return f"{whole} and {months} month{'s' * (months > 1)}" if months else str(whole)


def _listed(cases: dict[str, float]) -> str:
    if len(cases) <= MOST_NAMED:
        return _joined([f"{value:.3f} {case}" for case, value in cases.items()])
    low, *_, high = sorted(cases, key=cases.__getitem__)
    return f"between {cases[low]:.3f} {low} and {cases[high]:.3f} {high}"


def _joined(parts: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(parts[:-1]), parts[-1]]))
