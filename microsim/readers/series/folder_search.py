"""Which files in a folder give a country's population, mortality, fertility and migration."""

from contextlib import suppress
from dataclasses import dataclass, field
from datetime import date
from itertools import islice
from pathlib import Path

from microsim.errors import MicrosimError, collected_notes
from microsim.readers.country_codes import country_code, country_in_name, country_name, same_country
from microsim.readers.files.books import open_book
from microsim.readers.limits import FOLDER_FILES
from microsim.readers.notes import listed
from microsim.readers.series.histories import SIGNS_OF
from microsim.readers.series.tidy_tables import TidyTable, read_table
from microsim.readers.series.wholes import divisions, in_total, several_labels
from microsim.readers.source import Source
from microsim.readers.tidy.age_meanings import OF_MOTHERS

_ENDINGS = {".csv", ".tsv", ".txt", ".gz", ".xls", ".xlsx", ".xlsm", ".ods", ".parquet"}
_ENDINGS |= {".px", ".json", ".xml", ".zip"}
_OLDEST_AT_LEAST = {"population": 60, "exposure": 44, "deaths": 60, "mx": 60, "qx": 60}

_USEFUL = {*_OLDEST_AT_LEAST, *SIGNS_OF["migration"], "births", "asfr"}

MOST_SHEETS = 8
Coverage = frozenset[tuple[int, str]]


@dataclass(frozen=True)
class Candidate:
    """One measure of one file, and the years and sexes that it covers."""

    table: TidyTable
    measure: str
    covers: Coverage
    ages: range

    @property
    def last_year(self) -> int:
        return max(self.covers)[0]


@dataclass
class FoundFiles:
    country: str | None
    candidates: list[Candidate] = field(default_factory=list)
    passed_over: dict[Path, str] = field(default_factory=dict)
    """Each file that gives no candidate, and why."""
    boys_per_girl: float | None = None


def search_folder(folder: Path, country: str | None) -> FoundFiles:
    found, countries = FoundFiles(country), set()
    for file in _files_in(folder):
        try:
            with collected_notes():  # they come again for those used
                table, ours = _table_of(file, country)
                if ratio := _boys_per_girl(table):
                    found.boys_per_girl = ratio
                if not ratio or table.measures[1:]:
                    found.candidates += _candidates(table)
            countries |= {country_code(one) or one for one in ours}
        except MicrosimError as error:
            reason = str(error).splitlines()[0].removeprefix(str(file))
            found.passed_over[file] = reason.lstrip(":, ")
    if not country and len(countries) > 1:
        raise MicrosimError(
            f"{folder}: it covers {listed(sorted(countries), 20)}. Choose one with --country."
        )
    found.country = country or next(iter(countries), None)
    return found


def _table_of(file: Path, country: str | None) -> tuple[TidyTable, set[str]]:
    """With the countries that it is about."""
    named = country_in_name(file.name)
    if file.suffix.lower() not in _ENDINGS:
        raise MicrosimError("its name does not end as that of a data file does.")
    # A workbook may hold more countries than its name says.
    if country and named and not same_country(country, named) and ".xls" not in file.suffix:
        raise MicrosimError(f"it is of {country_name(named)}.")
    table = _whole_or_first_sheet(Source(file=file, country=country))
    places = {str(one) for one in {table.country or named, *table.frame.get("country", [])} if one}
    if country and places and not any(same_country(country, one) for one in places):
        raise MicrosimError(f"it is of {listed(sorted(places))}.")
    return table, set(filter(country_code, places)) or places


def _whole_or_first_sheet(source: Source) -> TidyTable:
    """Where sheets cannot be read together, the first of use is likely to be the whole country."""
    try:
        return read_table(source)
    except MicrosimError:
        names = open_book(source).names
        for name in names[:MOST_SHEETS] if names[1:] else ():
            with suppress(MicrosimError):
                if _candidates(table := read_table(source.model_copy(update={"sheet": name}))):
                    return table
        raise


def _files_in(folder: Path) -> list[Path]:
    if not folder.is_dir():
        raise MicrosimError(f"{folder}: no such folder. Give --data a folder of data files.")
    entries = list(islice(folder.rglob("*"), FOLDER_FILES + 1))
    if len(entries) > FOLDER_FILES:
        raise MicrosimError(
            f"{folder}: it has over {FOLDER_FILES:,} files. Give a folder with just your data."
        )
    return sorted(
        file
        for file in entries
        if file.is_file()
        and not any(part.startswith((".", "~$")) for part in file.relative_to(folder).parts)
    )


