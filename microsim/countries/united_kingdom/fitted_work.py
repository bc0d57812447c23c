"""Who is in work. Each share is given as a threshold for a standard normal variable."""

from pathlib import Path

import numpy as np
from scipy.special import ndtr, ndtri

from microsim.countries.official import known_layout, table
from microsim.countries.united_kingdom.lines import ages_in, fitted, for_each_sex, line
from microsim.demography.axes import AGES, SEXES, Floats
from microsim.readers.layout.records import read_frame
from microsim.readers.source import Source

EMPLOYMENT = "work/oecd_employment_by_age_sex_uk_2018_2020.csv"
PARTICIPATION = "work/ilo_participation_by_age_sex_uk_1984_2010.csv"
KNOTS = (16, 20, 27, 47, 55, 62, 66, 72, 85)
WANTED = "measure == 'EMP_RATIO' and age != '_T'"
FIRST_AGE = 16
"""The UK's survey starts here, though its band is called 15 to 19."""
OVER_PENSION_AGE_IN_2019 = np.clip(AGES + 1 - 65.3, 0, 1)
COHORTS = (1930, 1970)

# Cribb, Emmerson and O'Brien (IFS, 2022), for women and men aged 65, as pension age rose to 66.
RATES_AFTER = (0.31, 0.42)
RISES = ((0.085, 0.13, 0.04), (0.074, 0.10, 0.05))
"""Of everyone, of those in the most deprived fifth of areas, and of those in the least."""
GRADIENT = 0.21
"""The correlation of work with affluence that follows from the scenario's assumptions."""
AFFLUENCE = np.array([-1.48, -0.56, 0, 0.56, 1.48])
"""Each fifth's mean on a standard normal scale, stretched to a variance of 1."""


def responses() -> Floats:
    """By (sex, most or least deprived): how far reaching pension age lowers the threshold."""

    def of_sex(rate: float, rises: tuple[float, ...]) -> Floats:
        def misses(ends: Floats) -> Floats:
            before = ndtri(rate) + GRADIENT * AFFLUENCE - np.outer([0, 1], _by_fifth(ends))
            rise = np.subtract(*ndtr(before / np.sqrt(1 - GRADIENT**2)))
            return np.asarray((np.array([rise.mean(), rise[0], rise[-1]]) - rises) * [3, 1, 1])

        return fitted(misses, [0.3, 0.1])

    return np.array([of_sex(*figures) for figures in zip(RATES_AFTER, RISES, strict=True)])


def _by_fifth(ends: Floats) -> Floats:
    return np.linspace(float(ends[0]), float(ends[1]), len(AFFLUENCE))


def thresholds(folder: Path, people: Floats, fifths: Floats) -> Floats:
    """By (sex, knot), under pension age. `people` is by (sex, age), `fifths` by (age, fifth)."""
    with known_layout(folder / EMPLOYMENT):
        rows = read_frame(Source(file=folder / EMPLOYMENT)).query(WANTED)
        rows["band"] = rows["age"].str.replace(r"Y_GE(\d+)", r"\1+", regex=True)
        rows["band"] = rows["band"].str.replace("T", "-").str.lstrip("Y")
        # The year before the pandemic counts most, and its neighbours steady it.
        rows["weight"] = np.where(rows["time_period"] == 2019, 1.0, 0.25)
        by_sex = [rows[rows["sex"] == code] for code in "FM"]
        bands = [[ages_in(band) for band in own["band"]] for own in by_sex]

    def of_sex(sex: int) -> Floats:
        weights = np.array([np.isin(AGES, band) for band in bands[sex]]) * people[sex]
        weights[:, :FIRST_AGE] = 0
        wanted, trust = by_sex[sex][["obsvalue", "weight"]].to_numpy(float).T

        def misses(points: Floats) -> Floats:
            rates = employment_rates(points, responses_by_sex[sex], fifths)
            return np.asarray((weights @ rates / weights.sum(axis=1) - wanted / 100) * trust)

        return fitted(misses, np.zeros(len(KNOTS)))

    responses_by_sex = responses()
    return np.array([of_sex(sex) for sex in range(len(SEXES))])


def employment_rates(points: Floats, response: Floats, fifths: Floats) -> Floats:
    """By age, in 2019."""
    threshold = np.interp(AGES, KNOTS, points)[:, None] + GRADIENT * AFFLUENCE
    below, over = (
        (fifths * ndtr((threshold - fall) / np.sqrt(1 - GRADIENT**2))).sum(axis=1)
        for fall in (0, _by_fifth(response))
    )
    return np.asarray(below + OVER_PENSION_AGE_IN_2019 * (over - below))


def past_threshold(folder: Path) -> str:
    """For each cohort's years from 20 to 59. The years before 1984 are taken to be like it."""
    keys = ["sex", "age_group", "year"]
    with table(folder / PARTICIPATION, keys, ["participation_percent"]) as rates:
        ages = np.arange(22, 60, 5)
        bands = [f"{age - 2}_{age + 2}" for age in ages]
        by_sex = [rates.iloc[:, 0].loc[sex].unstack().loc[bands].to_numpy() / 100 for sex in SEXES]
    cohorts = np.arange(COHORTS[0], COHORTS[1] + 1)
    columns = (cohorts[:, None] + ages - 1984).clip(0, by_sex[0].shape[1] - 1)
    careers = (ndtri(own[np.arange(len(ages)), columns].mean(axis=1)) for own in by_sex)
    ends = (np.polyval(np.polyfit(cohorts, career, 1), COHORTS) for career in careers)
    return for_each_sex([line("birth_year", COHORTS, points.astype(float)) for points in ends])
