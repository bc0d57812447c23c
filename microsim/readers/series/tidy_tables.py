"""The one way in for every table by year, sex and age, with each step in order."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from microsim.demography.axes import SEXES
from microsim.demography.rates import Basis
from microsim.errors import MicrosimError, notify, suggest
from microsim.readers.country_codes import country_in_name, same_country
from microsim.readers.files.books import open_book
from microsim.readers.layout.headings import COUNTS, KNOWN, RATES, day_counted, measure_named
from microsim.readers.limits import memory_reported
from microsim.readers.notes import Notes, listed
from microsim.readers.publishers.recognised_file import RecognisedFile
from microsim.readers.publishers.registry import recognise
from microsim.readers.series.melting import melt_all, on_one_day
from microsim.readers.source import Source, SourceLike, as_source, refuse_unapplied
from microsim.readers.spellings import OPEN
from microsim.readers.tidy import age_meanings, age_ranges, scales, table_checks
from microsim.readers.tidy.dimensions import by_age_alone, further_labels, summed
from microsim.readers.tidy.preview import with_preview
from microsim.readers.tidy.totals import without_totals

COLUMNS = ["year", "sex", "age", "measure", "value"]
PASSED_ON = frozenset({"basis", "reference_date", "total_fertility"})
"""The options that a table only carries, for whatever is made from it."""


@dataclass(frozen=True)
class TidyTable:
    source: Source
    kind: str
    """What the file was taken to be."""
    frame: pd.DataFrame
    """`year, sex, age, measure, value`, then any further labels, such as `country` or `origin`.

    Counts are in persons and rates are per person. Age groups that were not graduated have a
    `last_age`. A table of all ages together has no ages.
    """
    is_open: NDArray[np.bool_]
    """For each row, whether it holds all older ages too."""
    left_out: tuple[str, ...]
    basis: Basis | None
    by_age_at_event: bool
    """Whether fertility and migration are by age on the day, although the basis is `cohort`."""
    reference_date: str | None
    age_reached: bool | None
    """Whether the file's ages were those reached in the year. None if nothing says."""
    periods: Mapping[int, int]
    """The years whose counts may be those of several, and of how many."""
    credit: str | None
    country: str | None
    """The one that a publisher's title names."""
    inferred: bool
    """Whether anything had to be assumed."""
    old_territory: pd.DataFrame
    """Like `frame`: populations on the old territory, where it changed."""
    names_no_country: bool
    """Whether the source's `country` had nothing to choose from."""
    applied: frozenset[str]
    """The reading options that were honoured."""

    @property
    def measures(self) -> list[str]:
        return list(self.frame["measure"].unique())

    def only(self, measure: str) -> Self:
        return self.take((self.frame["measure"] == measure).to_numpy())

    def take(self, kept: NDArray[np.bool_]) -> Self:
        return replace(self, frame=self.frame[kept], is_open=self.is_open[kept])

    def describe(self) -> str:
        years, ages = self.frame["year"], self.frame["age"].dropna()
        span = f"{years.min()}-{years.max()}"
        if len(ages):
            span += f", ages {ages.min()}-{ages.max()}{'+' * bool(self.is_open.any())}"
        lines = [f"{self.source.file}: {self.kind}, with {listed(self.measures, 12)} for {span}."]
        return "\n".join(lines + [f"Left out: {part}." for part in self.left_out])


def names_of(tables: Sequence[TidyTable]) -> str:
    return ", ".join(dict.fromkeys(str(table.source.file) for table in tables))


def lacking(tables: Sequence[TidyTable], needed: str) -> MicrosimError:
    found = sorted({measure for table in tables for measure in table.measures})
    return MicrosimError(
        f"{names_of(tables)}: found {listed(found)}, but need {needed}. Add a file, or say what "
        "the values are with `measure`."
    )


def refuse_periods(table: TidyTable) -> None:
    for year, length in table.periods.items():
        if (table.frame["year"] == year).any():
            raise MicrosimError(
                f"{table.source.file}: its counts are for periods of {length} years. If each is "
                'the sum of those years, add `periods = "total"`. If it is their mean, add '
                '`periods = "average"`.'
            )


