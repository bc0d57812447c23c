"""Several providers as one: their average in the centre, and all their futures around it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self, get_args

import numpy as np
from pydantic import Field, PositiveFloat, model_validator

from microsim.demography.lexis import death_rates
from microsim.demography.rates import Component, History, Rates
from microsim.errors import MicrosimError
from microsim.providers.empirical.with_errors import build_provider
from microsim.providers.hindsight import HindsightError, with_least_hindsight
from microsim.providers.interface import Fit, Provider, path_generator
from microsim.settings import Settings, note_idle

CHOICE_STREAM = 1000


class Ensemble(Settings):
    members: tuple[Any, ...] = Field(
        default=("lee-carter", "product-ratio", "common-factor"), min_length=1
    )
    """Each is a name, a table of `name` and settings, or a provider object."""
    weights: tuple[PositiveFloat, ...] | None = None

    @model_validator(mode="after")
    def _check_members(self) -> Self:
        if self.weights is not None and len(self.weights) != len(self.members):
            raise ValueError(f"give one weight for each of the {len(self.members)} members.")
        for member in self.providers():
            if not callable(getattr(member, "fit", None)):
                raise ValueError(f"member {member!r:.80} is neither a provider nor names one.")
        return self

    def providers(self) -> list[Provider]:
        return [build_provider(member) for member in self.members]

    def blind_to(self, year: int) -> Self:
        """With no member that has learnt anything from this year on."""
        members, shortfalls = zip(
            *(with_least_hindsight(member, year) for member in self.providers()), strict=True
        )
        nearest = self.model_copy(update={"members": members})
        if any(shortfalls):
            raise HindsightError(" ".join(dict.fromkeys(filter(None, shortfalls))), nearest)
        return nearest

    def fit(self, history: History) -> "EnsembleFit":
        if len(self.members) == 1:
            note_idle(self, ["weights"], history.name, "in an ensemble of one member")
        weights = np.array(self.weights or [1.0] * len(self.members))
        fits = tuple(member.fit(history) for member in self.providers())
        return EnsembleFit(history.component, fits, tuple(weights / weights.sum()))


@dataclass(frozen=True)
class EnsembleFit:
    component: Component
    members: tuple[Fit, ...]
    weights: tuple[float, ...]

    def forecast(self, to: int) -> Rates:
        """The weighted mean, which is geometric for death rates."""
        forecasts = self._alike([member.forecast(to) for member in self.members])
        weighted = list(zip(self.weights, (one.values for one in forecasts), strict=True))
        if self.component == "mortality":
            mean = np.prod([values**weight for weight, values in weighted], axis=0)
        else:
            mean = np.sum([values * weight for weight, values in weighted], axis=0)
        return replace(forecasts[0], values=forecasts[0].values.copy(data=mean))

    def sample(self, to: int, paths: Sequence[int], seed: int) -> Rates:
        """Each path comes whole from one member, drawn by weight."""
        stream = CHOICE_STREAM + get_args(Component).index(self.component)
        draws = [path_generator(seed, path, stream).random() for path in paths]
        chosen = np.searchsorted(np.cumsum(self.weights)[:-1], draws)
        # A seed of their own keeps an ensemble among the members from repeating our choice.
        own_seed = int(path_generator(seed, 0, CHOICE_STREAM - 1).integers(2**32))
        forecasts = [member.forecast(to) for member in self.members]
        like = self._alike(forecasts)[0]
        values = like.values.expand_dims(path=list(paths)).copy()
        for number in np.unique(chosen):
            own_paths = np.asarray(paths)[chosen == number].tolist()
            sampled = self.members[number].sample(to, own_paths, own_seed)
            if not _same_axes(forecasts):
                sampled = Rates(death_rates(sampled))
            values[chosen == number] = sampled.values.transpose(*values.dims).to_numpy()
        return replace(like, values=values)

    def _alike(self, forecasts: list[Rates]) -> list[Rates]:
        """Death rates of different kinds or ages meet as central rates to age 120."""
        if self.component == "mortality" and not _same_axes(forecasts):
            forecasts = [Rates(death_rates(one)) for one in forecasts]
        if not _same_axes(forecasts):
            raise MicrosimError(
                "the members of an ensemble give different years, sexes, ages or kinds of rate. "
                "Make every table among them match the history."
            )
        return forecasts


def _same_axes(forecasts: list[Rates]) -> bool:
    first = forecasts[0]
    return all(
        (other.basis, other.open_age) == (first.basis, first.open_age)
        and other.values.dims == first.values.dims
        and all(
            np.array_equal(other.values[axis], first.values[axis]) for axis in first.values.dims
        )
        for other in forecasts
    )
