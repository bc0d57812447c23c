"""A file of terms and coefficients as the terms of a linear predictor."""

import json
import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

from microsim.errors import MicrosimError, notify, suggest
from microsim.planning.life_course.term_translation import TermTranslator, UnknownTermError
from microsim.readers.layout.coefficients import Coefficient, read_coefficients
from microsim.readers.layout.regression_tables import INTERCEPT
from microsim.readers.notes import listed
from microsim.scenario.life_course import Equation

_ANCILLARY = re.compile(
    r"/.*|_?cut\d+|(ln_?)?(sigma2?(_[ue])?|alpha)|lnsig(2u|_e)|lns\d[\d_]*|(ath)?rho|ln_p"
    r"|var\(.+\)|Log\((scale|theta)\)|\(phi\)|.+ (Var|Cov)|(sd|cor)__.+"
)
_CUT_POINT = re.compile(r"[^|/()]+[|/][^|/()]+")


@dataclass(frozen=True)
class RegressionTerm:
    expression: str
    """It has no brackets round it. The intercept is "1"."""
    coefficient: float
    place: str


def read_regression(
    equation: Equation, categories: Mapping[str, Sequence[str]], numbers: Collection[str]
) -> dict[str | None, list[RegressionTerm]]:
    """The terms by outcome, or under None for a single equation.

    Terms whose coefficient is 0 are left out, and an outcome with no others has an intercept of 0.
    """
    assert equation.file is not None
    file, rows = equation.file.file, read_coefficients(equation.file)
    translator = TermTranslator(equation.terms, categories, numbers)
    outcomes: dict[str | None, list[RegressionTerm]] = {}
    ancillary = []
    for row in rows:
        place = f"{file}, row {row.row}"
        if _is_in_ancillary_equation(row, rows):
            ancillary.append(row.outcome if INTERCEPT.fullmatch(row.term) else row.term)
            continue
        try:
            expression = translator.translate(row.term)
        except UnknownTermError as error:
            if _is_ancillary(row, rows):
                ancillary.append(row.term)
                continue
            if row.value:
                raise _untranslated(place, row.term, error) from None
            expression = "1"  # a base level or an omitted term, which adds nothing
        outcomes.setdefault(row.outcome, []).append(RegressionTerm(expression, row.value, place))
    for key in equation.terms:
        if key not in translator.used:
            cure = suggest(key, {row.term for row in rows})
            raise MicrosimError(f"terms: '{key}' matches nothing in {file}. {cure}")
    if not outcomes:
        raise MicrosimError(f"{file}: holds only {listed(ancillary)}. Add the regression's terms.")
    if ancillary:
        notify(
            f"{file}: left out {listed(ancillary)}, as no part of the linear predictor. Write any "
            "spread or cut points in the process that uses it."
        )
    if None in outcomes and len(outcomes) > 1:
        raise MicrosimError(f"{outcomes[None][0].place}: names no outcome, as others do. Add it.")
    return {
        outcome if len(outcomes) > 1 else None: [term for term in terms if term.coefficient]
        or [RegressionTerm("1", 0.0, terms[0].place)]
        for outcome, terms in outcomes.items()
    }


def _is_in_ancillary_equation(row: Coefficient, rows: Sequence[Coefficient]) -> bool:
    """Stata puts these under "/", or makes each the intercept of an equation of its own."""
    if not _ANCILLARY.fullmatch(row.outcome or ""):
        return False
    return row.outcome == "/" or sum(other.outcome == row.outcome for other in rows) == 1


def _is_ancillary(row: Coefficient, rows: Sequence[Coefficient]) -> bool:
    """Cut points, such as low|high, stand in for an intercept."""
    if _CUT_POINT.fullmatch(row.term) and not any(INTERCEPT.fullmatch(one.term) for one in rows):
        return True
    return bool(_ANCILLARY.fullmatch(row.term))


def _untranslated(place: str, term: str, error: UnknownTermError) -> MicrosimError:
    entry = " = ".join(json.dumps(text, ensure_ascii=False) for text in (error.key, error.example))
    return MicrosimError(
        f"{place}: cannot translate the term '{term}': {error.reason} Say what it means, as in "
        f"`terms = {{{entry}}}`."
    )
