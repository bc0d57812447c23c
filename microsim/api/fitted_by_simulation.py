"""The parts of `uk-state-pension` that can be fitted only by running it."""

import tempfile
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from microsim.api.finished_run import Run
from microsim.api.running import run
from microsim.countries.fitted import FittedCountry
from microsim.countries.united_kingdom import fitted_couples, published_awards
from microsim.countries.united_kingdom.lines import ages_in, for_each_sex, line
from microsim.demography.axes import Floats
from microsim.errors import collected_notes

COHORTS = (1930, 1940, 1950)
FIRST_GUESS = (*[4.0, 2.5, 1.5] * 2, 1.0, 0.3, 0.6)
"""The additional pension that a year earned, for women and men of each of those cohorts and under
the new system; the part of their working lives that the founders abroad spent in the UK; and the
share of people who get credits."""
ROUNDS, NUDGE, SCALE = 2, 0.2, 0.012
NORTHERN_IRELAND = 1 + 3_462.9 / 131_254.5
"""The UK's spending on residents in 2024/25, over Great Britain's."""


def refined(lives: Mapping[str, Any], country: FittedCountry, folder: Path) -> dict[str, Any]:
    """With the couples' chances corrected for what their first fit misses, and with the records."""
    wanted = fitted_couples.living_in_couples(folder)
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch, collected_notes():
        country.write(file := Path(scratch, "country.json"))
        first = _simulated(
            file, lives, np.array(FIRST_GUESS), SCALE, map(_in_couples, wanted.index)
        )
        found = first.table("summary", year=2025).set_index("measure")["mean"]
        misses = found[[" ".join(group) for group in wanted.index]].to_numpy() - wanted
        # Women's chances set the number of couples, so they take half of the men's general miss.
        aims = wanted - misses - (misses["male"].mean() - misses["female"].mean()) / 2
        partners = lives["partners"] | fitted_couples.couple_chances(aims, country.country())
        lives = {**lives, "partners": partners}
        records = _fit_records(partial(_simulated, file, lives), folder)
    return {**lives, "equations": lives["equations"] | _equations(records)}


def _in_couples(group: tuple[str, str]) -> dict[str, Any]:
    sex, ages = group[0], ages_in(group[1])
    where = f"{sex} and {ages[0]} <= age <= {ages[-1]}"
    return {
        "name": "share",
        "of": "has_partner",
        "where": where,
        "label": " ".join(group),
        "years": 2025,
    }


def _simulated(
    country: Path, lives: Mapping[str, Any], records: Floats, scale: float, more: Iterable[Any] = ()
) -> Run:
    scenario = {
        **lives,
        "extends": "uk-state-pension",
        "country": str(country),
        "equations": lives["equations"] | _equations(records),
        "end": 2026,
        "pensions": ["uk-2014"],
        "measures": ["state-pension", *more],
        "mortality": {"provider": "constant", "skip_years": []},
    }
    out = tempfile.mkdtemp(dir=country.parent)
    return run(scenario, out=out, scale=scale, events="none", report=False, progress=False)


def _equations(parameters: Floats) -> dict[str, str]:
    by_sex = parameters[:6].reshape(2, -1)
    return {
        "additional_rate": for_each_sex([line("birth_year", COHORTS, own) for own in by_sex]),
        # For a founder's late spouse, who is taken to be of about their own cohort.
        "spouses_rate": for_each_sex([line("birth_year", COHORTS, own) for own in by_sex[::-1]]),
        "new_additional_rate": f"{parameters[6]:.3f}",
        "time_before_leaving": f"{parameters[7]:.3f}",
        "credit_share": f"{min(parameters[8], 1):.3f}",
    }


def _fit_records(simulated: Callable[[Floats, float], Run], folder: Path) -> Floats:
    """Gauss-Newton. The slopes come from small runs, and are found only once."""
    published = published_awards.awards_by_age(folder), *published_awards.spending_in_2024(folder)
    parameters = np.array(FIRST_GUESS)
    steps = NUDGE * parameters
    trials = parameters, *parameters + np.diag(steps)
    usual, *nudged = (_misses(simulated(one, SCALE / 10), *published) for one in trials)
    slopes = np.transpose(nudged - usual) / steps
    for _ in range(ROUNDS):
        parameters -= np.linalg.lstsq(slopes, _misses(simulated(parameters, SCALE), *published))[0]
        parameters = parameters.clip(min=0.01)
    return parameters


def _misses(done: Run, awards: pd.DataFrame, abroad: float, protected: float) -> Floats:
    """How far the simulated amounts are from the published ones, as weighted shares."""
    rows = done.table("pensioners", year=2025, status="resident")
    spent = done.table("summary", year=2024).set_index("measure")["mean"]
    rows["age"] = (rows["age"] + 1).clip(upper=90)  # most have had another birthday by March
    rows["paid"] = rows["recipients"] * rows["mean_weekly"]
    sums = rows.groupby(["system", "sex", "age"])[["paid", "recipients"]].sum().loc[awards.index]
    by_age = sums["paid"] / sums["recipients"] / awards["mean_weekly_gbp"] - 1
    return np.array(
        [
            *(by_age * np.sqrt(awards["recipients"] / 1e6)),
            spent["spending_nominal:abroad"] / abroad - 1,
            spent["spending_nominal:protected"] / protected / NORTHERN_IRELAND - 1,
        ]
    )
