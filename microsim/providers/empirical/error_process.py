"""The error of a forecast level, year by year."""

from dataclasses import dataclass

from microsim.demography.axes import Floats


@dataclass(frozen=True)
class ErrorProcess:
    """e(t) = persistence e(t - 1) + lasting z + shock z(t), from e(0) = 0.

    Each z is a standard normal. The first is drawn once for a path: its long-run level is wrong.
    """

    persistence: float
    shock: float
    lasting: float
    slope: float = 0.0
    """A population's errors are 1 + slope x times as large, where x is some trait of its past."""

    def of(self, shocks: Floats) -> Floats:
        """From standard normals by (..., 1 + years) to errors by (..., year)."""
        errors = self.lasting * shocks[..., :1] + self.shock * shocks[..., 1:]
        for year in range(1, errors.shape[-1]):
            errors[..., year] += self.persistence * errors[..., year - 1]
        return errors
