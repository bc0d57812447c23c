"""The UK State Pension from each person's record: its rates, and what the payments come to."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import accumulate
from operator import mul
from typing import NamedTuple

import numpy as np
from pydantic import Field

from microsim.demography.axes import Floats
from microsim.demography.projection import Projection
from microsim.measures.measure import Measure, MeasureValues
from microsim.measures.spending import discounted
from microsim.pensions.benefits import uk_rates
from microsim.pensions.benefits.policy import Policy
from microsim.pensions.benefits.uk_rates import LAST_KNOWN, NEW_SYSTEM, UPRATINGS
from microsim.pensions.economy import Growth, PricesAndEarnings, continued, log_growth
from microsim.pensions.headcount import ratio
from microsim.pensions.rule import RuleYear
from microsim.pensions.schedule import Schedule

NEEDED_VARIABLES = ("employed", "lifetime_earnings", "qualifying_years")
OPTIONAL_VARIABLES = (
    *("years_2016", "additional_2016", "contracted_out"),
    *("spouse_years", "spouse_additional", "widowed"),
)
EARNINGS_FIFTH = "lifetime_earnings_fifth"
"""A variable that the measure sets when it counts someone for who pays. Until then it is 0."""


class WeeklyRates(NamedTuple):
    """Those of `entitlement.YearRates`, by (path, census)."""

    new: Floats
    basic: Floats
    prices: Floats
    single_guarantee: Floats
    couple_guarantee: Floats


@dataclass(frozen=True)
class Outlook:
    """A policy's rates and the economy. Arrays are by (path, census)."""

    rates: WeeklyRates
    prices: Floats
    """1 in the base year."""
    output_per_worker: Floats
    """In cash, and 1 in the year of `gdp`."""
    later_real_growth: float
    """The usual yearly factor of the full rates after the last census."""


class StatePension(Measure, PricesAndEarnings):
    """It is taken at each census as the simulation runs, under every rule.

    The growth rates are straight lines through the OBR's long-term determinants of March 2025.
    """

    base_year: RuleYear = LAST_KNOWN
    discount_rate: float = Field(0.035, ge=-0.1, le=0.5)
    gdp: float = Field(2_831e9, gt=0)
    """Spending in the UK and abroad in 2024/25, over the OBR's 4.947% of GDP for that year."""
    gdp_year: RuleYear = Field(2024, ge=NEW_SYSTEM)
    productivity: Growth = {2025: 0.0053, 2026: 0.0096, 2028: 0.0123, 2036: 0.015}  # noqa: RUF012
    deflator_gap: Growth = {2029: -0.001, 2032: 0.003}  # noqa: RUF012
    """How much faster the prices of GDP rise than consumer prices."""
    earnings_gap: Growth = {2026: -0.005, 2027: -0.011, 2032: 0.0}  # noqa: RUF012
    """How much faster earnings rise than GDP for each worker."""

    def compute(self, projection: Projection, schedule: Schedule | None = None) -> MeasureValues:
        return {}

    def _usual_real_growth(self, years: range) -> Floats:
        parts = self.productivity, self.deflator_gap, self.earnings_gap
        return np.asarray(sum(log_growth(part, years) for part in parts))

    def note_idle_settings(
        self, policies: Iterable[Policy], censuses: range, sampled: bool
    ) -> None:
        rises = range(LAST_KNOWN + 1, censuses.stop)
        methods = {one for policy in policies for one in policy.methods(rises, self.uprating)}
        self._note_idle("measure 'state-pension'", methods, sampled)

    def outlook(
        self, policy: Policy, censuses: range, paths: Sequence[int] | None, seed: int
    ) -> Outlook:
        """Each April's rise follows the prices and earnings of the year before."""
        years = range(NEW_SYSTEM, max(censuses.stop, LAST_KNOWN + 1))
        open_years = range(LAST_KNOWN, years.stop)
        methods = policy.methods(range(LAST_KNOWN + 1, years.stop + 1), self.uprating)
        central = self._indices(open_years, methods, None, seed)
        indices = central if paths is None else self._indices(open_years, methods, paths, seed)

        aprils = range(NEW_SYSTEM, LAST_KNOWN + 1)
        past_prices = [*accumulate((1 + UPRATINGS[year].prices / 100 for year in aprils[1:]), mul)]
        # The last year's growth decides a rise that comes after the run.
        linked = indices.prices[:, :-1]
        uprated, wages = linked * indices.pension[:, :-1], linked * indices.earnings[:, :-1]
        new, basic = (
            continued([known[year] for year in aprils], uprated)
            for known in (uk_rates.NEW, uk_rates.BASIC)
        )
        rates = WeeklyRates(
            policy.full_rate.applied(new, years) if policy.full_rate else new,
            policy.basic_rate.applied(basic, years) if policy.basic_rate else basic,
            continued([1, *past_prices], linked),
            *(continued(one, wages) for one in zip(*uk_rates.GUARANTEES.values(), strict=True)),
        )
        prices = continued(past_prices, indices.prices)
        real_output = np.exp(
            np.cumsum(log_growth(self.productivity, years) + log_growth(self.deflator_gap, years))
        )
        surprises = continued([1.0] * len(past_prices), indices.earnings / central.earnings)
        output = prices * real_output * surprises
        shown = slice(censuses.start - NEW_SYSTEM, censuses.stop - NEW_SYSTEM)
        return Outlook(
            WeeklyRates(*(part[:, shown] for part in rates)),
            (prices / prices[:, [years.index(self.base_year)]])[:, shown],
            (output / output[:, [years.index(self.gdp_year)]])[:, shown],
            float(central.pension[0, -1] / central.pension[0, -2]),
        )

    def results(
        self, totals: Mapping[str, Floats], outlook: Outlook, censuses: range
    ) -> dict[str, Floats]:
        """`totals` are persons and cash by (path or panel, census)."""
        years, cash, workers = np.array(censuses), totals["spending_nominal"], totals["employment"]
        workforce = ratio(workers, workers[:, [censuses.index(self.gdp_year)]])
        gdp = np.where(
            years < self.gdp_year, np.nan, self.gdp * workforce * outlook.output_per_worker
        )
        real = cash / outlook.prices
        yearly, so_far = discounted(real, years - self.base_year, self.discount_rate)
        return {
            **totals,
            "spending_real": real,
            "spending_per_pensioner": ratio(real, totals["pension_recipients"]),
            "spending_share_of_gdp": ratio(cash, gdp),
            "spending_discounted": yearly,
            "spending_present_value": so_far,
            "gdp_nominal": gdp,
            "full_rate_weekly": np.broadcast_to(outlook.rates.new, cash.shape),
        }
