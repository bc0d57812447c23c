"""The family's predictor, a(x) + the sum of b(x) k(t) + b0(x) g(t - x), and its constraints."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from scipy.linalg import null_space

from microsim.demography.axes import Floats, Ints

AgeFunction = Literal["free", "constant", "linear", "falling", "quadratic", "young"]
AGE_FUNCTIONS: Mapping[str, Callable[[Floats], Floats]] = {
    "constant": np.ones_like,
    "linear": lambda ages: ages - ages.mean(),
    "falling": lambda ages: ages.mean() - ages,
    "quadratic": lambda ages: (ages - ages.mean()) ** 2 - ages.var(),
    "young": lambda ages: (ages.mean() - ages).clip(min=0),
}
HIGHEST_DEGREE = 3


@dataclass(frozen=True)
class LexisCells:
    """The cells that are fitted, each with its position among the years, ages and cohorts."""

    positions: Mapping[str, Ints]
    labels: Mapping[str, Ints]

    @classmethod
    def of(cls, years: Ints, ages: Ints, clip: int) -> "LexisCells":
        born = np.subtract.outer(years, ages)
        cohorts = np.unique(born)[clip : -clip or None]
        year, age = np.nonzero(np.isin(born, cohorts))
        positions = {"year": year, "age": age, "cohort": np.searchsorted(cohorts, born[year, age])}
        return cls(positions, {"year": years, "age": ages, "cohort": cohorts})

    def pick(self, by_year_and_age: Floats) -> Floats:
        return np.asarray(by_year_and_age[self.positions["year"], self.positions["age"]])


@dataclass(frozen=True)
class Term:
    """A pattern by age, times an index by year or by cohort."""

    axis: Literal["year", "cohort"]
    pattern: Floats
    index: Floats
    is_free: bool = False
    """Whether the pattern is estimated too."""


@dataclass(frozen=True)
class Predictor:
    level: Floats | None
    terms: tuple[Term, ...]

    def at(self, cells: LexisCells) -> Floats:
        age = cells.positions["age"]
        parts = (term.pattern[age] * term.index[cells.positions[term.axis]] for term in self.terms)
        return np.asarray(sum(parts) + (0 if self.level is None else self.level[age]))

    def slopes(self, cells: LexisCells, patterns_too: bool = True) -> tuple[Ints, Floats]:
        """By (block of parameters, cell): the one that the cell depends on, and how strongly.

        The blocks are the level, each term's index, and each free pattern.
        """
        age = cells.positions["age"]
        blocks = [("age", np.ones(len(age)))] * (self.level is not None)
        blocks += [(term.axis, term.pattern[age]) for term in self.terms]
        free = [term for term in self.terms if term.is_free and patterns_too]
        blocks += [("age", term.index[cells.positions[term.axis]]) for term in free]
        starts = np.cumsum([0, *(len(cells.labels[axis]) for axis, _ in blocks)])
        which = [
            start + cells.positions[axis] for start, (axis, _) in zip(starts, blocks, strict=False)
        ]
        return np.stack(which), np.stack([slope for _, slope in blocks])

    def moved(self, step: Floats) -> "Predictor":
        """By a step in the order of `slopes`. The patterns stay if the step ends before them."""
        at = 0

        def plus(values: Floats) -> Floats:
            nonlocal at
            own, at = step[at : at + len(values)], at + len(values)
            return values + own if len(own) else values

        level = None if self.level is None else plus(self.level)
        terms = [replace(term, index=plus(term.index)) for term in self.terms]
        terms = [replace(one, pattern=plus(one.pattern)) if one.is_free else one for one in terms]
        return Predictor(level, tuple(terms))

    @property
    def linear_parameters(self) -> Floats:
        levels = [] if self.level is None else [self.level]
        return np.concatenate([*levels, *(term.index for term in self.terms)])

    def on_index(self, term: Term, weights: Floats) -> Floats:
        """Weights on one term's index, as weights on all the linear parameters."""
        levels = [] if self.level is None else [0 * self.level]
        indices = (weights if one is term else 0 * one.index for one in self.terms)
        return np.concatenate([*levels, *indices])


def information(which: Ints, slopes: Floats, weights: Floats) -> Floats:
    """The design's weighted cross-products, without the design."""
    size = int(which.max()) + 1
    pairs = (which[:, None] * size + which).ravel()
    products = (slopes[:, None] * (slopes * weights)).ravel()
    return np.bincount(pairs, products, size * size).reshape(size, size).astype(float)


def invariances(predictor: Predictor, cells: LexisCells, patterns_too: bool) -> Floats:
    """As columns, the changes of the parameters that change no fitted rate."""
    which, slopes = predictor.slopes(cells, patterns_too)
    products = information(which, slopes, np.ones(which.shape[1]))
    sizes = np.sqrt(np.diag(products)) + 1e-300
    return np.asarray(null_space(products / np.outer(sizes, sizes), rcond=1e-12) / sizes[:, None])


def polynomial(cohorts: Ints, degree: int) -> Floats:
    centred = (cohorts - cohorts.mean()) / cohorts.std()
    return np.asarray(centred**degree / np.linalg.norm(centred**degree))


def constrained(predictor: Predictor, cells: LexisCells) -> tuple[Predictor, int]:
    """The same fit under the usual constraints, and how many of those are on the cohort effect.

    A free pattern sums to 1. Then, as far as no rate changes, the cohort effect loses its mean,
    its trend and its curvature, and each period index sums to 0.
    """
    predictor = replace(predictor, terms=tuple(map(_with_unit_sum, predictor.terms)))
    first, *others = predictor.terms
    if predictor.level is not None and not others and first.axis == "year":  # in closed form
        level = predictor.level + first.index.mean() * first.pattern
        return Predictor(level, (replace(first, index=first.index - first.index.mean()),)), 0
    free, cohorts = invariances(predictor, cells, False), cells.labels["cohort"]
    wanted = [
        *(
            (term, polynomial(cohorts, degree))
            for term in predictor.terms
            if term.axis == "cohort"
            for degree in range(HIGHEST_DEGREE + 1)
        ),
        *((term, np.ones(len(term.index))) for term in predictor.terms if term.axis == "year"),
    ]
    free, rows, on_cohorts = np.linalg.qr(free)[0], np.empty((0, len(free))), 0
    for term, weights in wanted if free.size else ():
        more = np.vstack([rows, predictor.on_index(term, weights)])
        if np.linalg.matrix_rank(more @ free, tol=1e-7) > len(rows):
            rows, on_cohorts = more, on_cohorts + (term.axis == "cohort")
    shift = np.linalg.lstsq(rows @ free, -rows @ predictor.linear_parameters)[0]
    return predictor.moved(free @ shift), on_cohorts


def _with_unit_sum(term: Term) -> Term:
    total = term.pattern.sum()
    if not term.is_free or abs(total) < 1e-6 * np.abs(term.pattern).sum():
        return term
    return replace(term, pattern=term.pattern / total, index=term.index * total)
