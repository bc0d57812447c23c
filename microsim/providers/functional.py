"""Hyndman and Ullah (2007): principal components of smooth curves, with ARIMA scores."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from statistics import NormalDist
from typing import ClassVar, Self

import numpy as np
import xarray as xr
from pydantic import Field

from microsim.demography.axes import Floats, Ints
from microsim.demography.rates import Component
from microsim.errors import MicrosimError, notify
from microsim.providers.factors.estimate import Estimate, Parameters
from microsim.providers.factors.factor_model import Decomposition, FactorFit, FactorModel
from microsim.providers.factors.smoothing import FEWEST_AGES, smooth
from microsim.providers.factors.surface import Surface
from microsim.providers.factors.terms import Factors
from microsim.providers.factors.transforms import IDENTITY, LOG, Transform, box_cox
from microsim.providers.interface import Fit
from microsim.providers.timeseries.arima import Arima, Arimas, yearly
from microsim.providers.timeseries.auto_arima import auto_arima
from microsim.providers.timeseries.shocks import Generators
from microsim.settings import note_idle

USUAL_COMPONENTS = 6


@dataclass(frozen=True)
class PrincipalComponents:
    """Curves by (year, age) as mean + scores @ basis, with a model of each score."""

    mean: Floats
    basis: Floats
    scores: Floats
    variance_shares: Floats
    models: tuple[Arima, ...]

    @classmethod
    def fit(
        cls, years: Ints, curves: Floats, count: int, choose: Callable[[Floats], Arima]
    ) -> Self:
        mean = curves.mean(axis=0)
        _, sizes, basis = np.linalg.svd(curves - mean, full_matrices=False)
        count = int(np.clip((sizes > 1e-9 * np.linalg.norm(curves)).sum(), 1, count))
        basis = basis[:count] * np.where(basis[:count].sum(axis=1, keepdims=True) < 0, -1, 1)
        scores = (curves - mean) @ basis.T
        shares = sizes[:count] ** 2 / max(sizes @ sizes, 1e-300)
        return cls(mean, basis, scores, shares, tuple(choose(yearly(years, s)) for s in scores.T))

    def variance_adjustment(self, curves: Floats) -> Floats:
        """By age, the one-step mean squared error over the one-step variance that R computes."""
        residuals = curves - self.mean - self.scores @ self.basis
        errors = np.stack([np.pad(model.errors, (model.d, 0)) for model in self.models], axis=1)
        modelled = (
            np.array([model.variance for model in self.models]) @ self.basis**2
            + (residuals**2).mean(axis=0)
            + curves.var(axis=0, ddof=1) / len(curves)
        )
        return np.asarray(
            ((errors @ self.basis + residuals) ** 2).mean(axis=0) / (modelled + 1e-300)
        )


@dataclass(frozen=True)
class Scores(Factors):
    parts: Mapping[str, PrincipalComponents]
    shock_loadings: Floats

    def deviations(self, steps: int, generators: Generators) -> Floats:
        return Factors(self.indices, self.shock_loadings).deviations(steps, generators)


class Functional(FactorModel):
    forecasts: ClassVar[tuple[Component, ...]] = ("mortality", "fertility", "migration")

    components: int = Field(default=USUAL_COMPONENTS, ge=1)
    smooth: bool = True
    max_d: int | None = Field(default=None, ge=0, le=2)
    """How often a score may be differenced: twice, but for fertility, whose limits would soar."""
    fertility_power: float = Field(default=0.4, ge=0, le=1)
    """Birth rates are decomposed at this Box-Cox power; 0 means their logarithm."""
    adjust_variance: bool = False
    """Independent scores, rescaled at each age as R does it, which mostly narrows the limits."""

    def decompose(self, surface: Surface) -> Decomposition:
        transform = self._transform(surface.component)
        curves = transform.apply(smooth(surface) if self.smooth else surface.values)
        parts, loadings, shock_loadings, level = {}, [], [], np.zeros(curves.shape[1:])
        for name, (signs, choose) in self.series(surface).items():
            own = signs @ curves / (signs @ signs)
            part = parts[name] = PrincipalComponents.fit(
                surface.years, own, self.components, choose
            )
            level += np.outer(signs, part.mean)
            loadings.append(part.basis[:, None] * signs[:, None])
            adjustment = part.variance_adjustment(own) if self.adjust_variance else 1
            shock_loadings.append(loadings[-1] * np.sqrt(adjustment))
        self._note_idle_settings(surface, max(len(part.models) for part in parts.values()))
        models = Arimas.of(*(model for part in parts.values() for model in part.models))
        if self.adjust_variance:
            models = Arimas(models.models, np.eye(len(models.models)))
        term = Scores(models, np.concatenate(loadings), parts, np.concatenate(shock_loadings))
        scores = np.concatenate([part.scores for part in parts.values()], axis=1)
        estimate = Estimate(_parameters(surface, parts))
        return Decomposition(level, (term,), level + term.at(scores), transform, estimate)

    def series(self, surface: Surface) -> dict[str, tuple[Floats, Callable[[Floats], Arima]]]:
        """What is modelled: each series' sign in each sex, and how its scores get a model."""
        own_sex = np.eye(len(surface.sexes))
        return {sex: (own_sex[i], self.arima(surface)) for i, sex in enumerate(surface.sexes)}

    def arima(self, surface: Surface) -> Callable[[Floats], Arima]:
        usual = 1 if surface.component == "fertility" else 2
        return lambda scores: auto_arima(scores, usual if self.max_d is None else self.max_d)

    def _note_idle_settings(self, surface: Surface, found: int) -> None:
        if surface.component != "fertility":
            note_idle(self, ["fertility_power"], surface.name, f"on {surface.component}")
        if self.smooth and len(surface.ages) < FEWEST_AGES:
            notify(f"{surface.name}: `smooth` needs {FEWEST_AGES} ages, so nothing is smoothed.")
        if found < self.components != USUAL_COMPONENTS:
            notify(
                f"{surface.name}: `components` is {self.components}, but the data hold only "
                f"{found}, which are all used."
            )

    def _transform(self, component: Component) -> Transform:
        if component == "fertility" and self.fertility_power:
            return box_cox(self.fertility_power)
        return IDENTITY if component == "migration" else LOG


