"""Migration by origin: England and Wales's estimated flows, scaled to the United Kingdom's.

All the UK-born who leave join one pool abroad, from which some return.
"""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from microsim.countries.cohort_accounts import CohortAccounts, to_oldest_age
from microsim.countries.england_wales import national
from microsim.countries.england_wales.migration_by_origin import ORIGINS
from microsim.countries.england_wales.reconcile import Reconciler
from microsim.countries.england_wales.stocks import OPENING_KNOTS, UN_STOCKS
from microsim.countries.fitted import FittedCountry
from microsim.countries.official import table
from microsim.countries.origins import FittedFlow, MigrationFlow, Opening, Origins
from microsim.countries.splines import Curves, basis
from microsim.demography.axes import AGES, Floats
from microsim.demography.cohort_component import a_year_older
from microsim.demography.country import Country, arrival_shares
from microsim.readers.spellings import parse_ages

YEARS = range(2014, 2024)
STAYS = "../united-kingdom/work/census2021_years_in_uk_by_age_sex.csv"
FILES = (UN_STOCKS, STAYS)
ENGLAND_WALES = Path(__file__).parents[1] / "england-wales.json"
FLOWS = {
    "uk-return": MigrationFlow(kind="return", origin="uk"),
    "uk-emigration": MigrationFlow(kind="emigration", origin="uk", may_return=True),
    "eu-emigration": MigrationFlow(kind="emigration", origin="eu"),
    "other-emigration": MigrationFlow(kind="emigration", origin="other"),
    "eu-immigration": MigrationFlow(kind="immigration", origin="eu"),
    "other-immigration": MigrationFlow(kind="immigration", origin="other"),
}
JOINED = {"uk-return": "uk-immigration", "uk-emigration": "uk-emigration-to-eu"}
"""England and Wales's flows that become part of another."""


def estimate_uk_origins(
    folder: Path, start: Country, official: Country, knots: Sequence[float]
) -> Origins:
    """The flows that carry `start` from mid-2014 along the estimates of `official`."""
    fitted = FittedCountry.read(ENGLAND_WALES)
    part, theirs = fitted.country(), fitted.origins
    assert theirs is not None
    inflow = "international migration inflow"
    with table(folder / national.ESTIMATES_2024, ["code"], [inflow], sheet="MYE3") as moves:
        wider = moves[inflow].loc["K02000001"] / moves[inflow].loc[national.AREA]
    residents = start.population.sel(year=YEARS.start).sum("origin").to_numpy()
    opening = _opening(folder, part, to_oldest_age(residents), wider)
    estimates = official.population.sel(year=slice(YEARS.start + 1, YEARS.stop)).sum("origin")
    reconciler = Reconciler(
        CohortAccounts.of(start, [flow.route(ORIGINS) for flow in FLOWS.values()], YEARS),
        opening.rows(residents),
        to_oldest_age(estimates.to_numpy()),
        basis(knots),
    )
    totals = [_moved(part, name) + _moved(part, JOINED.get(name)) for name in FLOWS]
    schedules = {name: theirs.streams[name].schedule for name in FLOWS}
    shapes = np.array([schedule.values() for schedule in schedules.values()])
    adjustment = np.zeros((len(YEARS), 2, reconciler.splines.shape[1]))
    for _ in range(20):
        best = reconciler.improve(wider * np.transpose(totals), shapes, adjustment)
        adjustment = best.adjustment
    stay = _mean_stay(folder, np.exp(schedules["other-immigration"].values()).sum(axis=0))
    return Origins(
        names=ORIGINS,
        first_year=YEARS.start,
        opening=opening,
        streams={
            name: FittedFlow(**dict(flow), levels=levels, schedule=schedules[name])
            for (name, flow), levels in zip(FLOWS.items(), best.levels.T, strict=True)
        },
        adjustment=Curves(knots=tuple(knots), coefficients=adjustment),
        foreign_fertility=theirs.foreign_fertility,
        mean_years_since_arrival=dict.fromkeys(ORIGINS[1:], stay),
        arrivals_like="other-immigration",
    )


def _moved(part: Country, name: str | None) -> Floats:
    """Persons by year."""
    if name is None:
        return np.zeros(len(YEARS))
    flow = part.flows[name]
    moved = to_oldest_age(flow.history.values.sel(year=list(YEARS)).to_numpy())
    source = part.abroad if flow.kind == "return" else part.population
    if flow.unit == "probability" and source is not None:
        moved *= a_year_older(source.sel(year=list(YEARS), origin=flow.origin).to_numpy())
    return np.asarray(moved.sum(axis=(1, 2)))


def _opening(folder: Path, part: Country, residents: Floats, wider: float) -> Opening:
    """The UK-born abroad are as many as the UN counts, and as old as those who live in the EU."""
    assert part.abroad is not None
    ages = slice(OPENING_KNOTS[-1] + 1)
    foreign = wider * part.population.sel(year=YEARS.start).to_numpy()[1:, :, ages]
    natives = (residents[:, ages] - foreign.sum(axis=0)).clip(min=1)
    with table(folder / UN_STOCKS, ["origin", "destination", "year"], ["stock"]) as counts:
        abroad = counts["stock"].loc["United Kingdom", "All other countries", 2015]
    in_the_eu = part.abroad.sel(year=YEARS.start, origin="uk").to_numpy()[:, ages]
    return Opening(
        log_per_native=Curves.fit_logs(foreign, OPENING_KNOTS, natives),
        log_abroad=Curves.fit_logs(in_the_eu * abroad / in_the_eu.sum(), OPENING_KNOTS),
    )


def _mean_stay(folder: Path, ages_at_arrival: Floats) -> float:
    """That with which each age from 30 has Census 2021's share of ten years or more."""
    with table(folder / STAYS, ["age", "years_in_uk"], ["persons"]) as counts:
        stays = counts["persons"].groupby(["age", "years_in_uk"]).sum().unstack()
        foreign = stays.drop(columns=["Born in the UK", "Does not apply"])
        settled = foreign["10 years or more"] / foreign.sum(axis=1)
        bands = {parse_ages(str(band)): share for band, share in settled.items()}
        shares = {band.first + 2: share for band, share in bands.items() if band}
    adults = [age for age in shares if age >= 30]

    def miss(mean: float) -> float:
        modelled = arrival_shares(mean, np.interp(AGES, AGES[:90], ages_at_arrival))[:, 10:]
        return float(sum((modelled[age].sum() - shares[age]) ** 2 for age in adults))

    return float(min(range(5, 100), key=miss))