def read_table(
    source: SourceLike, vague: Mapping[str, str] | None = None, *, note_gaps: bool = True
) -> TidyTable:
    """Read a file of any known format. What had to be assumed is given as a warning.

    `vague` says what headings such as "value" or "rate" mean if nothing in the file does. A caller
    that deals with missing years and ages itself turns off `note_gaps`.
    """
    table = load_table(as_source(source), vague or {}, note_gaps)
    refuse_unapplied([(table.source, table.applied | PASSED_ON)])
    return table


def load_table(source: Source, vague: Mapping[str, str], note_gaps: bool = True) -> TidyTable:
    """The caller has to refuse the options that were not applied."""
    with memory_reported(source.file):
        return _table(source, vague, note_gaps)


def _table(source: Source, vague: Mapping[str, str], note_gaps: bool) -> TidyTable:
    book = open_book(source)
    recognised, notes = recognise(book), Notes(applied=set(book.applied))
    blocks, frame = melt_all(recognised, book, vague, notes)
    names_no_country = bool(source.country) and "country" not in notes.applied
    if names_no_country:
        _take_country_on_trust(source, notes)
    day = (
        source.reference_date or recognised.reference_date or day_counted(" and ".join(notes.clues))
    )
    try:
        frame, day = on_one_day(_select(frame, source, notes), source, day, notes)
        is_old = frame.pop("territory") == "old" if "territory" in frame else frame["year"] < 0
        old_territory, frame = frame[is_old], _checked(frame[~is_old], source, bool(vague), notes)
    except MicrosimError as error:
        raise error if recognised.credit else with_preview(error, blocks[0], source) from None
    frame, from_birth = age_ranges.at_closing_census(age_ranges.place_open_groups(frame), notes)
    if note_gaps:
        table_checks.note_gaps(frame, notes)
    if recognised.credit is None and source.unit is None:
        table_checks.note_thousands(frame, notes)
    frame = age_ranges.resolve_groups(frame, source.graduate, notes)
    by_age_reached = _by_age_reached(frame, recognised, source, day, notes)
    if by_age_reached:
        frame = age_meanings.in_completed_years(frame, by_age_reached, notes)
    frame = _in_order(frame)
    for note in dict.fromkeys(notes.assumed):
        notify(f"{source.file}: {note}.")
    return TidyTable(
        source=source,
        kind=recognised.kind,
        frame=_public(frame),
        is_open=(frame["last_age"] == OPEN).to_numpy(),
        left_out=tuple(dict.fromkeys([*recognised.left_out, *notes.left_out])),
        basis=source.basis or recognised.basis or ("cohort" if from_birth else None),
        by_age_at_event=recognised.by_age_at_event,
        reference_date=day,
        age_reached=bool(by_age_reached) or source.age_reached,
        periods={} if source.periods else notes.periods,
        credit=recognised.credit,
        country=recognised.blocks[0].labels.get("country"),
        inferred=bool(notes.assumed),
        old_territory=_public(old_territory),
        names_no_country=names_no_country,
        applied=frozenset(notes.applied | _honoured(frame, source, for_a_purpose=bool(vague))),
    )


def _honoured(frame: pd.DataFrame, source: Source, for_a_purpose: bool) -> set[str]:
    """The options that show in the finished table. Only `data read` uses unknown measures."""
    measures = set(frame["measure"].unique())
    own = set() if for_a_purpose and measures & KNOWN else measures - KNOWN
    acts = {
        "graduate": True,
        "per": measures & RATES or own,
        "unit": measures & COUNTS or own,
        "sex": source.sex != "both" or set(SEXES) <= set(frame["sex"].unique()),
    }
    return {option for option, has_acted in acts.items() if has_acted}


def _checked(
    frame: pd.DataFrame, source: Source, for_a_purpose: bool, notes: Notes
) -> pd.DataFrame:
    frame = table_checks.without_rounding_errors(without_totals(frame, source, notes))
    if "age" not in source.sum:
        table_checks.refuse_duplicates(frame)
    frame = by_age_alone(frame, notes)
    frame = scales.with_shares_named(summed(frame, source, notes), source, notes)
    frame = age_meanings.with_groups_found(frame, source, notes)
    frame = age_meanings.with_oldest_mothers_closed(frame, notes)
    frame = scales.with_base_found(scales.in_single_years(frame, source, notes), source, notes)
    if for_a_purpose:
        frame = age_meanings.with_chances_of_dying(frame)
    table_checks.refuse_impossible(frame)
    return frame