def _parameters(surface: Surface, parts: Mapping[str, PrincipalComponents]) -> Parameters:
    found = {}
    for name, part in parts.items():
        found[f"{name}: mu(x)"] = "age", surface.ages, part.mean
        for number, (basis, scores) in enumerate(zip(part.basis, part.scores.T, strict=True), 1):
            found[f"{name}: phi{number}(x)"] = "age", surface.ages, basis
            found[f"{name}: beta{number}(t)"] = "year", surface.years, scores
    return found


def principal_components(fit: Fit, to: int, level: float = 80) -> dict[str, xr.Dataset]:
    """The means, bases and scores of a `functional` or `product-ratio` fit.

    Parameters
    ----------
    fit
        What the provider's `fit` returned.
    to
        The last year for which the scores are forecast.
    level
        The coverage of the scores' prediction intervals, in percent.

    Returns
    -------
    parts
        A dataset for each series that is modelled: each sex, or the product and the ratio (for
        migration, the sum and the difference). It holds `mean` by age, `basis` by component and
        age, `variance_share` by component, and `score` by component and year, with `lower` and
        `upper` limits in the future years.

    Examples
    --------
    One component explains most of the change in made-up death rates that fall at every age.

    >>> import numpy as np
    >>> import microsim
    >>> from microsim.providers.functional import Functional, principal_components
    >>> trend = -10 + 0.09 * np.arange(60, 90) - 0.02 * np.arange(30)[:, None, None]
    >>> noise = np.random.default_rng(0).normal(0, 0.05, (30, 2, 30))
    >>> rates = microsim.labelled(np.exp(trend + noise), range(1990, 2020), range(60, 90))
    >>> history = microsim.History("mortality", rates, exposure=rates * 0 + 100_000)
    >>> fit = Functional(components=2, smooth=False).fit(history)
    >>> women = principal_components(fit, to=2030)["female"]
    >>> women["variance_share"].round(2).values.tolist()
    [0.94, 0.01]
    >>> women["score"].sel(component=1, year=[1990, 2019, 2030]).round(1).values.tolist()
    [1.6, -1.6, -2.8]
    """
    if not (isinstance(fit, FactorFit) and isinstance(fit.terms[0], Scores)):
        raise MicrosimError("only 'functional' and 'product-ratio' have principal components.")
    steps, z = fit.steps_to(to), NormalDist().inv_cdf(0.5 + level / 200)

    def describe(part: PrincipalComponents) -> xr.Dataset:
        past = np.stack([model.series for model in part.models])
        means, responses = zip(*(model.predict(steps) for model in part.models), strict=True)
        score = np.hstack([past, means])
        margin = np.hstack([past * np.nan, z * np.linalg.norm(np.stack(responses), axis=2)])
        return xr.Dataset(
            {
                "mean": ("age", part.mean),
                "basis": (("component", "age"), part.basis),
                "variance_share": ("component", part.variance_shares),
                "score": (("component", "year"), score),
                "lower": (("component", "year"), score - margin),
                "upper": (("component", "year"), score + margin),
            },
            {
                "component": np.arange(len(score)) + 1,
                "age": fit.level["age"],
                "year": np.arange(to - score.shape[1], to) + 1,
            },
        )

    return {name: describe(part) for name, part in fit.terms[0].parts.items()}
