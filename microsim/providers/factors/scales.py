"""The scales on which models are linear."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from microsim.demography.axes import Floats


class Scale(Protocol):
    def of(self, rates: Floats) -> Floats: ...

    def back(self, values: Floats) -> Floats: ...


@dataclass(frozen=True)
class Log:
    def of(self, rates: Floats) -> Floats:
        return np.log(rates)

    def back(self, values: Floats) -> Floats:
        return np.exp(values)


@dataclass(frozen=True)
class LogitOfQ:
    """The log odds of dying within the year, where q = m / (1 + m / 2)."""

    def of(self, rates: Floats) -> Floats:
        return np.log(rates / np.maximum(1 - rates / 2, 0.01))

    def back(self, values: Floats) -> Floats:
        return 1 / (np.exp(-values) + 0.5)


@dataclass(frozen=True)
class Power:
    """Box and Cox's transformation, less the shift and stretch that no forecast depends on."""

    exponent: float

    def of(self, rates: Floats) -> Floats:
        return rates**self.exponent

    def back(self, values: Floats) -> Floats:
        return np.maximum(values, 0) ** (1 / self.exponent)


@dataclass(frozen=True)
class Untransformed:
    def of(self, rates: Floats) -> Floats:
        return rates

    def back(self, values: Floats) -> Floats:
        return values
