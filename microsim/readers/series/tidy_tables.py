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
from microsim.readers.country_codes import country_in_name, match_country, same_country
from microsim.readers.files.books import open_book
from microsim.readers.layout import age_ranges, table_checks
from microsim.readers.layout.headings import COUNTS, KNOWN, RATES, measure_named
from microsim.readers.layout.melt import RESERVED, melt
from microsim.readers.layout.selection import apply_options
from microsim.readers.layout.totals import without_totals
from microsim.readers.limits import memory_reported
from microsim.readers.notes import Notes, listed
from microsim.readers.publishers.recognised_file import RecognisedFile
from microsim.readers.publishers.registry import recognise
from microsim.readers.source import Source, SourceLike, as_source, refuse_unapplied
from microsim.readers.spellings import OPEN

COLUMNS = ["year", "sex", "age", "measure", "value"]
PASSED_ON = frozenset({"basis", "reference_date"})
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
        kept = (self.frame["measure"] == measure).to_numpy()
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
    frame = _select(_melt_all(recognised, source, vague, notes), source, notes)
    names_no_country = bool(source.country) and "country" not in notes.applied
    if names_no_country:
        _take_country_on_trust(source, notes)
    is_old = frame.pop("territory") == "old" if "territory" in frame else frame["year"] < 0
    old_territory, frame = frame[is_old], without_totals(frame[~is_old], source, notes)
    frame = table_checks.without_rounding_errors(frame)
    table_checks.refuse_duplicates(frame)
    table_checks.refuse_impossible(frame)
    frame, from_birth = age_ranges.at_closing_census(age_ranges.place_open_groups(frame), notes)
    if note_gaps:
        table_checks.note_gaps(frame, notes)
    if recognised.credit is None and source.unit is None:
        table_checks.note_thousands(frame, notes)
    frame = _in_order(age_ranges.resolve_groups(frame, source.graduate, notes))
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
        reference_date=source.reference_date or recognised.reference_date,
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


def _melt_all(
    recognised: RecognisedFile, source: Source, vague: Mapping[str, str], notes: Notes
) -> pd.DataFrame:
    frames = []
    for block in recognised.blocks:
        if source.country and "country" in block.labels:
            match_country(source.country, [block.labels["country"]], block.sheet.place)
            notes.applied.add("country")
        titles = [] if recognised.credit else block.titles  # a format has read its own
        block = apply_options(replace(block, titles=titles), source, notes.applied)
        frames.append(melt(block, source, vague, notes))
    frame = pd.concat(frames, ignore_index=True)
    return frame.fillna({name: "all" for name in frame.columns if name not in RESERVED})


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
    for option, value in wanted.items():
        if value is not None and not (chosen := frame[option] == value).all():
            if not chosen.any():
                present = frame[option].unique()
                cure = f"It covers {min(present)} to {max(present)}." if option == "year" else ""
                raise MicrosimError(
                    f"{source.file}: nothing has the `{option}` '{value}'. "
                    f"{cure or suggest(str(value), present)}"
                )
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


def _further_labels(frame: pd.DataFrame) -> list[str]:
    return [name for name in frame.columns if name not in RESERVED]


def _in_order(frame: pd.DataFrame) -> pd.DataFrame:
    """Further labels keep the file's order, as the first origin is the native one."""
    further = [name for name in _further_labels(frame) if name != "cohort"]
    by_row = frame.sort_values("row", kind="stable") if further else frame
    keys = [pd.factorize(by_row[name])[0] for name in further]
    keys += [pd.factorize(by_row[name], sort=True)[0] for name in ("measure", *COLUMNS[:3])]
    return by_row.iloc[np.lexsort(keys[::-1])].reset_index(drop=True)


def _public(frame: pd.DataFrame) -> pd.DataFrame:
    public = frame[[*COLUMNS, *_further_labels(frame)]]
    closed = frame["last_age"] != OPEN
    if (closed & (frame["last_age"] > frame["age"])).any():
        public = public.assign(last_age=frame["last_age"].astype("Int64").where(closed))
    if (frame["age"] < 0).any():
        public = public.assign(age=frame["age"].astype("Int64").where(frame["age"] >= 0))
    return public
