"""Fitting a built-in country. The UK's pension records are fitted by simulating them."""

import tempfile
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from microsim.api.running import run
from microsim.countries import registry
from microsim.countries.fitted import FittedCountry, check_replaceable
from microsim.countries.united_kingdom import four_nations
from microsim.demography.axes import Floats
from microsim.errors import MicrosimError, collected_notes
from microsim.readers.files.safe_writing import draft_of

COHORTS = (1930, 1940, 1950)
FIRST_GUESS = (*[1.5] * 6, 1.0, 0.3)
"""The additional pension that a year earned, for women and men of each of those cohorts and under
the new system; and the part of their working lives that the founders abroad spent in the UK."""
ROUNDS, NUDGE, SCALE = 3, 0.2, 0.01
NORTHERN_IRELAND = 1 + 3_462.9 / 131_254.5
"""The UK's spending on residents in 2024/25, over Great Britain's."""


def calibrate(folder: Path, out: Path) -> tuple[FittedCountry, list[Path]]:
    """The country, and the files written."""
    check_replaceable(out)
    fitted = registry.calibrate(folder)
    if fitted.name != four_nations.NAME:
        fitted.write(out)
        return fitted, [out]
    from microsim.countries.united_kingdom.fitted_lives import HEADING, fit_lives, lives_text

    file = out.with_name(f"{out.stem}-lives.toml")
    if file.exists() and not file.read_bytes().startswith(HEADING.splitlines()[0].encode()):
        raise MicrosimError(f"{file}: it exists and is no earlier fit. Remove it, or name another.")
    lives = fit_lives(folder, fitted.country())
    with tempfile.TemporaryDirectory() as scratch:
        fitted.write(country := Path(scratch, "country.json"))
        lives["equations"] |= _fit_records(folder, {**lives, "country": str(country)})
    fitted.write(out)
    with draft_of(file) as draft:
        draft.write_text(lives_text(lives), encoding="utf-8")
    return fitted, [out, file]


def _equations(parameters: Floats) -> dict[str, str]:
    from microsim.countries.united_kingdom.lines import for_each_sex, line

    by_sex = parameters[:6].reshape(2, -1)
    return {
        "additional_rate": for_each_sex([line("birth_year", COHORTS, own) for own in by_sex]),
        # For a founder's late spouse, who is taken to be of about their own cohort.
        "spouses_rate": for_each_sex([line("birth_year", COHORTS, own) for own in by_sex[::-1]]),
        "new_additional_rate": f"{parameters[6]:.3f}",
        "time_before_leaving": f"{parameters[7]:.3f}",
    }


def _fit_records(folder: Path, lives: Mapping[str, Any]) -> dict[str, str]:
    """Gauss-Newton. The slopes come from small runs, and are found only once."""
    from microsim.countries.united_kingdom import published_awards

    awards = published_awards.basic_system_awards(folder)
    misses = partial(_misses, lives, awards, *published_awards.spending_in_2024(folder))
    parameters = np.array(FIRST_GUESS)
    steps = NUDGE * parameters
    usual, *nudged = (misses(one, SCALE / 10) for one in (parameters, *parameters + np.diag(steps)))
    slopes = np.transpose(nudged - usual) / steps
    for _ in range(ROUNDS):
        parameters -= np.linalg.lstsq(slopes, misses(parameters, SCALE))[0]
        parameters = parameters.clip(min=0.01)
    return _equations(parameters)


def _misses(
    lives: Mapping[str, Any],
    awards: pd.DataFrame,
    abroad: float,
    protected: float,
    parameters: Floats,
    scale: float,
) -> Floats:
    """How far the simulated amounts are from the published ones, as weighted shares."""
    scenario = {
        **lives,
        "extends": "uk-state-pension",
        "equations": lives["equations"] | _equations(parameters),
        "end": 2026,
        "pensions": ["uk-2014"],
        "mortality": {"provider": "constant", "skip_years": []},
    }
    with tempfile.TemporaryDirectory() as out, collected_notes():
        done = run(scenario, out=out, scale=scale, events="none", report=False, progress=False)
        rows = done.table("pensioners", year=2025, status="resident", system="basic")
        spent = done.table("summary", year=2024).set_index("measure")["mean"]
    rows["age"] = (rows["age"] + 1).clip(upper=90)  # most have had another birthday by March
    rows["paid"] = rows["recipients"] * rows["mean_weekly"]
    sums = rows.groupby(["sex", "age"])[["paid", "recipients"]].sum().loc[awards.index]
    by_age = sums["paid"] / sums["recipients"] / awards["mean_weekly_gbp"] - 1
    return np.array(
        [
            *(by_age * np.sqrt(awards["recipients"] / 1e6)),
            spent["spending_nominal:abroad"] / abroad - 1,
            spent["spending_nominal:protected"] / protected / NORTHERN_IRELAND - 1,
        ]
    )
