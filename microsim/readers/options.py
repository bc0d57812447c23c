"""Every reading option is applied or refused.

Each stage of reading adds the options that it honoured to a set, and those left over are refused
here. So a new option is refused everywhere until some stage claims it.
"""

from collections.abc import Sequence, Set

from microsim.errors import MicrosimError
from microsim.readers.source import Source

_IS_FOR = {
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


def options_of(source: Source) -> dict[str, object]:
    """Those that differ from their defaults."""
    return source.model_dump(exclude_defaults=True, exclude={"file"})


def refuse_unapplied(readings: Sequence[tuple[Source, Set[str]]]) -> None:
    """Files that are read together may share a setting that only some of them need."""
    honoured = [
        setting
        for source, applied in readings
        for setting in options_of(source).items()
        if setting[0] in applied
    ]
    for source, _ in readings:
        for option, value in options_of(source).items():
            if (option, value) not in honoured:
                purpose = f" It is for {_IS_FOR[option]}." if option in _IS_FOR else ""
                raise MicrosimError(
                    f"{source.file}: `{option}` does not apply here.{purpose} Remove or correct it."
                )
