"""From a list of terms to a fitted model that forecasts every age."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Literal

import numpy as np
from pydantic import field_validator

from microsim.demography.axes import Floats, Ints
from microsim.demography.rates import History
from microsim.errors import MicrosimError, notify
from microsim.providers.factors.estimate import Estimate, Parameters
from microsim.providers.factors.factor_model import Decomposition, FactorFit, FactorModel
from microsim.providers.factors.likelihood import DeathCounts, least_squares_bilinear
from microsim.providers.factors.surface import FEWEST_YEARS, Surface
from microsim.providers.factors.terms import Factors, TimeSeriesModel, own_sex_only
from microsim.providers.factors.transforms import LOG, LOGIT_OF_Q
from microsim.providers.family.maximum_likelihood import Solution, first_guess, solve
from microsim.providers.family.other_ages import CohortEffects, Edges
from microsim.providers.family.predictor import (
    AGE_FUNCTIONS,
    AgeFunction,
    LexisCells,
    Predictor,
    constrained,
    invariances,
)
from microsim.providers.timeseries.arima import Arimas, fit_arima, yearly
from microsim.providers.timeseries.random_walk import RandomWalk

Link = Literal["log", "logit"]
"""Log m with Poisson deaths, or logit q with binomial deaths."""
Pattern = AgeFunction | tuple[float, ...]
FEWEST_AGES = 5
USUAL_AGES = (55, 89)
CHECKED_YEARS, LARGEST_RISE, ADULT_AGE = 30, 1.1, 30


@dataclass(frozen=True)
class Structure:
    """What makes a member of the family."""

    link: Link
    static_age: bool
    period: tuple[Pattern, ...]
    cohort: Pattern | None = None
    clip: int = 0
    trendless_cohorts: bool | None = None


def fit_structure(structure: Structure, surface: Surface, modelled: slice) -> Decomposition:
    """Each sex is fitted alone. The indices of both walk together."""
    ages, logit = surface.ages[modelled], structure.link == "logit"
    transform = LOGIT_OF_Q if logit else LOG
    cells, values = _cells(structure, surface, ages), transform.apply(surface.values)
    period = [_pattern(one, ages) for one in structure.period]
    cohort = None if structure.cohort is None else _pattern(structure.cohort, ages)
    predictors, on_cohorts, converged = [], 0, []
    for at, sex in enumerate(surface.sexes):
        deaths, exposure = (
            cells.pick(x[:, at, modelled]) for x in (surface.events, surface.exposure)
        )
        start = first_guess(values[:, at, modelled], cells, structure.static_age, period, cohort)
        found = solve(
            start, cells, DeathCounts(deaths, exposure, logit), structure.trendless_cohorts
        )
        _note_trouble(found, structure, f"{surface.name}, {sex}")
        predictor, on_cohorts = constrained(found.predictor, cells)
        predictors.append(predictor)
        converged.append(found)
    edges = Edges(surface.ages, modelled)
    terms, moves = _period_term(predictors, surface, values, edges)
    if cohort is not None:
        effects = _cohort_term(predictors, cells, surface, edges, on_cohorts > 2)
        terms, moves = (*terms, effects), moves + effects.at(surface.years - surface.years[-1])
    own = np.stack([np.zeros(len(ages)) if one.level is None else one.level for one in predictors])
    level, used = edges.level(values - moves, own), np.zeros(values.shape[::2], bool)
    used[cells.positions["year"], modelled.start + cells.positions["age"]] = True
    estimate = Estimate(
        _parameters(predictors, cells),
        used,
        logit,
        partial(_free_parameters, converged, cells),
        tuple(one.converged for one in converged),
    )
    return Decomposition(level, terms, level + moves, transform, estimate)


def _cells(structure: Structure, surface: Surface, ages: Ints) -> LexisCells:
    cells = LexisCells.of(surface.years, ages, structure.clip)
    met = {axis: len(np.unique(at)) for axis, at in cells.positions.items()}
    if met["cohort"] < FEWEST_YEARS or (met["year"], met["age"]) != (len(surface.years), len(ages)):
        raise MicrosimError(f"{surface.name}: clip = {structure.clip} leaves too little. Lower it.")
    return cells


def _pattern(stated: Pattern, ages: Ints) -> Floats | None:
    if isinstance(stated, str):
        return None if stated == "free" else AGE_FUNCTIONS[stated](ages.astype(float))
    if len(stated) != len(ages) or not any(stated):
        raise MicrosimError(
            f"an age function needs a number for each of the {len(ages)} ages from {ages[0]} to "
            f"{ages[-1]}, not all zero, and this one has {len(stated)}."
        )
    return np.array(stated, float)


def _note_trouble(found: Solution, structure: Structure, place: str) -> None:
    if not found.converged:
        notify(f"{place}: the fit did not converge, so do not trust it. Try other ages or years.")
    elif found.trendless and not structure.trendless_cohorts:
        notify(
            f"{place}: the fit with a trend in the cohort effect runs away, so the effect is kept "
            "free of one. `trendless_cohorts` chooses either fit."
        )


def _free_parameters(solutions: Sequence[Solution], cells: LexisCells) -> list[int]:
    counts = []
    for one in solutions:
        every, fixed = invariances(one.predictor, cells, True).shape
        counts.append(every - fixed - one.trendless)
    return counts


def _period_term(
    predictors: Sequence[Predictor], surface: Surface, values: Floats, edges: Edges
) -> tuple[tuple[TimeSeriesModel, ...], Floats]:
    """With Lee-Carter's index for the younger ages; and what it comes to in the past."""
    patterns, indices = [], []
    for sex, predictor in enumerate(predictors):
        own = [(edges.carried(t.pattern), t.index) for t in predictor.terms if t.axis == "year"]
        if edges.modelled.start:
            younger = least_squares_bilinear(values[:, [sex]])
            own.append((younger.pattern * edges.lee_carter_share, younger.index))
        patterns.append(np.stack([pattern for pattern, _ in own]))
        indices += [index for _, index in own]
    past = np.stack(indices, axis=1)
    trend = Factors(RandomWalk.fit(surface.years, past), own_sex_only(patterns))
    return (trend,), trend.at(past)


