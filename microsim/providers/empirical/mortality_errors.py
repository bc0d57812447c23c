"""The errors of the mortality net, scaled to suit another provider."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from microsim.demography.axes import SEXES, Floats, Ints
from microsim.demography.rates import History, Leftover, Rates
from microsim.errors import MicrosimError, collected_notes
from microsim.providers.empirical.learnt import last_year_seen, learnt
from microsim.providers.factors.factor_model import draw_noise
from microsim.providers.rnn import Rnn, as_population
from microsim.providers.timeseries.shocks import Streams, normal_draws
from mortality_rnn.death_rates import OLDEST_AGE
from mortality_rnn.errors.error_model import ErrorModel
from mortality_rnn.errors.past_errors import yearly_noise
from mortality_rnn.recipe import POOLED


@dataclass(frozen=True)
class MortalityErrors:
    model: ErrorModel
    multiple: float
    noise: Floats
    """By (past year, sex, age), to draw each year's from."""
    noise_ages: Ints
    leftover: Leftover | None

    @classmethod
    def of(cls, history: History, provider: str, until: int | None) -> Self:
        model = Rnn().blind_to(last_year_seen(until) + 1).ensemble().errors
        multiple = learnt(until).mortality_errors.get(provider, 1.0)
        try:
            with collected_notes():  # they are about a fit, which is the provider's business
                past = as_population(history, POOLED)
        except MicrosimError:  # too short a history shows no noise
            return cls(model, multiple, np.zeros((1, len(SEXES), 1)), np.zeros(1, int), None)
        if leftover := history.leftover:
            sd = leftover.sd.reindex(sex=list(SEXES), age=past.ages).transpose("sex", "age")
            leftover = Leftover(sd.fillna(0), leftover.age_correlation, leftover.year_correlation)
        noise = np.asarray(model.noise_factor * yearly_noise(past), float)
        return cls(model, multiple, noise, np.asarray(past.ages, int), leftover)

    def around(self, central: Rates, years: int, streams: Streams) -> Floats:
        values, ages = central.values.to_numpy(), central.values["age"].to_numpy()
        shocks = normal_draws(streams(0), 1 + years, self.model.shocks_a_year)
        errors = self.multiple * self.model.trend_errors(shocks, ages.clip(max=OLDEST_AGE))
        nearest = np.abs(np.subtract.outer(ages, self.noise_ages)).argmin(axis=1)
        errors += draw_noise(self.noise, self.leftover, years, streams(1))[..., nearest]
        sexes = [SEXES.index(sex) for sex in central.values["sex"].to_numpy()]
        factors = np.exp(errors[:, -len(values) :][:, :, sexes])
        return np.asarray(
            values * factors if central.basis == "central" else 1 - (1 - values) ** factors
        )
