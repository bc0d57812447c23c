"""Each cohort's best years of schooling and age of retirement (Lau and Tsui, section 2.1).

Inside this module ages count from the `decision_age`, as the paper's equations do.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from pydantic import Field, model_validator

from microsim.demography.axes import Floats, Ints
from microsim.errors import MicrosimError
from microsim.settings import Settings

LAST_AGE = 110
SCHOOL_AGE = 6
SCHOOLING_RANGE = (1e-3, 35.0)
ELASTICITY_RANGE = (1e-3, 1 - 1e-6)


@dataclass(frozen=True)
class Choices:
    """Real ages by (..., cohort), and the two preferences by (...)."""

    work_from: Floats
    retire_at: Floats
    elasticity: Floats
    """Sigma."""
    leisure: Floats
    """Theta."""

    @property
    def schooling(self) -> Floats:
        return self.work_from - SCHOOL_AGE


class LifeCycle(Settings):
    """Lau and Tsui's model of the schooling and retirement that each cohort chooses.

    The defaults are the paper's table 1. Sigma and theta follow from the anchor and the drop.

    Parameters
    ----------
    discount_rate, interest_rate
        The yearly rates rho and r.
    decision_age
        The age M at which people plan their lives.
    schooling_return, schooling_curvature
        Gamma and lambda, in the human capital exp(gamma * S ** lambda).
    consumption_drop
        The share by which consumption falls at retirement.
    anchor_cohort, anchor_age
        A year of birth, and the age at which that cohort chooses to retire.

    Examples
    --------
    Of three made-up cohorts, those who live longer retire later.

    >>> import numpy as np
    >>> from microsim.measures.life_cycle import LifeCycle
    >>> cohorts, modal_ages = [1930, 1950, 1970], np.array([[78], [82], [86]])
    >>> alive = np.exp(-np.exp((np.arange(111) - modal_ages) / 11))
    >>> model = LifeCycle(anchor_cohort=1950, anchor_age=66)
    >>> model.choose(alive, cohorts).retire_at.round(1).tolist()
    [62.1, 66.0, 70.1]
    """

    discount_rate: float = Field(0.02, ge=0, le=0.3)
    interest_rate: float = Field(0.05, ge=0, le=0.3)
    decision_age: int = Field(10, ge=SCHOOL_AGE, le=20)
    schooling_return: float = Field(0.076, gt=0, le=10)
    """Gamma, in the human capital exp(gamma * S ** lambda)."""
    schooling_curvature: float = Field(0.913, gt=0, le=1)
    """Lambda."""
    consumption_drop: float = Field(0.15, gt=0, lt=1)
    anchor_cohort: int = Field(1950, ge=1750, le=2500)
    anchor_age: float = Field(66, ge=40, le=100)
    """The age at which the anchor cohort chooses to retire."""

    @model_validator(mode="after")
    def _anchor_follows_school(self) -> Self:
        if self.anchor_age <= self.decision_age + SCHOOLING_RANGE[1]:
            raise ValueError(
                f"anchor_age must be above {self.decision_age + SCHOOLING_RANGE[1]:g}."
            )
        return self

    def choose(self, alive: Floats, cohorts: Sequence[int]) -> Choices:
        """Solve each cohort's problem, which is the paper's equations 7 and 8a.

        Parameters
        ----------
        alive
            Survival by (..., cohort, exact age), from age 0 to 110 or more.
        cohorts
            The years of birth, with `anchor_cohort` among them.

        Returns
        -------
        The ages `work_from` and `retire_at` and the years of `schooling` by (..., cohort), and
        the preferences `elasticity` (sigma) and `leisure` (theta).

        Examples
        --------
        >>> model.choose(alive, cohorts).schooling.round(1).tolist()
        [12.3, 13.9, 15.7]
        """
        if self.anchor_cohort not in cohorts:
            raise MicrosimError(
                f"anchor_cohort {self.anchor_cohort} has no life table. "
                f"Choose one from {cohorts[0]} to {cohorts[-1]}."
            )
        if alive.shape[-1] <= LAST_AGE or not np.isfinite(alive).all():
            raise MicrosimError(f"survival is missing. Give it for every age to {LAST_AGE}.")
        adult = np.log(alive[..., self.decision_age : LAST_AGE + 1].clip(min=1e-200))
        adult = (adult - adult[..., :1]).reshape(-1, len(cohorts), adult.shape[-1])
        sigma = self._elasticity(adult[:, list(cohorts).index(self.anchor_cohort)])
        born = np.tile(cohorts, len(adult))
        ages = self._solve(adult.reshape(len(born), -1), sigma.repeat(len(cohorts)), born)
        work_from, retire_at = (age.reshape(alive.shape[:-1]) + self.decision_age for age in ages)
        sigma = sigma.reshape(alive.shape[:-2])
        return Choices(work_from, retire_at, sigma, self._kept ** (1 / (sigma - 1)) - 1)

    @property
    def _kept(self) -> float:
        return 1 - self.consumption_drop

    def _solve(self, log_alive: Floats, sigma: Floats, born: Ints) -> tuple[Floats, Floats]:
        earning = _Annuity(log_alive, self.interest_rate)
        consuming = _Annuity(log_alive, self._consumption_discount(sigma))
        everyone, last = np.arange(len(born)), float(LAST_AGE - self.decision_age)

        def retirement(school: Floats, rows: Ints) -> Floats:
            def gain(retire: Floats, school: Floats, rows: Ints) -> Floats:
                earned = earning.to(retire, rows) - earning.to(school, rows)
                return self._gain_from_working(retire, earned, consuming, rows, sigma[rows])

            return np.nan_to_num(_falling_root(gain, (school, last), school, rows), nan=last)

        def gain(school: Floats, rows: Ints) -> Floats:
            return self._gain_from_school(school, retirement(school, rows), earning, rows)

        school = _falling_root(gain, SCHOOLING_RANGE, everyone)
        _require(~np.isnan(school), born, "schooling", "schooling_return or interest_rate")
        retire = retirement(school, everyone)
        _require(retire < last, born, "retirement", "anchor_age or discount_rate")
        return school, retire

    def _elasticity(self, log_alive: Floats) -> Floats:
        """The sigma with which each row retires at the anchor age (equations 20 and 21)."""
        earning, everyone = _Annuity(log_alive, self.interest_rate), np.arange(len(log_alive))
        retire = np.array(self.anchor_age - self.decision_age)
        born = np.full(len(everyone), self.anchor_cohort)

        def school_gain(school: Floats, rows: Ints) -> Floats:
            return self._gain_from_school(school, retire, earning, rows)

        school = _falling_root(school_gain, SCHOOLING_RANGE, everyone)
        _require(~np.isnan(school), born, "schooling", "schooling_return or interest_rate")
        earned = earning.to(retire, everyone) - earning.to(school, everyone)

        def gain(sigma: Floats, rows: Ints) -> Floats:
            consuming = _Annuity(log_alive[rows], self._consumption_discount(sigma))
            own = np.arange(len(rows))
            return self._gain_from_working(retire, earned[rows], consuming, own, sigma)

        sigma = _falling_root(gain, ELASTICITY_RANGE, everyone)
        _require(~np.isnan(sigma), born, "retirement", "consumption_drop or discount_rate")
        return sigma

    def _consumption_discount(self, sigma: Floats) -> Floats:
        return (1 - sigma) * self.interest_rate + sigma * self.discount_rate

    def _gain_from_school(
        self, school: Floats, retire: Floats, earning: "_Annuity", rows: Ints
    ) -> Floats:
        """Equation 7, as benefit less cost."""
        power = self.schooling_curvature
        earned = earning.to(retire, rows) - earning.to(school, rows)
        benefit = self.schooling_return * power * school ** (power - 1) * earned
        return benefit / earning.at(school, rows) - 1

    def _gain_from_working(
        self, retire: Floats, earned: Floats, consuming: "_Annuity", rows: Ints, sigma: Floats
    ) -> Floats:
        """Equation 8a, as its left side less its right."""
        before = consuming.to(retire, rows)
        consumed = before + self._kept * (consuming.whole[rows] - before)
        growth = np.exp(sigma * (self.interest_rate - self.discount_rate) * retire)
        return np.asarray((1 - sigma) / self.consumption_drop - growth * earned / consumed)

    def calibrate(self, alive: Floats, cohorts: Sequence[int], schooling: Floats) -> "LifeCycle":
        """Fit gamma and lambda to the cohorts' years of schooling, as in the paper's equation 22.

        Parameters
        ----------
        alive
            Survival by (cohort, exact age), from age 0 to 110 or more.
        cohorts
            The years of birth, with `anchor_cohort` among them.
        schooling
            Each cohort's years of schooling, or NaN. At least two must be known.

        Returns
        -------
        A copy of the model with the fitted `schooling_return` and `schooling_curvature`.

        Examples
        --------
        The fit finds the return that lies behind these choices.

        >>> schooling = LifeCycle(schooling_return=0.078).choose(alive, cohorts).schooling
        >>> round(model.calibrate(alive, cohorts, schooling).schooling_return, 3)
        0.078
        """
        from scipy.optimize import least_squares

        known = ~np.isnan(schooling)
        if known.sum() < 2:
            raise MicrosimError("calibration needs the schooling of two cohorts or more. Add some.")
        used = known | (np.asarray(cohorts) == self.anchor_cohort)
        born = np.asarray(cohorts)[used].tolist()

        def model(point: Floats) -> "LifeCycle":
            gamma, power = point.tolist()
            return self.model_copy(update={"schooling_return": gamma, "schooling_curvature": power})

        def misses(point: Floats) -> Floats:
            try:
                fitted = model(point).choose(alive[used], born).schooling
            except MicrosimError:
                return np.full(known.sum(), np.inf)  # the search then takes a shorter step
            return np.asarray((fitted - schooling[used])[known[used]])

        self.choose(alive[used], born)
        start = [self.schooling_return, self.schooling_curvature]
        fit = least_squares(misses, start, bounds=([0, 0], [10, 1]), x_scale=start, diff_step=1e-5)
        if not fit.success:
            raise MicrosimError("the calibration did not converge. Start it from other parameters.")
        return model(fit.x)


class _Annuity:
    """Discounted survival by row, and its exact integral with a constant hazard at each age."""

    def __init__(self, log_alive: Floats, rate: Floats | float) -> None:
        logs = log_alive - np.reshape(rate, (-1, 1)) * np.arange(log_alive.shape[1])
        self._start, self._decay = np.exp(logs[:, :-1]), (-np.diff(logs)).clip(min=1e-12)
        yearly = self._start * -np.expm1(-self._decay) / self._decay
        self._before, self.whole = yearly.cumsum(axis=1) - yearly, yearly.sum(axis=1)

    def _year(self, age: Floats) -> Ints:
        return np.asarray(np.minimum(age, self._start.shape[1] - 1), int)

    def at(self, age: Floats, rows: Ints) -> Floats:
        year = self._year(age)
        return np.asarray(self._start[rows, year] * np.exp(self._decay[rows, year] * (year - age)))

    def to(self, age: Floats, rows: Ints) -> Floats:
        year = self._year(age)
        decay = self._decay[rows, year]
        part = self._start[rows, year] * -np.expm1(decay * (year - age)) / decay
        return np.asarray(self._before[rows, year] + part)


def _falling_root(
    gain: Callable[..., Floats], bracket: tuple[Floats | float, float], *args: Floats | Ints
) -> Floats:
    """Where a gain turns to a loss, which is a maximum. NaN if the bracket's signs show none."""
    from scipy.optimize.elementwise import find_root

    found = find_root(gain, bracket, args=args, tolerances={"xatol": 1e-10})
    starts_with_gain = gain(np.full(len(args[0]), bracket[0]), *args) > 0
    return np.where(found.success & starts_with_gain, found.x, np.nan)


def _require(solved: np.ndarray, born: Ints, choice: str, settings: str) -> None:
    if not solved.all():
        raise MicrosimError(
            f"the life-cycle model has no interior optimum of {choice} for those born in "
            f"{born[~solved][0]}. Change {settings}."
        )
