"""What a provider of rates must do."""

from collections.abc import Sequence
from typing import Protocol

import numpy as np

from microsim.demography.rates import History, Rates


class Fit(Protocol):
    """A model fitted to a history. Its years run from the one after that history to `to`."""

    def forecast(self, to: int) -> Rates:
        """The central forecast, by (year, sex, age)."""

    def sample(self, to: int, paths: Sequence[int], seed: int) -> Rates:
        """Possible futures, by (path, year, sex, age).

        A path depends on its number and the seed, not on which others are asked for, and its
        early years do not depend on `to`.
        """


class Provider(Protocol):
    def fit(self, history: History) -> Fit: ...


def path_generator(seed: int, path: int, stream: int = 0) -> np.random.Generator:
    """Random numbers for one path. Use a new `stream` for each array that grows with the years."""
    return np.random.default_rng([seed, path, stream])
