"""The social value of a path of support ratios (Parr, Li and Tickle 2015, appendix B)."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from pydantic import Field, model_validator

from microsim.demography.axes import AGES, Floats
from microsim.measures.stable import Regime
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
        """Equation 5B. The tail is a/t + b/t², fitted to the gap over its last half."""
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
        """Project `people` through two series of years, hold the last of each, and compare."""
        late_hours = hours * (AGES >= LATE_CAREER)
        longer, late = self._values(people, forecast, [hours, late_hours], needs)
        (same,) = self._values(people, constant, [hours], needs)
        loss = same.total - longer.total
        return MortalityEffect(longer, same, ratio(loss, longer.total), ratio(loss, late.total))

    def _values(
        self, people: Floats, years: Sequence[Regime], hours: list[Floats], needs: Floats | float
    ) -> list[SocialValue]:
        stable = years[-1].stable()
        ratios = [[support_ratio(people, own, needs)] for own in hours]
        for regime in [*years, *[years[-1]] * self.horizon]:
            people = regime.step(people)
            for path, own in zip(ratios, hours, strict=True):
                path.append(support_ratio(people, own, needs))
        return [
            self.value(np.stack(path, axis=-1), support_ratio(stable, own, needs))
            for path, own in zip(ratios, hours, strict=True)
        ]
