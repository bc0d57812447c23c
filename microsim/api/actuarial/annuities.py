"""The value of a life annuity, and a stress on it."""

from collections.abc import Mapping
from numbers import Real
from typing import Annotated, Any, Self

import numpy as np
import pandas as pd
from pydantic import Field, model_validator

from microsim.api.actuarial.life_tables import DeathRateSource, by_path, rates_met, tables_of
from microsim.demography.axes import Floats
from microsim.demography.life_table import probability_of_dying, survivors
from microsim.errors import MicrosimError, notify
from microsim.settings import Settings, located, table_or

LONGEST = 3000
"""Payments are followed for at most so many years, which only made-up rates need."""
NEGLIGIBLE = 1e-12
FEWEST_BEYOND = 5
LATEST_USUAL_START = 80
LONGEST_TERM = 200
YearlyRate = Annotated[float, Field(gt=-0.5, lt=0.5)]
Curve = Annotated[dict[Annotated[float, Field(ge=0)], YearlyRate], Field(min_length=1)]


class AnnuityTerms(Settings):
    interest: Annotated[dict[float, float] | float, table_or(Curve, YearlyRate)]
    due: bool
    deferred: int = Field(ge=0, le=120)
    term: Annotated[int, Field(ge=1, le=LONGEST)] | None
    increase: YearlyRate
    step: float = Field(ge=0)
    frequency: int = Field(ge=1, le=52)
    partner: tuple[str, int] | None
    joint: bool
    survivor: float = Field(ge=0, le=10)

    @model_validator(mode="before")
    @classmethod
    def _check_units(cls, given: dict[str, Any]) -> dict[str, Any]:
        curve = given["interest"] if isinstance(given["interest"], Mapping) else {}
        for key, stated, most in [
            *(("interest", rate, 0.5) for rate in curve.values() or [given["interest"]]),
            ("increase", given["increase"], 0.5),
            ("survivor", given["survivor"], 10),
        ]:
            if isinstance(stated, Real) and float(stated) >= most:
                share = float(stated) / 100
                raise ValueError(f"`{key}` is a share: for {stated}%, write {share:g}.")
        if any(isinstance(term, Real) and float(term) > LONGEST_TERM for term in curve):
            raise ValueError("`interest` is by term, in years from now, and not by calendar year.")
        return given

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.partner is None and (self.joint or self.survivor != 1):
            raise ValueError("`joint` and `survivor` need a `partner`. Add one.")
        if self.joint and self.survivor != 1:
            raise ValueError("a `joint` annuity pays no `survivor`. Give one of the two.")
        return self

    def present_values(self, years: int) -> tuple[Floats, Floats]:
        """The times of the payments of so many years, and their values if they were certain."""
        number = np.arange(years * self.frequency)
        times, rises = (
            self.deferred + (number + (not self.due)) / self.frequency,
            number // self.frequency,
        )
        curve = self.interest if isinstance(self.interest, dict) else {0: self.interest}
        spot = np.interp(times, *np.transpose(sorted(curve.items())))
        growth = np.exp(rises * np.log1p(self.increase) - times * np.log1p(spot))
        return times, growth * (1 + self.step * rises) / self.frequency


def annuity(
    rates: DeathRateSource,
    sex: str,
    age: int,
    year: int,
    interest: "float | Mapping[float, float] | pd.Series[float]",
    *,
    due: bool = False,
    deferred: int = 0,
    term: int | None = None,
    increase: float = 0,
    step: float = 0,
    frequency: int = 1,
    partner: tuple[str, int] | None = None,
    joint: bool = False,
    survivor: float = 1,
    period: bool = False,
    constant_force: bool = False,
) -> "float | pd.Series[float]":
    """Value an annuity of 1 a year, for someone who is exactly `age` at the start of `year`.

    Parameters
    ----------
    rates, sex, age, year, period, constant_force
        As for `microsim.life_table`.
    interest
        A yearly effective rate, such as 0.03. Or spot rates by term in years, which are joined by
        straight lines and held at their ends.
    due
        Whether it is paid in advance. By default it is paid in arrear.
    deferred, term
        The years before it begins, and the most years for which it is then paid.
    increase, step
        After each year of payment it rises by this share, and by this much of the first year's.
    frequency
        Payments a year. Deaths are spread evenly within the year.
    partner
        The sex and age of a second, independent life. It is then paid while either lives.
    joint
        Whether it stops at the first of the two deaths.
    survivor
        The share that the partner gets after the first life has died.

    Returns
    -------
    The expected present value. With paths there is one for each.

    Examples
    --------
    With a tenth dying each year and no interest, nine payments are expected.

    >>> import microsim
    >>> dying = microsim.labelled([[[0.1] * 121]], [2030], range(121), ["male"])
    >>> rates = microsim.Rates(dying, "q")
    >>> round(microsim.annuity(rates, "male", 65, 2030, interest=0, period=True), 6)
    9.0
    """
    stated = {key: value for key, value in locals().items() if key in AnnuityTerms.model_fields}
    if isinstance(interest, pd.Series):
        stated["interest"] = interest.to_dict()
    with located("annuity"):
        payments = AnnuityTerms(**stated)
    if isinstance(age, Real) and deferred >= age and age + deferred > LATEST_USUAL_START:
        notify(
            f"annuity: `deferred` is a number of years, so payments begin at age {age + deferred}. "
            f"To begin at {deferred}, write deferred={deferred - age}."
        )
    needed = term and deferred + term
    lives = [(sex, age), *filter(None, [payments.partner])]
    met = [rates_met(rates, *life, year, period, constant_force, needed) for life in lives]
    years = term or _years_that_count([one for one, _ in met], payments)
    times, values = payments.present_values(years)
    paid, *second = (_alive(one, *life, times) for (one, _), life in zip(met, lives, strict=True))
    for other in second:
        paid = paid * other if joint else paid + survivor * (1 - paid) * other
    return by_path(paid @ values, met[0][1], "annuity")


