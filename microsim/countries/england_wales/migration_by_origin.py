"""Migration by origin, sex and age, which no file gives.

The published totals and age profiles are the prior. An adjustment that all flows share makes net
migration by cohort meet the population estimates. A few more parameters, which tell the origins
apart, hold the result to the census stocks.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from microsim.countries.cohort_accounts import CohortAccounts, to_oldest_age
from microsim.countries.england_wales.published_flows import LAST_AGE, age_profiles, yearly_totals
from microsim.countries.england_wales.reconcile import Iteration, Reconciler
from microsim.countries.england_wales.stocks import Stock, Stocks, read_stocks
from microsim.countries.official import CURE
from microsim.countries.origins import FittedFlow, MigrationFlow, Origins
from microsim.countries.splines import Curves, basis
from microsim.demography.axes import Floats
from microsim.demography.country import Country
from microsim.errors import MicrosimError

YEARS = range(1991, 2024)
CENSUSES = (1991, 2001, 2011, 2021)
ORIGINS = ("uk", "eu", "other")
FLOWS = {
    "uk-return": MigrationFlow(kind="return", origin="uk"),
    "uk-emigration": MigrationFlow(kind="emigration", origin="uk"),
    "uk-emigration-to-eu": MigrationFlow(kind="emigration", origin="uk", may_return=True),
    "eu-emigration": MigrationFlow(kind="emigration", origin="eu"),
    "other-emigration": MigrationFlow(kind="emigration", origin="other"),
    "uk-immigration": MigrationFlow(kind="immigration", origin="uk"),
    "eu-immigration": MigrationFlow(kind="immigration", origin="eu"),
    "other-immigration": MigrationFlow(kind="immigration", origin="other"),
}
# ONS: total fertility of women born abroad over that of the UK-born, on census denominators.
# For 2021, the multiple with which the census's women bear the 28.8% of births that were theirs.
FOREIGN_FERTILITY = {2001: 2.21 / 1.56, 2011: 2.21 / 1.84, 2021: 1.10}

SCHEDULE_KNOTS = (0, 8, 13, 17, 20, 23, 28, 35, 45, 62, LAST_AGE)
TILT_KNOTS = (0, 17, 28, 45, LAST_AGE)  # among those above, so that a tilted schedule is a spline
UP_TO_RETIREMENT = Curves.fit(np.arange(LAST_AGE + 1).clip(max=60) / 30, SCHEDULE_KNOTS).values()
"""Rises by one in thirty years of age, and levels off at 60."""
PRIOR_SD = 0.3
PRIOR_EU_SHARE = 0.3
"""Of British migrants, in either direction. The survey's destinations suggest 0.2 to 0.45."""


@dataclass(frozen=True)
class _Prior:
    totals: dict[tuple[str, str], Floats]
    schedules: dict[tuple[str, str], Floats]
    """Logs by (sex, age). Both are by (direction, origin)."""

    SIZE = 2 + 2 * (len(CENSUSES) + len(TILT_KNOTS) + 2)

    def flows(self, parameters: Floats) -> tuple[Floats, Floats]:
        """Totals by (year, flow) and schedules by (flow, sex, age).

        First come the EU's share of British migrants, and how much older than the rest are those
        who go there. Then each foreign origin has a level for each decade, a tilt of its
        immigrants towards men, and one by age.
        """
        eu_share = PRIOR_EU_SHARE * np.exp(parameters[0])
        own = dict(zip(ORIGINS[1:], parameters[2:].reshape(2, -1), strict=True))
        decade = np.searchsorted(CENSUSES, YEARS, side="right") - 1
        totals, schedules = [], []
        for flow in FLOWS.values():
            leaving = flow.kind == "emigration"
            total = self.totals["emigration" if leaving else "immigration", flow.origin]
            schedule = self.schedules[
                "emigration" if flow.kind == "return" else flow.kind, flow.origin
            ]
            if flow.origin in own:
                levels, (men,), tilt = np.split(
                    own[flow.origin], [len(CENSUSES) - 1, len(CENSUSES)]
                )
                total = total * np.exp((-1 if leaving else 1) * np.append(levels, 0)[decade])
                if not leaving:
                    schedule = schedule + basis(TILT_KNOTS) @ tilt + [[0], [men]]
            else:
                with_eu = flow.may_return or flow.kind == "return"
                total = total * (eu_share if with_eu else 1 - eu_share)
            if flow.may_return:
                schedule = schedule + parameters[1] * UP_TO_RETIREMENT
            totals.append(total)
            schedules.append(schedule)
        return np.transpose(totals), np.array(schedules)


