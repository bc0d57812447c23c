"""A data file and its reading options, each of which is either applied or refused."""

import re
from collections.abc import Iterable, Sequence, Set
from datetime import date
from pathlib import Path
from typing import Annotated, Any, Literal, Self, cast

from pydantic import (
    AfterValidator,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationError,
    model_validator,
)

from microsim.errors import MicrosimError
from microsim.readers.frames import Frame, held_if_frame, is_frame, names_a_frame
from microsim.readers.limits import FIRST_YEAR, LAST_YEAR
from microsim.settings import Settings, explain


def _check_day(text: str) -> str:
    try:
        if re.fullmatch(r"\d\d-\d\d", text) and date.fromisoformat(f"2001-{text}"):
            return text
    except ValueError:
        pass
    raise ValueError(f"'{text}' is no day of every year. Write month and day, such as \"06-30\".")


DayOfYear = Annotated[str, AfterValidator(_check_day)]
"""Month and day, as in "06-30"."""
_ONE_OR_MORE = BeforeValidator(lambda given: [given] if isinstance(given, str | int) else given)
Texts = Annotated[tuple[str, ...], _ONE_OR_MORE]


class Source(Settings):
    """A data file, with the options that say what it leaves open.

    A plain path will do for a file that explains itself. An option that has nothing to act on is
    refused when the file is read.

    Parameters
    ----------
    file
        A text, Excel, OpenDocument, Parquet, PC-Axis, JSON-stat or XTbML file, which may be
        gzipped or zipped. Or a pandas frame or an xarray array.
    member
        The file to take from a zip archive.
    sheet
        The sheet to take from a workbook.
    country
        The country to take from a file of several: a name or a code.
    measure
        The measure to take from a file of several, or what unnamed values are, such as "deaths".
    sex
        The sex to take, or whom a table without sexes describes. With "both", its rates apply to
        each sex and its counts are halved.
    year
        The year to take, or the year of a table without years.
    years
        The first and the last year to take.
    where
        Only the rows that have these values in these columns are taken.
    columns
        New names for columns, by their old names or as "column 3". The name "ignore" leaves a
        column out.
    header_rows
        The numbers of the header's rows in the file, or 0 if it has none.
    recode
        New labels by their old ones, in any row or column of labels.
    drop
        Labels whose rows or columns are left out, or a row as "row 12".
    sum
        Columns of labels, such as regions, over which counts are added up.
    missing, zero
        The marks that stand for a missing value, and for none.
    age_groups
        Whether ages such as 60, 65, 70 are the first ages of groups.
    age_reached
        Whether ages are those reached in the calendar year, and not those on the day.
    periods
        Whether a count for several years is their "total" or their "average".
    total_fertility
        For shares of fertility by age: the children per woman that they are shares of.
    sex_codes
        What the codes in the column of sexes mean, as in ``{"1": "male", "2": "female"}``.
    per
        What the rates are divided by: 1000 for rates per thousand.
    unit
        What the counts are multiplied by: 1000 for counts in thousands.
    basis
        Whether mortality is in central rates ("central") or in probabilities of dying ("q"). With
        "cohort", probabilities or migrants are by the year of one census and the age at the next.
        Migrants by age on the day of the move are "central".
    reference_date
        The month and day on which the population in the file was counted, such as "06-30".
    graduate
        Whether to split age groups into single years.
    decimal
        The decimal mark, for a file in which no number shows whether 1,234 is a fraction.
    separator
        The character between the cells of a text file. By default it is found from the rows.
    encoding
        The encoding of a text file, such as "cp1250", unless a byte-order mark names one.

    Examples
    --------
    A made-up table in thousands, with a German heading and coded sexes:

    >>> import microsim
    >>> from pathlib import Path
    >>> _ = Path("people.csv").write_text("Alter;sex;population\\n0+;1;40,5\\n0+;2;41,7\\n")
    >>> source = microsim.Source(
    ...     file="people.csv",
    ...     year=2020,
    ...     unit=1000,
    ...     columns={"Alter": "age"},
    ...     sex_codes={"1": "male", "2": "female"},
    ... )
    >>> microsim.read_population(source).sel(year=2020, sex="female").item()
    41700.0
    """

    model_config = ConfigDict(
        coerce_numbers_to_str=True,
        json_schema_extra={"description": "A plain path will do for a file that explains itself."},
    )

    file: Annotated[Path, BeforeValidator(held_if_frame)]
    member: str | None = None
    sheet: str | None = None
    country: str | None = None
    measure: str | None = None
    sex: Literal["female", "male", "both"] | None = None
    year: int | None = Field(None, ge=FIRST_YEAR, le=LAST_YEAR)
    years: tuple[int, int] | None = None
    where: dict[str, str] = Field(default_factory=dict)
    columns: dict[str, str] = Field(default_factory=dict)
    header_rows: Annotated[tuple[Annotated[int, Field(ge=0)], ...] | None, _ONE_OR_MORE] = None
    recode: dict[str, str] = Field(default_factory=dict)
    drop: Texts = ()
    sum: Texts = ()
    missing: Texts = ()
    zero: Texts = ()
    age_groups: bool | None = None
    age_reached: bool | None = None
    periods: Literal["total", "average"] | None = None
    total_fertility: float | None = Field(None, gt=0, le=20)
    sex_codes: dict[str, Literal["female", "male", "total"]] = Field(default_factory=dict)
    per: float | None = Field(None, gt=0)
    unit: float | None = Field(None, gt=0)
    basis: Literal["central", "q", "cohort"] | None = None
    reference_date: DayOfYear | None = None
    graduate: bool = True
    decimal: Literal[".", ","] | None = None
    separator: str | None = Field(None, min_length=1, max_length=1)
    encoding: str | None = None

    @model_validator(mode="before")
    @classmethod
    def _from_path(cls, given: Any) -> Any:
        return {"file": given} if isinstance(given, str | Path) or is_frame(given) else given

    @model_validator(mode="after")
    def _check_marks(self) -> Self:
        for first, second in (("missing", "zero"), ("drop", "recode")):
            for both in sorted({*getattr(self, first)} & {*getattr(self, second)}):
                raise ValueError(f"'{both}' is in both `{first}` and `{second}`. Keep one.")
        return self


