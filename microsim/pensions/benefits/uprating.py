"""How a pension rises with prices and earnings. All growth is in logs."""

from collections.abc import Sequence
from typing import Literal

import numpy as np

from microsim.demography.axes import Floats

Method = Literal["prices", "earnings", "double-lock", "triple-lock", "smoothed-earnings"]


def real_rises(methods: Sequence[Method], prices: Floats, earnings: Floats, floor: float) -> Floats:
    """From the growth of prices and of real earnings, each by (..., year).

    A smoothed link keeps up with prices when earnings do not, and then waits for them to catch up.
    """
    rises, lead = np.empty_like(earnings), np.zeros(earnings.shape[:-1])
    for year, method in enumerate(methods):
        growth = earnings[..., year]
        lowest = np.log1p(floor) - prices[..., year] if method == "triple-lock" else 0
        if method in ("prices", "earnings"):
            rises[..., year] = growth * (method == "earnings")
        elif method == "smoothed-earnings":
            rises[..., year] = (growth - lead).clip(min=0)
        else:
            rises[..., year] = np.maximum(growth.clip(min=0), lowest)
        lead = (lead + rises[..., year] - growth) * (method == "smoothed-earnings")
    return rises
