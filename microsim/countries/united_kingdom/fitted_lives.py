"""The fitted parts of the State Pension model's lives, as a scenario for another to extend."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from microsim.countries.official import require
from microsim.countries.united_kingdom import fitted_couples as couples
from microsim.countries.united_kingdom import fitted_deprivation as deprivation
from microsim.countries.united_kingdom import fitted_pay as pay
from microsim.countries.united_kingdom import fitted_work as work
from microsim.countries.united_kingdom.lines import for_each_sex, line
from microsim.demography.axes import AGES
from microsim.demography.country import Country

FILES = (
    *(deprivation.DEATHS, work.EMPLOYMENT, work.PARTICIPATION, pay.SURVEY),
    *(couples.ARRANGEMENTS, couples.AGE_GAPS, couples.MARITAL_STATUS),
)
HEADING = """\
# The fitted parts of `uk-state-pension`, written by `microsim calibrate`.
# They are fitted to figures of the Office for National Statistics and the Department for Work and
# Pensions (Crown copyright, Open Government Licence v3.0), the OECD, the ILO and the Institute for
# Fiscal Studies. docs/state-pension.md explains each of them.
"""


def fit_lives(folder: Path, country: Country) -> dict[str, Any]:
    """Everything that can be fitted without simulating anyone."""
    require(folder, FILES)
    people = country.population.sel(year=2019).sum("origin").to_numpy()
    deaths, by_fifth = deprivation.deaths_and_people(folder)
    shares = {(0, 119): np.full(5, 0.2), **deprivation.starting_shares(by_fifth)}
    fifths = np.full((len(AGES), 5), 0.2)
    for (first, last), own in shares.items():
        fifths[first : last + 1] = own
    thresholds, responses = work.thresholds(folder, people, fifths), work.responses()
    rates = np.array(
        [work.employment_rates(*own, fifths) for own in zip(thresholds, responses, strict=True)]
    )
    return {
        "equations": {
            "death_risk": deprivation.death_risk(deaths, by_fifth),
            "work_threshold": for_each_sex([line("age", work.KNOTS, own) for own in thresholds]),
            "work_response": for_each_sex([line("fifth", (1, 5), own) for own in responses]),
            "past_work_threshold": work.past_threshold(folder),
            **pay.pay_equations(folder, people, rates),
            "widowed_share": couples.widowed_share(folder),
        },
        "partners": {
            "age_gaps": couples.age_gaps(folder),
            **couples.couple_chances(couples.living_in_couples(folder), country),
        },
        "attributes": {
            "deprivation": {
                "start": [
                    {
                        "ages": [*ages],
                        "shares": dict(zip("12345", own.round(3).tolist(), strict=True)),
                    }
                    for ages, own in shares.items()
                ]
            }
        },
    }


def lives_text(lives: Mapping[str, Any]) -> str:
    """As TOML."""
    lines = [HEADING]
    for section in ("equations", "partners"):
        lines.append(f"[{section}]")
        for name, text in lives[section].items():
            lines.append(f'{name} = """\n{text}"""' if "\n" in text else f'{name} = "{text}"')
        lines.append("")
    lines += ["[attributes.deprivation]", "start = ["]
    for row in lives["attributes"]["deprivation"]["start"]:
        shares = ", ".join(f"{fifth} = {share}" for fifth, share in row["shares"].items())
        lines.append(f"    {{ ages = {row['ages']}, shares = {{ {shares} }} }},")
    return "\n".join([*lines, "]", ""])
