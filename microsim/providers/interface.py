"""What a provider of rates must do."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol, Self

import numpy as np

from microsim.demography.rates import History, Rates
from microsim.errors import MicrosimError


class Fit(Protocol):
    """A model fitted to a history: what a provider's `fit` returns.

    Any object with these two methods will do. Its years begin with the one after the history.

    Examples
    --------
    Lee-Carter is fitted to made-up death rates that fall by about 2% a year.

    >>> import numpy as np
    >>> import microsim
    >>> from microsim.providers.lee_carter import LeeCarter
    >>> index = np.random.default_rng(0).normal(-0.02, 0.01, 30).cumsum()
    >>> log_rates = -10 + 0.09 * np.arange(101) + index[:, None, None] + [[0], [0.4]]
    >>> rates = microsim.labelled(np.exp(log_rates), range(1990, 2020), range(101))
    >>> fit = LeeCarter().fit(microsim.History("mortality", rates, rates * 0 + 100_000))
    >>> fit.forecast(2022).values["year"].values.tolist()
    [2020, 2021, 2022]
    """

    def forecast(self, to: int) -> Rates:
        """Give the central forecast.

        Parameters
        ----------
        to
            The last year to forecast.

        Returns
        -------
        rates
            By (year, sex, age).

        Examples
        --------
        In ten years, the death rate of men aged 70 falls to this share of its last value.

        >>> future = fit.forecast(2029).values
        >>> round(float((future[-1] / rates[-1]).sel(sex="male", age=70)), 2)
        0.81
        """

    def sample(self, to: int, paths: Sequence[int], seed: int) -> Rates:
        """Draw possible futures.

        A path depends on its number and the seed, not on which others are asked for, and its
        early years do not depend on `to`.

        Parameters
        ----------
        to
            The last year to forecast.
        paths
            The numbers of the paths to draw.
        seed
            The seed of the random draws.

        Returns
        -------
        rates
            By (path, year, sex, age).

        Examples
        --------
        >>> many = fit.sample(2050, range(10), seed=1).values
        >>> many.shape
        (10, 31, 2, 101)
        >>> alone = fit.sample(2030, [7], seed=1).values
        >>> alone.equals(many.sel(path=[7], year=slice(2030)))
        True
        """


class Provider(Protocol):
    """A model that forecasts death rates, birth rates or migration.

    Any object with `fit` will do, and can stand wherever a provider's name can. One that brings
    knowledge of its own, such as trained weights, should also have `blind_to(year)`, which returns
    a provider that knows nothing from that year on.

    Examples
    --------
    This provider holds the last year's rates. The birth rates are made-up.

    >>> import microsim
    >>> class LastYear:
    ...     def fit(self, history):
    ...         return LastYearFit(history)
    >>> class LastYearFit:
    ...     def __init__(self, history):
    ...         self.history = history
    ...     def forecast(self, to):
    ...         years = range(self.history.years.stop, to + 1)
    ...         return microsim.Rates(self.history.values.reindex(year=years, method="ffill"))
    ...     def sample(self, to, paths, seed):
    ...         return microsim.Rates(self.forecast(to).values.expand_dims(path=list(paths)))
    >>> by_year = [[[0.10] * 20], [[0.09] * 20]]
    >>> rates = microsim.labelled(by_year, [2018, 2019], range(20, 40), ["female"])
    >>> history = microsim.History("fertility", rates)
    >>> microsim.forecast(history, LastYear(), to=2021, paths=1).summary["tfr"].round(2).tolist()
    [1.8, 1.8]
    """

    def fit(self, history: History) -> Fit:
        """Fit the model.

        Parameters
        ----------
        history
            The observed values of one component. Missing ones are NaN.

        Returns
        -------
        fit
            The fitted model, which can `forecast` and `sample`.

        Examples
        --------
        >>> fit = LastYear().fit(history)
        >>> float(fit.forecast(2030).values.sel(year=2030, sex="female", age=25))
        0.09
        """


@dataclass(frozen=True)
class AlreadyFitted:
    """A fit that stands where a provider is wanted. It takes no notice of another history."""

    model: Fit

    def fit(self, history: History) -> Fit:
        return self.model

    def blind_to(self, year: int) -> Self:
        raise MicrosimError("a fit cannot forget the years that it has seen. Give its provider.")


def path_generator(seed: int, path: int, stream: int = 0) -> np.random.Generator:
    """Give the random numbers of one path, which are the same whichever other paths are drawn.

    Parameters
    ----------
    seed
        The seed that `sample` was given.
    path
        The path's number.
    stream
        Which of the path's independent sequences to give. Use a new one for each array that grows
        with the years, so that a later end changes no earlier year.

    Returns
    -------
    generator
        A NumPy generator at the start of that sequence.

    Examples
    --------
    A longer forecast of path 7 begins with the same shocks, and path 8 has others.

    >>> import microsim
    >>> microsim.path_generator(seed=1, path=7).normal(size=2).round(2).tolist()
    [1.6, 2.07]
    >>> microsim.path_generator(seed=1, path=7).normal(size=3).round(2).tolist()
    [1.6, 2.07, -0.07]
    >>> microsim.path_generator(seed=1, path=8).normal(size=2).round(2).tolist()
    [-0.75, -1.13]
    """
    return np.random.default_rng([seed, path, stream])
