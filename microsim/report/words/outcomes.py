"""The few figures that the answer rests on, and how each is written."""

from dataclasses import dataclass
from functools import cached_property

import pandas as pd

from microsim.demography.axes import SEXES
from microsim.measures.titles import NO_PENSION, RATIO, Label, is_share
from microsim.report.shown_results import ShownResults
from microsim.results.columns import limit_columns
from microsim.results.policy_costs import policy_costs
from microsim.results.run_folder import RunFolder
from microsim.results.text.leading import figures_like, split_unit
from microsim.results.text.money import money
from microsim.results.text.stated_statistics import measure_label

SPENDING, PRESENT_VALUE = "spending_real", "spending_present_value"
SHARES = {"spending_share_of_gdp": "GDP", "spending_share_of_wages": "all wages"}
AGES = ("pension_age", *(f"pension_age_{part}" for part in (*SEXES, "lower", "upper")))
MOST_YEARS = 6


@dataclass(frozen=True)
class Outcomes:
    """In the baseline variant, under every rule, from the present on."""

    results: ShownResults
    leading: str | None = None
    """A measure to answer in, in place of the cost of pensions."""

    @property
    def run(self) -> RunFolder:
        return self.results.run

    @property
    def lead(self) -> str:
        """Current law, or else the first rule. The others are set against it."""
        return self.results.reference

    @property
    def reforms(self) -> list[str]:
        return [rule for rule in self.run.pensions if rule != self.lead]

    @cached_property
    def _by_case(self) -> dict[object, pd.DataFrame]:
        measures = [RATIO, "population", SPENDING, PRESENT_VALUE, *SHARES, *AGES]
        measures += [self.leading] if self.leading else []
        rows = self.run.table("summary", variant=self.results.baseline, measure=measures)
        rows = rows[(rows["year"] >= self.results.present) & rows["mean"].notna()]
        return dict(iter(rows.set_index("year").sort_index().groupby(["measure", "pension"])))

    def of(self, measure: str, rule: str | None = None) -> pd.DataFrame:
        """Its mean and quantiles by year. There are no rows if the run lacks it."""
        for case in ((measure, rule or self.lead), (measure, NO_PENSION)):
            if case in self._by_case:
                return self._by_case[case]
        return pd.DataFrame(columns=["mean", *limit_columns(self.run.level)], dtype=float)

    def mean(self, measure: str, year: int, rule: str | None = None) -> float:
        return float(self.of(measure, rule)["mean"].get(year, float("nan")))

    def change(self, measure: str, rule: str) -> "pd.Series[float]":
        return (self.of(measure, rule)["mean"] - self.of(measure)["mean"]).dropna()

    def limits(self, measure: str, year: int, rule: str | None = None) -> tuple[float, float]:
        rows, (low, high) = self.of(measure, rule), limit_columns(self.run.level)
        return float(rows[low][year]), float(rows[high][year])

    @cached_property
    def measure(self) -> str:
        """What the answer is given in."""
        names = filter(None, [self.leading, SPENDING, RATIO])
        return next((name for name in names if len(self.of(name))), "population")

    @property
    def is_of_pensions(self) -> bool:
        """These measures have sentences of their own."""
        return self.measure in (SPENDING, RATIO)

    @property
    def is_by_rule(self) -> bool:
        return (self.measure, self.lead) in self._by_case

    @cached_property
    def label(self) -> Label:
        title, unit = measure_label(self.run, self.results.statistics, self.measure)
        return Label(title, unit.replace("base-year", self.results.base_year))

    @cached_property
    def share(self) -> str | None:
        """The measure that sets spending against the economy."""
        shares = SHARES if self.measure == SPENDING else ()
        return next((name for name in shares if len(self.of(name))), None)

    @property
    def burden(self) -> str:
        """What variants are ranked by. One with more people may spend more, and yet pay less."""
        return self.share or self.measure

    @cached_property
    def years(self) -> list[int]:
        """The first with a figure, and then the headline years or the nearest that have one."""
        known = self.of(self.measure).index
        ahead = [year for year in self.run.manifest["headline_years"] if year > known[0]]
        found = known.get_indexer(pd.Index(ahead or [known[-1]]), method="nearest")
        return sorted({int(known[0]), *sorted(map(int, known[found]))[1 - MOST_YEARS :]})

    @cached_property
    def largest_change(self) -> float:
        """Under any rule in any year. It sets the unit of a table of changes."""
        changes = (self.change(self.measure, rule).abs() for rule in self.reforms)
        return max((float(one.max()) for one in changes if len(one)), default=0)

    def telling_year(self, rule: str) -> int:
        """The last, unless the rule's effect has mostly passed by then."""
        size, last = self.change(self.measure, rule).loc[: self.years[-1]].abs(), self.years[-1]
        return (
            last
            if size.empty or size.get(last, 0) >= size.max() / 2
            else int(size.index.to_numpy()[size.argmax()])
        )

    @cached_property
    def by_variant(self) -> pd.DataFrame:
        """A column for `measure` and any `share`, in the last year and under the leading rule."""
        names = list(dict.fromkeys([self.measure, self.burden]))
        rules = [self.lead, NO_PENSION]
        rows = self.run.table("summary", measure=names, pension=rules, year=self.years[-1])
        table = rows.pivot(index="variant", columns="measure", values="mean")
        return table.reindex(self.run.variants, columns=names).dropna(subset=self.measure)

    @cached_property
    def _paired_limits(self) -> dict[tuple[str, int, str], tuple[float, float]]:
        years = sorted({*self.years, *map(self.telling_year, self.reforms)})
        rows = policy_costs(self.run, None, self.lead, years).to_dict("records")
        return {(r["measure"], r["year"], r["pension"]): (r["lower"], r["upper"]) for r in rows}

    def limits_of_change(self, measure: str, year: int, rule: str) -> tuple[float, float]:
        """Of spending, from the difference on each path."""
        return self._paired_limits[measure, year, rule]

    def text(self, value: float) -> str:
        """A value of `measure`."""
        if self.measure == RATIO:
            return per_hundred(value)
        if currency := split_unit(self.run, self.label.unit)[0]:
            return money(three_digits(value) if abs(value) < 1e6 else value, currency)
        if abs(value) >= 1e6:
            return amount(value)
        return figures_like(self.run, self.label, [value], digits=3)(value)

    def gap(self, size: float) -> str:
        """A distance between two values of `measure`."""
        text = self.text(size)
        return text.replace("%", " percentage points") if is_share(self.label.unit) else text

    def with_share(self, amount: float, share: float) -> str:
        text = self.text(amount)
        return f"{text} ({self.share_text(share)})" if pd.notna(share) else text

    def share_text(self, share: float, sign: str = "") -> str:
        decimals = 1 if abs(share) >= 0.00995 else 2
        return f"{share:{sign}z.{decimals}%} of {SHARES[self.share or '']}"


def amount(number: float) -> str:
    for size, word in ((1e12, "trillion"), (1e9, "billion"), (1e6, "million")):
        if abs(number) >= size:
            return f"{number / size:,.{2 if abs(number) < 10 * size else 1}f} {word}"
    return f"{number:,.0f}"


def three_digits(number: float) -> float:
    return float(f"{number:.3g}")


def per_hundred(ratio: float) -> str:
    return f"{100 * ratio:,.1f}"
