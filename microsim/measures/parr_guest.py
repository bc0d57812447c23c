"""The social value of a path of support ratios (Parr, Li and Tickle 2015, appendix B)."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate
from typing import Self

import numpy as np
from pydantic import Field, model_validator

from microsim.demography.axes import AGES, Floats
from microsim.demography.stable import Regime
from microsim.pensions.headcount import ratio
from microsim.settings import Settings

LATE_CAREER = 60


def support_ratio(people: Floats, hours: Floats, needs: Floats | float = 1.0) -> Floats:
    """Hours worked for each consumer. All three are by (..., sex, age)."""
    needs = np.broadcast_to(needs, people.shape[-2:])
    worked, consumers = (np.einsum("...sa,sa->...", people, weights) for weights in (hours, needs))
    return ratio(worked, consumers)


@dataclass(frozen=True)
class SocialValue:
    """In hours a week for each consumer, summed over all future years at the net discount."""

    ratios: Floats
    """By (..., years from the start), as far as they were projected."""
    stable_ratio: Floats
    stable: Floats
    transition: Floats
    """With its tail."""
    tail: Floats
    """The part of the transition that lies beyond the projection."""

    @property
    def total(self) -> Floats:
        return self.stable + self.transition


@dataclass(frozen=True)
class MortalityEffect:
    forecast: SocialValue
    constant: SocialValue
    offset_all_ages: Floats
    """The lasting rise in participation, as a share of itself, that makes up for longer lives."""
    offset_from_60: Floats


class Valuation(Settings):
    """The Parr-Guest value: all future support ratios, discounted net of productivity growth.

    Parameters
    ----------
    discount_rate, productivity_growth
        Yearly rates. The first must be the higher.
    horizon
        How many years the last regime is projected for, before the tail takes over.

    Examples
    --------
    At a discount rate of 5%, a made-up 20 hours a week for ever are worth 21 years of them.

    >>> import numpy as np
    >>> from microsim.measures.parr_guest import Valuation
    >>> valuation = Valuation(discount_rate=0.05, productivity_growth=0, horizon=100)
    >>> round(float(valuation.value(np.full(100, 20.0), np.array(20.0)).total), 1)
    420.0
    """

    discount_rate: float = Field(0.02, gt=-1, le=1)
    productivity_growth: float = Field(0.015, gt=-1, le=1)
    horizon: int = Field(500, ge=100, le=5000)
    """How many years the last regime is projected for, before the tail takes over."""

    @model_validator(mode="after")
    def _value_is_finite(self) -> Self:
        if self.discount_rate <= self.productivity_growth:
            raise ValueError(
                "discount_rate must be above productivity_growth, or the value is infinite."
            )
        return self

    def value(self, ratios: Floats, stable_ratio: Floats) -> SocialValue:
        """Value a path of support ratios, by the paper's equation 5B.

        The tail is a/t + b/t², fitted to the gap from the stable ratio over the path's last half.

        Parameters
        ----------
        ratios
            Support ratios by (..., year from the start).
        stable_ratio
            The ratio of the stable population that they tend to, as an array by (...).

        Returns
        -------
        The `total` value, its `stable` and `transition` parts, and the transition's `tail`.

        Examples
        --------
        One more hour in each of the first two years adds 1 + 1 / 1.05.

        >>> ratios = np.r_[21.0, 21.0, np.full(98, 20.0)]
        >>> round(float(valuation.value(ratios, np.array(20.0)).transition), 3)
        1.952
        """
        factor = (1 + self.productivity_growth) / (1 + self.discount_rate)
        gaps, count = ratios - stable_ratio[..., None], ratios.shape[-1]
        late = np.arange(max(count // 2, 1), count)
        beyond = np.arange(count, count + min(int(-30 / np.log(factor)), 10**6) + 1)
        fitted, extended = ((count / years[:, None]) ** [1, 2] for years in (late, beyond))
        tail = gaps[..., late] @ (factor**beyond @ extended @ np.linalg.pinv(fitted))
        transition = gaps @ factor ** np.arange(count) + tail
        return SocialValue(ratios, stable_ratio, stable_ratio / (1 - factor), transition, tail)

    def mortality_effect(
        self,
        people: Floats,
        forecast: Sequence[Regime],
        constant: Sequence[Regime],
        hours: Floats,
        needs: Floats | float = 1.0,
    ) -> MortalityEffect:
        """Project people through two series of years, hold the last of each, and compare.

        Parameters
        ----------
        people
            The first census, by (..., sex, age).
        forecast, constant
            A regime for each year, with forecast and with constant mortality.
        hours
            Hours worked a week for each person, by (sex, age).
        needs
            Each person's weight as a consumer: a number, or an array by (sex, age).

        Returns
        -------
        The `forecast` and `constant` values, and the proportional rises in participation that
        make up the difference: `offset_all_ages` and `offset_from_60`.

        Examples
        --------
        Made-up people who work from 20 to 65 come to live to 85 instead of 80.

        >>> from microsim.demography.stable import Regime
        >>> ages = np.tile(np.arange(121), (2, 1))
        >>> longer, same = (
        ...     Regime(1.0 * (ages < end), 1.0 * (ages == 30), 0.0 * ages) for end in (85, 80)
        ... )
        >>> hours = 40.0 * ((ages >= 20) & (ages < 65))
        >>> effect = valuation.mortality_effect(same.stable(), [longer], [same], hours)
        >>> round(float(effect.offset_all_ages), 3)
        0.054
        """
        late_hours = hours * (AGES >= LATE_CAREER)
        longer, late = self._values(people, forecast, [hours, late_hours], needs)
        (same,) = self._values(people, constant, [hours], needs)
        loss = same.total - longer.total
        return MortalityEffect(longer, same, ratio(loss, longer.total), ratio(loss, late.total))

    def _values(
        self, people: Floats, years: Sequence[Regime], hours: list[Floats], needs: Floats | float
    ) -> list[SocialValue]:
        stable = years[-1].stable()
        regimes = [*years, *[years[-1]] * self.horizon]
        censuses = accumulate(regimes, lambda last, regime: regime.step(last), initial=people)
        by_year = [[support_ratio(census, own, needs) for own in hours] for census in censuses]
        return [
            self.value(path, support_ratio(stable, own, needs))
            for path, own in zip(np.stack(by_year, axis=-1), hours, strict=True)
        ]
