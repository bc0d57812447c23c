"""Rates that stay as they are."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Annotated, Self

import numpy as np
import xarray as xr
from pydantic import Field, model_validator

from microsim.demography.axes import AGES, OLDEST_AGE, SEXES
from microsim.demography.rates import Basis, History, Rates, labelled, labels_with_values
from microsim.errors import MicrosimError, notify
from microsim.providers.registry import AVERAGE_OF_FLOWS
from microsim.settings import Settings, note_idle


@dataclass(frozen=True)
class DeterministicFit:
    """Assumptions with no uncertainty. The last year holds from then on."""

    rates: Rates
    first_year: int

    def forecast(self, to: int) -> Rates:
        years = np.arange(self.first_year, to + 1)
        return replace(self.rates, values=self.rates.values.reindex(year=years, method="ffill"))

    def sample(self, to: int, paths: Sequence[int], seed: int) -> Rates:
        return replace(self.rates, values=self.forecast(to).values.expand_dims(path=list(paths)))


def note_total_in_thousands(place: str, total: float, usual: float) -> None:
    if 0 < abs(total) < usual / 200:
        notify(f"{place} is {total:g} persons, where {usual:,.0f} would move. Is it in thousands?")


class Constant(Settings):
    """The mean of the last `average` observed years; or one `value`, or a `total`."""

    average: Annotated[int, Field(ge=1)] = 1
    value: float | None = None
    total: float | None = None
    ages: tuple[int, int] | None = None
    basis: Basis | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.value is not None and self.total is not None:
            raise ValueError("give `value` or `total`, not both.")
        if self.value is None and self.total is None and (self.ages or self.basis):
            raise ValueError("`ages` and `basis` describe a `value` or a `total`. Give one.")
        if self.ages and not 0 <= self.ages[0] <= self.ages[1] < OLDEST_AGE:
            raise ValueError(f"ages: write [first, last], from 0 to {OLDEST_AGE - 1}.")
        return self

    def fit(self, history: History) -> DeterministicFit:
        if self.value is None and self.total is None:
            rates = replace(history.as_rates(), values=self._recent_mean(history))
        elif self.total is not None and history.values.size and not (self.ages or self.basis):
            rates = Rates(self._with_total(history, self.total), history.basis)
        else:
            if self._chose_average(history):
                note_idle(self, ["average"], history.name, "on a `value` or an even `total`")
            rates = self._stated(history)
        return DeterministicFit(rates, history.years.stop)

    def _chose_average(self, history: History) -> bool:
        """A scenario adds its default to a flow's settings, so that is no sign of a choice."""
        return (history.component, self.average) != ("migration", AVERAGE_OF_FLOWS)

    def _recent_mean(self, history: History) -> xr.DataArray:
        observed = labels_with_values(history.values, "year")
        if not observed:
            raise MicrosimError(
                f"{history.name} has no years to hold constant. Give `files`, or a `value`."
            )
        if (count := len(observed)) < self.average and self._chose_average(history):
            notify(
                f"{history.name}: `average` is {self.average} years, but there are data for only "
                f"{count}. Their mean is held."
            )
        recent = history.values.sel(year=observed[-self.average :])
        return recent.mean("year").expand_dims(year=[history.years.stop])

    def _with_total(self, history: History, total: float) -> xr.DataArray:
        """The recent pattern by sex and age, scaled."""
        recent = self._recent_mean(history)
        # Arrivals and departures that cancel leave a rounding error, which is nothing to scale.
        if total and not recent.sum() * np.sign(total) > 1e-9 * abs(recent).sum():
            raise MicrosimError(f"no multiple of the recent values sums to {total:g}. Give `ages`.")
        if history.component == "migration":
            note_total_in_thousands(f"{history.name}: the `total`", total, float(abs(recent).sum()))
        return recent * (total and total / float(recent.sum()))

    def _stated(self, history: History) -> Rates:
        fertility = history.component == "fertility"
        if history.component == "migration" and self.total and not self.ages:
            notify("a `total` of migrants without `ages` is spread evenly over ages 0 to 119.")
        if self.basis == "q" and history.component != "mortality":
            notify(
                f"{history.name}: `basis` q is for death rates, so {history.component} is taken "
                "as central. Write 'central' or 'cohort'."
            )
        sexes = SEXES[:1] if fertility else SEXES
        first, last = self.ages or ((15, 49) if fertility else (0, OLDEST_AGE - 1))
        cells = np.tile((first <= AGES) & (last >= AGES), (1, len(sexes), 1))
        value = (self.value or 0.0) if self.total is None else self.total / cells.sum()
        basis = self.basis or ("cohort" if history.component == "migration" else "central")
        table = labelled(cells * value, [history.years.stop], AGES, sexes)
        return Rates(table.isel(age=slice(OLDEST_AGE)), basis)
