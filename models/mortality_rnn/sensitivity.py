"""How each forecast rate depends on each past rate, by automatic differentiation."""

import numpy as np
import torch
from torch import Tensor

from mortality_rnn.ensemble import Ensemble
from mortality_rnn.exceptions import NetError
from mortality_rnn.forecasting import extrapolate, last_windows
from mortality_rnn.population import SEXES, DeathRates, Floats


def sensitivities(
    ensemble: Ensemble, population: DeathRates, sex: str, age: int, years: int
) -> Floats:
    """d(forecast rate) / d(past rate of that sex and age), by (year ahead, year of the window).

    It is the mean over members: the derivative of a median would jump from one to another.
    """
    if sex not in SEXES or age not in population.ages or years < 1:
        raise NetError(
            f"{population.name}: choose female or male, an age from {population.ages[0]} to "
            f"{population.ages[-1]}, and at least one year."
        )
    recipe, ages = ensemble.recipe, population.ages
    windows = torch.tensor(last_windows(recipe, population), dtype=torch.float64)
    if not recipe.pooled:  # the paper's net sees no other age
        windows, ages = windows[:, ages == age], ages[ages == age]
    place = SEXES.index(sex), int(age - ages[0])
    parameters = [torch.tensor(values, dtype=torch.float64) for values in ensemble.parameters]

    past = windows[place].exp().requires_grad_()
    windows[place] = past.log()
    forecasts: Tensor = extrapolate(torch, recipe, parameters, windows, ages, years)
    rates = forecasts[:, :, *place].exp().mean(0)
    return np.stack([torch.autograd.grad(rate, past, retain_graph=True)[0] for rate in rates])