SourceLike = str | Path | Source | Frame
SourcesLike = SourceLike | Iterable[SourceLike]


def files_on_disk(sources: Iterable[Source]) -> list[Path]:
    """A frame needs no file to tell it from another, as its name comes from its content."""
    return [source.file for source in sources if not names_a_frame(source.file)]


def as_source(given: SourceLike | dict[str, Any]) -> Source:
    try:
        return Source.model_validate(given)
    except ValidationError as error:
        raise MicrosimError(explain(error)) from None


def as_sources(given: SourcesLike) -> list[Source]:
    is_one = isinstance(given, str | Path | Source) or is_frame(given)
    return [as_source(one) for one in cast(Iterable[SourceLike], [given] if is_one else given)]


_LABEL_BY_LABEL = ("drop", "recode", "sum")
_IS_FOR = {
    "member": "a zip archive",
    "header_rows": "a table of rows and columns in no publisher's format",
    "missing": "a table with those marks among its values",
    "zero": "a table with those marks among its values",
    "age_groups": "a table whose ages are single numbers with gaps between them",
    "age_reached": "events, exposures or rates by single years of age",
    "periods": "counts of events in periods such as 2015-2019",
    "total_fertility": "shares of fertility by age",
    "country": "a table with a column of countries",
    "measure": "a table that holds that measure",
    "sex": "a table that covers those people",
    "year": "a table with a column of years, or one that needs a year",
    "years": "a table with a column of years",
    "sex_codes": "a table with those codes in its column of sexes",
    "per": "rates and probabilities; counts take `unit`",
    "unit": "counts; rates take `per`",
    "basis": "a table of rates or migrants that can be on that basis",
    "reference_date": "a population by year, sex and age",
    "graduate": "a table by year, sex and age",
    "decimal": "numbers that are saved as text",
    "separator": "text files",
    "encoding": "text files, unless a byte-order mark names another encoding",
}


def refuse_unapplied(readings: Sequence[tuple[Source, Set[str]]]) -> None:
    """Refuse the options that no stage of reading added to the file's set of applied ones.

    So a new option is refused everywhere until some stage claims it. Files that are read together
    may share a setting that only some of them need.
    """
    given, honoured = [], []
    for source, applied in readings:
        for option, value in source.model_dump(exclude_defaults=True, exclude={"file"}).items():
            for one in value if option in _LABEL_BY_LABEL else [value]:
                given.append((source.file, option, one))
                if option in applied or f"{option} {one}" in applied:
                    honoured.append((option, one))
    for file, option, value in given:
        if (option, value) not in honoured:
            if option in _LABEL_BY_LABEL:
                raise MicrosimError(f"{file}: `{option}` finds no '{value}' to act on. Correct it.")
            purpose = f" It is for {_IS_FOR[option]}." if option in _IS_FOR else ""
            raise MicrosimError(
                f"{file}: `{option}` does not apply here.{purpose} Remove or correct it."
            )
