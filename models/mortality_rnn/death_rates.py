"""One population's log death rates: the input of training and forecasting."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import NDArray

from mortality_rnn.exceptions import NetError

Floats = NDArray[np.floating]
Ints = NDArray[np.integer]
SEXES = ("female", "male")
OLDEST_AGE = 100


@dataclass(frozen=True)
class DeathRates:
    log_rates: Floats
    """By (year, sex, age), women first. Log q for the paper's nets, else log central rates."""
    last_year: int
    first_age: int = 0
    name: str = "the history"

    def __post_init__(self) -> None:
        shape = np.shape(self.log_rates)
        if len(shape) != 3 or shape[1] != len(SEXES) or not shape[2]:
            raise NetError(f"{self.name}: give log rates by (year, two sexes, age), not {shape}.")
        if not np.isfinite(self.log_rates).all():
            raise NetError(
                f"{self.name}: a log rate is missing or infinite. Fill gaps and zeros first."
            )
        if self.first_age < 0 or self.ages[-1] > OLDEST_AGE:
            raise NetError(f"{self.name}: ages must lie in 0 to {OLDEST_AGE}. Merge older ones.")

    def __len__(self) -> int:
        return len(self.log_rates)

    @property
    def ages(self) -> Ints:
        return self.first_age + np.arange(self.log_rates.shape[-1])

    @property
    def series(self) -> Floats:
        """By (sex, age, year)."""
        return np.moveaxis(self.log_rates, 0, -1)

    def until(self, year: int) -> Self:
        dropped = max(self.last_year - year, 0)
        kept = self.log_rates[: max(len(self) - dropped, 0)]
        return replace(self, log_rates=kept, last_year=self.last_year - dropped)

    def require(self, years: int, purpose: str) -> None:
        if len(self) < years:
            raise NetError(
                f"{self.name}: {purpose} needs {years} years of death rates, and there are "
                f"{len(self)}. Give a longer history, or use a net with a shorter window."
            )