def _by_age_reached(
    frame: pd.DataFrame, recognised: RecognisedFile, source: Source, day: str | None, notes: Notes
) -> set[str]:
    """The measures whose ages are those reached in the year. A census has no such ages."""
    measures = {"deaths", "births", "exposure", "mx", "qx", "asfr"}
    measures |= {"population"} if day not in ("01-01", "12-31") else set()
    measures &= set(frame.loc[frame["age"] >= 0, "measure"].unique())
    is_grouped = ((frame["last_age"] > frame["age"]) & (frame["last_age"] != OPEN)).any()
    if not measures or is_grouped or source.basis == "cohort" or "cohort" in frame:
        return set()
    notes.applied.add("age_reached")
    is_so = recognised.age_reached if source.age_reached is None else source.age_reached
    return measures if is_so else set()


def _take_country_on_trust(source: Source, notes: Notes) -> None:
    """Like `sex` and `year`, `country` may say what a table without that column is about."""
    named = country_in_name(source.file.name)
    if not (named and same_country(named, source.country or "")):
        notify(
            f"{source.file}: it names no country, so `country` chooses nothing and the whole table "
            f"is taken to be of {source.country}."
        )
    notes.applied.add("country")


def _select(frame: pd.DataFrame, source: Source, notes: Notes) -> pd.DataFrame:
    wanted = {
        "measure": source.measure and measure_named(source.measure),
        "sex": None if source.sex == "both" else source.sex,
        "year": source.year,
    }
    if wanted["measure"] == "asfr" and "asfr" not in set(frame["measure"].unique()):
        wanted["measure"] = "asfr_share" if (frame["measure"] == "asfr_share").any() else "asfr"
    for option, value in wanted.items():
        if value is not None and not (chosen := frame[option] == value).all():
            if not chosen.any():
                present = frame[option].unique()
                cure = f"It covers {min(present)} to {max(present)}." if option == "year" else ""
                raise MicrosimError(
                    f"{source.file}: nothing has the `{option}` '{value}'. "
                    f"{cure or suggest(str(value), present)}"
                )
            if option == "sex" and (frame.loc[~chosen, "measure"] == "births").any():
                notes.assumed.append("left out the births of one sex, which may be the child's")
            frame = frame[chosen]
            notes.left_out.append(f"every {option} but {value}")
    if source.years:
        first, last = source.years
        if not (chosen := frame["year"].between(first, last)).any():
            raise MicrosimError(f"{source.file}: nothing lies in the `years` {first} to {last}.")
        frame = frame[chosen]
    if frame["value"].isna().all():
        raise MicrosimError(f"{source.file}: every value is missing. Check the file's contents.")
    notes.applied |= {"measure", "year", "years"}
    return frame


def _in_order(frame: pd.DataFrame) -> pd.DataFrame:
    """Further labels keep the file's order, as the first origin is the native one."""
    further = [name for name in further_labels(frame) if name != "cohort"]
    by_row = frame.sort_values("row", kind="stable") if further else frame
    keys = [pd.factorize(by_row[name])[0] for name in further]
    keys += [pd.factorize(by_row[name], sort=True)[0] for name in ("measure", *COLUMNS[:3])]
    return by_row.iloc[np.lexsort(keys[::-1])].reset_index(drop=True)


def _public(frame: pd.DataFrame) -> pd.DataFrame:
    public = frame[[*COLUMNS, *further_labels(frame)]]
    closed = frame["last_age"] != OPEN
    if (closed & (frame["last_age"] > frame["age"])).any():
        public = public.assign(last_age=frame["last_age"].astype("Int64").where(closed))
    if (frame["age"] < 0).any():
        public = public.assign(age=frame["age"].astype("Int64").where(frame["age"] >= 0))
    return public
