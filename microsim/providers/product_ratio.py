"""Hyndman, Booth and Yasmeen (2013): the sexes share a trend, and their gap is stationary."""

from collections.abc import Callable
from typing import ClassVar

import numpy as np

from microsim.demography.axes import Floats
from microsim.demography.rates import Component
from microsim.errors import MicrosimError
from microsim.providers.factors.surface import Surface
from microsim.providers.functional import Functional
from microsim.providers.timeseries.arima import Arima
from microsim.providers.timeseries.auto_arima import auto_arfima


class ProductRatio(Functional):
    """The product and ratio of death rates are the sum and difference of their logarithms."""

    forecasts: ClassVar[tuple[Component, ...]] = ("mortality", "migration")

    def series(self, surface: Surface) -> dict[str, tuple[Floats, Callable[[Floats], Arima]]]:
        if len(surface.sexes) != 2:
            raise MicrosimError(
                f"{surface.name}: 'product-ratio' needs two sexes, and there is only "
                f"{surface.sexes[0]}. Add the other, or use 'functional'."
            )
        both, gap = (
            ("product", "ratio") if surface.component == "mortality" else ("sum", "difference")
        )
        return {both: (np.ones(2), self.arima(surface)), gap: (np.array([-1.0, 1.0]), auto_arfima)}