def estimate_origins(
    folder: Path, whole: Country, estimates: Floats, knots: Sequence[float]
) -> Origins:
    """The flows that carry `whole` from mid-1991 along `estimates`, by (year, sex, age).

    `knots` set how finely the yearly adjustment follows age.
    """
    stocks = read_stocks(folder, estimates[0])
    prior = _read_prior(folder, stocks)
    reconciler = Reconciler(
        CohortAccounts.of(whole, [flow.route(ORIGINS) for flow in FLOWS.values()], YEARS),
        stocks.opening.rows(whole.population.sel(year=YEARS.start).sum("origin").to_numpy()),
        to_oldest_age(estimates[1:]),
        basis(knots),
    )
    with np.errstate(all="ignore"):
        parameters, best = _hold_to_stocks(reconciler, prior, stocks.counted)
    if not np.isfinite(best.censuses).all():
        raise MicrosimError(f"{folder}: no flows reconcile these populations and stocks. {CURE}")
    schedules = prior.flows(parameters)[1]
    return Origins(
        names=ORIGINS,
        first_year=YEARS.start,
        opening=stocks.opening,
        streams={
            name: FittedFlow(
                **dict(flow), levels=levels, schedule=Curves.fit(schedule, SCHEDULE_KNOTS)
            )
            for (name, flow), levels, schedule in zip(
                FLOWS.items(), best.levels.T, schedules, strict=True
            )
        },
        adjustment=Curves(knots=tuple(knots), coefficients=best.adjustment),
        foreign_fertility={year: round(ratio, 3) for year, ratio in FOREIGN_FERTILITY.items()},
        mean_years_since_arrival=stocks.mean_years_since_arrival,
    )


def _read_prior(folder: Path, stocks: Stocks) -> _Prior:
    """One hazard of leaving serves all origins, each at its own level.

    The foreign-born leave far more often, so they weigh more among those at risk. Natives who come
    home have the ages of emigrants.
    """
    totals = yearly_totals(folder, YEARS)
    arriving, leaving, residents = age_profiles(folder)
    foreign = stocks.foreign_share_2011[: LAST_AGE + 1]
    overall = np.average(foreign, weights=residents.sum(axis=0))
    left = {origin: totals["emigration", origin].sum() for origin in ORIGINS}
    propensity = (left["eu"] + left["other"]) / overall / (left["uk"] / (1 - overall))
    at_risk = residents * (1 - foreign + propensity * foreign)
    hazard = Curves.fit_logs(leaving, SCHEDULE_KNOTS, at_risk).values()
    schedules = {}
    for origin in ORIGINS:
        profile = np.exp(hazard) * residents * (1 - foreign) if origin == "uk" else arriving
        schedules["immigration", origin] = Curves.fit_logs(profile, SCHEDULE_KNOTS).values()
        schedules["emigration", origin] = hazard
    return _Prior(totals, schedules)


def _hold_to_stocks(
    reconciler: Reconciler, prior: _Prior, stocks: Sequence[Stock]
) -> tuple[Floats, Iteration]:
    """Gauss-Newton on the parameters, while the adjustment converges. Slopes are reused."""

    def attempt(parameters: Floats, adjustment: Floats) -> tuple[Floats, Iteration]:
        result = reconciler.improve(*prior.flows(parameters), adjustment)
        misses = [
            np.log(stock.among(result.censuses[stock.year - YEARS.start]) / stock.persons)
            / stock.tolerance
            for stock in stocks
        ]
        return np.append(misses, parameters / PRIOR_SD), result

    parameters, nudge = np.zeros(prior.SIZE), 1e-4
    adjustment = np.zeros((len(YEARS), 2, reconciler.splines.shape[1]))
    for _ in range(4):
        adjustment = attempt(parameters, adjustment)[1].adjustment
    misses, result = attempt(parameters, adjustment)
    slopes = [attempt(step, adjustment)[0] - misses for step in nudge * np.eye(prior.SIZE)]
    solver = np.linalg.pinv(np.transpose(slopes) / nudge)
    for _ in range(14):
        parameters = parameters - solver @ misses
        misses, result = attempt(parameters, result.adjustment)
    return parameters, result
