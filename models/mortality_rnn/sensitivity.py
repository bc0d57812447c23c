"""How each forecast rate depends on each past rate, by automatic differentiation."""

import numpy as np
import torch
from torch import Tensor

from mortality_rnn.death_rates import SEXES, DeathRates, Floats
from mortality_rnn.exceptions import NetError
from mortality_rnn.net_ensemble import NetEnsemble, extrapolate, last_windows


def sensitivities(
    ensemble: NetEnsemble, population: DeathRates, sex: str, age: int, years: int
) -> Floats:
    """The derivative of each forecast rate of one sex and age by each of its past rates.

    It is the mean over members: the derivative of a median would jump from one to another.

    Parameters
    ----------
    ensemble
        The trained nets.
    population
        The death rates from whose last years the nets forecast.
    sex
        Either "female" or "male".
    age
        One of the population's ages.
    years
        How many years to forecast.

    Returns
    -------
    derivatives
        By (year ahead, year of the window that the nets read). They are of rates, not of logs.

    Examples
    --------
    If the last five of these made-up rates were higher, next year's would be higher by as much.

    >>> import numpy as np
    >>> from microsim.providers.rnn import Rnn
    >>> from mortality_rnn.death_rates import DeathRates
    >>> from mortality_rnn.sensitivity import sensitivities
    >>> log_rates = -10 + 0.09 * np.arange(101) - 0.02 * np.arange(15)[:, None, None]
    >>> rates = DeathRates(log_rates + [[0], [0.4]], last_year=2019)
    >>> derivatives = sensitivities(Rnn().ensemble(), rates, "male", 85, years=10)
    >>> derivatives.shape
    (10, 15)
    >>> round(float(derivatives[0, -5:].sum()), 1)
    1.0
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
