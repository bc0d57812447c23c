"""Hours worked for each consumer, and what longer lives do to them (Parr, Li and Tickle 2015)."""

from typing import Any, Self

import numpy as np
from pydantic import model_validator

from microsim.demography.axes import AGES, FEMALE, OLDEST_AGE, SEXES, Floats
from microsim.demography.cohort_component import a_year_older
from microsim.demography.lexis import cohort_probabilities
from microsim.demography.projection import Projection
from microsim.demography.rates import Rates
from microsim.demography.stable import Regime
from microsim.errors import MicrosimError
from microsim.measures.measure import Measure, MeasureValues, series, yearly_death_rates
from microsim.measures.parr_guest import Valuation, support_ratio
from microsim.pensions.headcount import by_sex_and_age
from microsim.pensions.rule import RuleYear, census_axes
from microsim.pensions.schedule import Schedule
from microsim.settings import located

YEARS_HELD = 5
"""The regime that is held for ever has the mean births and migration of this many last years."""
MOTHERS = np.exp(-(((AGES - 30.5) / 5.5) ** 2) / 2) * ((AGES >= 15) & (AGES <= 50))
"""The assumed age pattern of fertility, as a census does not show it."""


def by_age(profile: Any, name: str, most: float = np.inf) -> Floats:
    """By (sex, age), from a number, a table of first ages and values, or either for each sex."""
    by_sex = isinstance(profile, dict) and set(profile) == set(SEXES)
    values = np.zeros((len(SEXES), len(AGES)))
    for row, sex in zip(values, SEXES, strict=True):
        own = profile[sex] if by_sex else profile
        try:
            given = own if isinstance(own, dict) else {0: own}
            steps = sorted((int(age), float(value)) for age, value in given.items())
        except (TypeError, ValueError):
            raise ValueError(
                f"{name} must be a number, a table such as {{15 = 0.6, 65 = 0.1}}, or "
                "{female = ..., male = ...} of those."
            ) from None
        for age, value in steps:
            if not (0 <= age < OLDEST_AGE and 0 <= value <= most and np.isfinite(value)):
                raise ValueError(f"{name}: {value:g} at age {age} is out of range (0 to {most:g}).")
            row[age:] = value
    return values


def needs_by_age(profile: Any) -> Floats:
    if not (needs := by_age(profile, "needs")).any():
        raise ValueError("needs are zero at every age. Give some age a weight.")
    return needs


class SupportRatio(Measure):
    """The default participation is illustrative. The rest is the UK's in the paper's table 3."""

    participation: Any = {  # noqa: RUF012
        "female": {15: 0.6, 25: 0.75, 55: 0.5, 65: 0.05},
        "male": {15: 0.65, 25: 0.9, 55: 0.7, 65: 0.1},
    }
    employment: Any = {"female": 0.946, "male": 0.928}  # noqa: RUF012
    """The share of the labour force that has work."""
    hours: Any = {"female": 29.1, "male": 38.9}  # noqa: RUF012
    """A week, for each person in work."""
    needs: Any = 1.0

    @model_validator(mode="after")
    def _profiles_can_be_read(self) -> Self:
        self.hours_per_head()
        needs_by_age(self.needs)
        return self

    def hours_per_head(self) -> Floats:
        in_work = by_age(self.participation, "participation", 1)
        in_work *= by_age(self.employment, "employment", 1)
        return in_work * by_age(self.hours, "hours", 168)

    def compute(self, projection: Projection, schedule: Schedule | None = None) -> MeasureValues:
        people, needs = by_sex_and_age(projection), needs_by_age(self.needs)
        ratios = support_ratio(people, self.hours_per_head(), needs)
        return series(projection, {"support_ratio": ratios})


class SupportValue(SupportRatio, Valuation):
    """The paper's whole comparison, on the births and migration that a run's censuses imply.

    The values that sum over all time are given in the year `start`.
    """

    start: RuleYear | None = None
    """The year whose mortality is held for the comparison; by default the first."""

    def compute(self, projection: Projection, schedule: Schedule | None = None) -> MeasureValues:
        years = census_axes(projection)[0]
        start = self.start or years[0]
        if start not in years[:-1]:
            raise MicrosimError(
                f"measure 'support-value': start is {start}. Choose one before the run's last."
            )
        first = years.index(start)
        people, rates = by_sex_and_age(projection)[:, first:], Rates(yearly_death_rates(projection))
        hours, needs = self.hours_per_head(), needs_by_age(self.needs)
        with located("measure 'support-value'"):
            dying = cohort_probabilities(rates, "mortality", projection.reference_date).to_numpy()
            forecast, constant = _implied_regimes(people, dying[:, first:])
            effect = self.mortality_effect(people[:, 0], forecast, constant, hours, needs)
        once = {
            "stable_support_ratio": effect.forecast.stable_ratio,
            "support_value": effect.forecast.total,
            "support_value_stable": effect.forecast.stable,
            "support_value_transition": effect.forecast.transition,
            "support_value_tail": effect.forecast.tail,
            "support_value_mortality_effect": effect.forecast.total - effect.constant.total,
            "participation_offset": effect.offset_all_ages,
            "participation_offset_from_60": effect.offset_from_60,
        }
        in_start = np.array(years) == start
        values = {name: np.where(in_start, value[:, None], np.nan) for name, value in once.items()}
        held = effect.constant.ratios[:, : len(years) - first]
        values["support_ratio_constant_mortality"] = np.pad(
            held, ((0, 0), (first, 0)), constant_values=np.nan
        )
        return super().compute(projection) | series(projection, values)


def _implied_regimes(people: Floats, dying: Floats) -> tuple[list[Regime], list[Regime]]:
    """The years that reproduce the censuses, and the same with the first year's mortality."""
    if np.isnan(dying).any():
        raise MicrosimError("some years have no death rates. Set start to a later year.")
    women = people[:, 1:, FEMALE] @ MOTHERS
    births = people[:, 1:, :, 0] / (1 - dying[:, :-1, :, 0])
    fertility = (births / np.where(women > 0, women, np.inf)[..., None])[..., None] * MOTHERS
    exposed = a_year_older(people[:, :-1]) * (1 - dying[:, :-1])
    net = (people[:, 1:] - exposed) * ((AGES > 0) & (AGES < OLDEST_AGE))
    net[np.abs(net) < 1e-9 * exposed] = 0

    def regimes(dying: Floats) -> list[Regime]:
        years = [
            Regime.with_migration(dying[:, n], fertility[:, n], net[:, n], exposed[:, n])
            for n in range(net.shape[1])
        ]
        held = (values[:, -YEARS_HELD:].mean(axis=1) for values in (fertility, net, exposed))
        return [*years, Regime.with_migration(dying[:, -1], *held)]

    return regimes(dying), regimes(np.broadcast_to(dying[:, :1], dying.shape))