def _years_that_count(met: list[Floats], payments: AnnuityTerms) -> int:
    """Past 120 the last rate holds, until what is left to pay is negligible."""
    curve = payments.interest
    last_rate = curve[max(curve)] if isinstance(curve, dict) else curve
    surviving = 1 - probability_of_dying(np.array(min(one[:, -1].min() for one in met)))
    kept = float(surviving) * (1 + payments.increase) / (1 + last_rate)
    if kept**LONGEST > 1e-6 if kept < 1 else True:
        raise MicrosimError("annuity: at these rates the payments never fade. Give a `term`.")
    tail = np.log(NEGLIGIBLE) / np.log(max(kept, NEGLIGIBLE))
    return min(max(one.shape[1] for one in met) + int(tail), LONGEST)


def _alive(met: Floats, sex: str, age: int, times: Floats) -> Floats:
    """By (path, time)."""
    dying = tables_of(met, sex, age)["qx"]
    dying[:, -1] = probability_of_dying(met[:, -1])
    whole = times.astype(int)
    dying = dying[:, np.arange(whole[-1] + 1).clip(max=dying.shape[1] - 1)]
    return np.asarray(survivors(1 - dying)[:, whole] * (1 - (times - whole) * dying[:, whole]))


def stress(values: "pd.Series[float]", percentile: float = 99.5) -> "pd.Series[float]":
    """Take a percentile of a value over whole paths, and not of the death rates age by age.

    Parameters
    ----------
    values
        One for each path, as `annuity` and `life_expectancy` give them.
    percentile
        From 0 to 100.

    Returns
    -------
    The `mean`, the `stressed` value and its `increase` over the mean as a share. `lower` and
    `upper` hold the true percentile with a chance of 95%, given the number of paths. With
    too few paths, one of them is infinite.

    Examples
    --------
    >>> import microsim
    >>> import pandas as pd
    >>> microsim.stress(pd.Series(range(2001)), 99.5)["stressed"].item()
    1990.0
    """
    found = np.sort(np.asarray(values, float).reshape(-1))
    if len(found) < 2 or not np.isfinite(found).all():
        raise MicrosimError(
            "a stress needs a value for each of many paths. Use a model's `sample`."
        )
    if not 0 < percentile < 100:
        raise MicrosimError(f"percentile: give a number between 0 and 100, not {percentile!r}.")
    if 0.5 < percentile < 1:
        notify(f"the percentile {percentile:g} is a very low one. For a high one, write 99.5.")
    if (beyond := min(percentile, 100 - percentile) / 100) * len(found) < FEWEST_BEYOND:
        notify(
            f"{len(found):,} paths are too few for the percentile {percentile:g}. Sample at least "
            f"{round(FEWEST_BEYOND / beyond):,}."
        )
    from scipy.stats import binom  # slow to import, and prices do not need it

    # So many paths lie below the true percentile. With too few, it may lie beyond them all.
    fewest, most = binom.interval(0.95, len(found), percentile / 100)
    lower, upper = np.array([-np.inf, *found, np.inf])[[int(fewest), int(most) + 1]]
    mean, stressed = found.mean(), np.percentile(found, percentile)
    figures = {"mean": mean, "stressed": stressed, "increase": stressed / mean - 1}
    return pd.Series(figures | {"lower": lower, "upper": upper}, name=percentile)