def _cohort_term(
    predictors: Sequence[Predictor],
    cells: LexisCells,
    surface: Surface,
    edges: Edges,
    stationary: bool,
) -> CohortEffects:
    """An effect that has neither trend nor curvature left is taken to return to zero."""
    cohorts, effects = cells.labels["cohort"], [one.terms[-1].index for one in predictors]
    every, order = np.arange(cohorts[0], cohorts[-1] + 1), (2, 0, 0) if stationary else (1, 1, 0)
    return CohortEffects.of(
        np.stack([np.interp(every, cohorts, own) for own in effects], axis=1),
        Arimas.of(*(fit_arima(yearly(cohorts, own), order, not stationary) for own in effects)),
        surface.years[-1] - surface.ages - cohorts[0],
        edges.carried(predictors[0].terms[-1].pattern),
    )


def _parameters(predictors: Sequence[Predictor], cells: LexisCells) -> Parameters:
    def of(axis: str, by_sex: Sequence[Floats | None]) -> tuple[str, Ints, Floats]:
        return axis, cells.labels[axis], np.array(by_sex)

    first = predictors[0]
    found = {} if first.level is None else {"a(x)": of("age", [one.level for one in predictors])}
    several = sum(term.axis == "year" for term in first.terms) > 1
    for at, term in enumerate(first.terms):
        number, own = str(at + 1) * several, [one.terms[at] for one in predictors]
        if term.is_free:
            found[f"b{number}(x)"] = of("age", [one.pattern for one in own])
        name = f"k{number}(t)" if term.axis == "year" else "g(c)"
        found[name] = of(term.axis, [one.index for one in own])
    return found


def _note_wild_forecast(fit: FactorFit, ages: tuple[int, int], name: str) -> None:
    """A good fit may owe much to a cohort effect and period indices that offset each other."""
    rates = fit.forecast(year := fit.last_year + CHECKED_YEARS).values.sel(age=slice(*ages))
    first, last = rates.to_numpy()[[0, -1]]
    if (rise := (last / first).max()) > LARGEST_RISE:
        fault = f"some death rates rise by {rise - 1:.0%}"
    elif ages[0] >= ADULT_AGE and (last[:, 10:] < last[:, :-10]).any():
        fault = "death rates fall with age"
    else:
        return
    notify(
        f"{name}: by {year} {fault} in this model's forecast. Look at its parameters, and try "
        "fewer years or another model."
    )


class OldAgeModel(FactorModel):
    """A member that is fitted to a range of ages."""

    ages: tuple[int, int] = USUAL_AGES

    @field_validator("ages")
    @classmethod
    def _youngest_first(cls, ages: tuple[int, int]) -> tuple[int, int]:
        if ages[0] > ages[1]:
            raise ValueError(f"give the first age and then the last, as in {sorted(ages)}.")
        return ages

    @abstractmethod
    def structure(self) -> Structure: ...

    def fit(self, history: History) -> FactorFit:
        fit = super().fit(history)
        _note_wild_forecast(fit, self.ages, history.name)
        return fit

    def decompose(self, surface: Surface) -> Decomposition:
        first, last = np.searchsorted(surface.ages, [self.ages[0], self.ages[1] + 1]).tolist()
        if last - first < FEWEST_AGES:
            raise MicrosimError(
                f"{surface.name}: ages = {list(self.ages)} must take in at least {FEWEST_AGES} of "
                f"the ages with data, which are {surface.ages[0]} to {surface.ages[-1]}."
            )
        if self.ages not in (USUAL_AGES, covered := (surface.ages[first], surface.ages[last - 1])):
            notify(
                f"{surface.name}: `ages` = {list(self.ages)} goes beyond the ages that are fitted, "
                f"so the model covers {covered[0]} to {covered[1]}."
            )
        return fit_structure(self.structure(), surface, slice(first, last))
