"""A first scenario for a country, with comments that say what to change."""

import json
import os
from pathlib import Path
from typing import Any

from microsim.countries.country_files import CountryFiles
from microsim.countries.own_country import country_from_files
from microsim.countries.registry import COUNTRIES, load_country
from microsim.demography.country import Country
from microsim.errors import MicrosimError, notify
from microsim.readers.country_codes import country_in_name, country_name
from microsim.readers.notes import listed
from microsim.readers.series.folder_search import Candidate, choose_files, search_folder
from microsim.readers.series.histories import SIGNS_OF
from microsim.readers.source import Source

SIMULATED_PEOPLE = 1_000_000
PANDEMIC = (2020, 2021, 2022)

_NEEDS = {
    "population": "population by sex and age from 0",
    "mortality": "death rates, or deaths, by sex and age from 0",
    "fertility": "fertility rates, or births, by age of mother",
}
_MIGRATION = """
[migration.all]
provider = "reverting"
# skip_years = [2022]  # leaves a surge that is over out of the forecast
# adjust = {{ from = {reform}, net = 0 }}  # states net migration, in persons a year
"""
_TEMPLATE = """\
# Check it with `microsim check {file}`, and run it with `microsim run {file}`.
title = {title}
start = {start}
end = {end}
scale = {scale:g}  # simulated people for each real one
# paths = 200  # carries the forecasts' uncertainty through; quickest with engine = "cohorts"
{country}
[mortality]
provider = "{provider}"
{skip}
[fertility]
provider = "reverting"  # it returns toward a long-run level. You can state that level
{migration}
# These two rules are examples, not the law of the country. Every rule meets the same people.
[[pensions]]
name = "fixed"
age = 65

[[pensions]]
name = "life-expectancy"  # the age rises by two thirds of each gain in life expectancy
base = 65
start = {reform}
share_of_gain = 0.667

# To compare futures, add variants. The first is the baseline.
# [variants.baseline]
# [variants.fewer-births]
# fertility.adjust = {{ from = {reform}, factor = 0.9 }}
"""


def scenario_for_folder(folder: Path, code: str | None, file: Path) -> str:
    """The text of a scenario to be saved as `file`. Its files have been read, and fit together."""
    found = search_folder(folder, code)
    chosen = choose_files(found.candidates)
    used = {one.table.source.file: one.table for part in chosen.values() for one in part}
    spare = {one.table.source.file for one in found.candidates} - used.keys()
    passed = found.passed_over | dict.fromkeys(spare, "no use was found for it beside the others.")
    reasons = "".join(f"\n  {file.relative_to(folder)}: {passed[file]}" for file in sorted(passed))
    if lacking := [needed for part, needed in _NEEDS.items() if not chosen[part]]:
        measures = {one.measure for one in found.candidates}
        if not chosen["population"]:  # events may lack nothing else
            given = [_NEEDS.get(part) for part, signs in SIGNS_OF.items() if signs & measures]
            lacking = [needed for needed in lacking if needed not in given]
        place = f" for {found.country}" if found.country else ""
        raise MicrosimError(
            f"{folder}: found no {', and no '.join(lacking)}{place}. Add a file, or see what is "
            "understood of one with `microsim data read FILE`."
            + (f" These files were passed over:{reasons}" if reasons else "")
        )
    if reasons:
        notify(f"passed over {len(passed)} of the files:{reasons}")
    unnamed = [
        str(one)
        for one, table in used.items()
        if table.names_no_country and not country_in_name(one.name)
    ]
    if unnamed:
        notify(f"took files that name no country to be of {code}: {listed(unnamed, 12)}.")
    for path, table in used.items():
        if sheet := table.source.sheet:
            notify(f"{path}: took its sheet '{sheet}'. Change `sheet` in {file} for another.")
    newest = chosen["population"][-1]
    if newest.table.reference_date is None:
        notify(f"{file}: took people to be counted on 1 January. If not, change `reference_date`.")
    spec = CountryFiles.model_validate(
        {
            "name": country_name(found.country) if found.country else file.stem,
            "reference_date": newest.table.reference_date or "01-01",
            "boys_per_girl": found.boys_per_girl or 1.05,
        }
        | {part: _sources(candidates, newest.last_year) for part, candidates in chosen.items()}
    )
    return _scenario(country_from_files(spec), _country_table(spec, file.parent), file)


def scenario_for_built_in(name: str, file: Path) -> str:
    if name not in COUNTRIES:
        raise MicrosimError(
            f"'{name}' is not built in, as {' and '.join(COUNTRIES)} are. Give a folder of its "
            "files with --data; `microsim data fetch` can download them."
        )
    return _scenario(load_country(name), f'country = "{name}"\n', file)


def _scenario(country: Country, country_lines: str, file: Path) -> str:
    assert country.mortality is not None
    start, fitted = int(country.population["year"][-1]), country.mortality.years
    skipped = [year for year in PANDEMIC if year in fitted and len(fitted) > 10]
    people = float(country.population.sel(year=start).sum())
    # A trend needs some years to show itself.
    provider = "rnn" if len(fitted) >= 15 else "lee-carter" if len(fitted) >= 5 else "constant"
    return _TEMPLATE.format(
        provider=provider,
        file=_quoted(file.name)[1:-1],
        title=_quoted(f"{country.name}: population and pensions"),
        start=start,
        end=start + 50,
        scale=float(f"{min(SIMULATED_PEOPLE / max(people, 1), 1):.1g}"),
        country=country_lines,
        migration=_MIGRATION.format(reform=start + 5) if country.flows else "",
        skip=f"skip_years = {skipped}  # the pandemic would bend the trend\n" if skipped else "",
        reform=start + 5,
    )


def _sources(candidates: list[Candidate], last_year: int) -> list[Source]:
    sources = []
    for one in candidates:
        options: dict[str, Any] = {"country": None} if one.table.names_no_country else {}
        if len(one.table.measures) > 1 or one.table.inferred:
            options["measure"] = one.measure
        if one.table.frame["year"].max() > one.last_year:  # it runs on into a projection
            options["years"] = (min(one.covers)[0], min(one.last_year, last_year))
        sources.append(one.table.source.model_copy(update=options))
    return sources


def _country_table(spec: CountryFiles, folder: Path) -> str:
    lines = [
        "",
        "# Paths start from this file's folder. Where files overlap, the later one counts.",
        "[country]",
        f"name = {_quoted(spec.name)}",
        f'reference_date = "{spec.reference_date}"  # the month and day of the population\'s count',
        f"boys_per_girl = {spec.boys_per_girl}",
    ]
    for part in ("population", "mortality", "fertility", "migration"):
        if sources := getattr(spec, part):
            lines += [f"{part} = [", *(f"  {_inline(one, folder)}," for one in sources), "]"]
    if not spec.migration:
        lines += [
            "# Net migration is derived: the change that births and deaths do not explain.",
            "hold_last_rates = true  # to derive it up to the last count of the population",
        ]
    return "\n".join(lines) + "\n"


def _inline(source: Source, folder: Path) -> str:
    try:
        path = Path(os.path.relpath(source.file.resolve(), folder.resolve()))
    except ValueError:  # another drive
        path = source.file.resolve()
    options = source.model_dump(exclude_defaults=True) | {"file": path.as_posix()}
    return "{ " + ", ".join(f"{key} = {_quoted(value)}" for key, value in options.items()) + " }"


def _quoted(value: object) -> str:
    """JSON's strings and lists are valid TOML."""
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