def _candidates(table: TidyTable) -> list[Candidate]:
    """If there is none, the first measure's fault is raised."""
    found, faults = [], []
    for measure in filter(_USEFUL.__contains__, table.measures):
        try:
            found.append(_candidate(table, measure))
        except MicrosimError as fault:
            faults.append(fault)
    if not found:
        raise faults[0] if faults else MicrosimError(f"it has only {listed(table.measures)}.")
    return found


def _candidate(table: TidyTable, measure: str) -> Candidate:
    whole, this_year = in_total(table.only(measure)), date.today().year
    rows = whole.frame.dropna(subset=["age", "value"])
    for name in set(divisions(whole)) - {"country"}:
        raise several_labels(whole, name)
    if rows.empty:
        raise MicrosimError(f"its {measure} is not by age.")
    first, last = rows["year"].min(), rows["year"].max()
    if "projection" in table.kind or (last > this_year and first > this_year - 30):
        raise MicrosimError("it is a projection.")
    ages = range(rows["age"].min(), rows["age"].max() + 1)
    if ages[-1] < _OLDEST_AT_LEAST.get(measure, 0):
        raise MicrosimError(f"its {measure} ends at age {ages[-1]}.")
    pairs = rows.loc[rows["year"] <= this_year, ["year", "sex"]].drop_duplicates()
    if measure in OF_MOTHERS:
        pairs = pairs.assign(sex="female")
    if (pairs["sex"] == "total").all():
        raise MicrosimError(f"its {measure} is not by sex.")
    covers = frozenset(zip(pairs["year"].tolist(), pairs["sex"].tolist(), strict=True))
    return Candidate(table, measure, covers, ages)


def _boys_per_girl(table: TidyTable) -> float | None:
    frame = table.frame
    ratios = frame["value"][(frame["measure"] == "sex_ratio") & (frame["year"] < date.today().year)]
    recent = float(ratios.tail(10).mean())
    return round(recent, 3) if 0.9 < recent < 1.3 else None


def _best(
    candidates: list[Candidate], measure: str, covered: Coverage = frozenset()
) -> list[Candidate]:
    """The newest file of a measure, after any others that add years or a sex to it."""
    chosen: list[Candidate] = []
    ranked = sorted(candidates, key=lambda one: (one.last_year, len(one.covers)), reverse=True)
    for one in ranked:
        adds = {cell for cell in one.covers - covered if cell[1] != "total"}
        if one.measure == measure and adds and (not chosen or _fits(one, chosen[0])):
            chosen.append(one)
            covered |= one.covers
    return chosen[::-1]


def _fits(older: Candidate, newest: Candidate) -> bool:
    if older.measure == "population" and older.table.reference_date != newest.table.reference_date:
        return False
    return older.ages[0] <= newest.ages[0] and older.ages[-1] >= newest.ages[-1]


def _coverage(candidates: list[Candidate]) -> Coverage:
    return frozenset().union(*(one.covers for one in candidates))


def choose_files(candidates: list[Candidate]) -> dict[str, list[Candidate]]:
    """The files for each key of a scenario's [country] table."""
    whole_lives = [one for one in candidates if one.ages[0] == 0]
    population = _best(whole_lives, "population")
    recent = max((one.last_year for one in population), default=0) - 5
    flows = [one for one in candidates if one.last_year >= recent]
    directions = _best(flows, "immigration"), _best(flows, "emigration")
    both_ways = [*directions[0], *directions[1]] if all(directions) else []
    return {
        "population": population,
        "mortality": _for_rates(whole_lives, population, "deaths", ["mx", "qx"]),
        "fertility": _best(candidates, "asfr") or _for_rates(candidates, population, "births", []),
        "migration": _best(flows, "net_migration") or _best(flows, "migrants") or both_ways,
    }


def _for_rates(
    candidates: list[Candidate], population: list[Candidate], event: str, rates: list[str]
) -> list[Candidate]:
    events, exposure = _best(candidates, event), _best(candidates, "exposure")
    chosen = [*events, *exposure] if _coverage(events) & _coverage(exposure) else []
    covered = _coverage(events) & _coverage(exposure)
    if (_coverage(events) & _coverage(population)) - covered and not _up_to_date(covered, events):
        chosen = [*(chosen or events), *population]
        covered |= _coverage(events) & _coverage(population)
    for rate in rates:
        published = _best(candidates, rate, covered)
        if not _up_to_date(covered, published):
            chosen += published
            covered |= _coverage(published)
    return chosen


def _up_to_date(covered: Coverage, others: list[Candidate]) -> bool:
    return bool(covered) and all(one.last_year <= max(covered)[0] for one in others)
