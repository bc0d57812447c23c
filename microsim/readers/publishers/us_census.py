"""The US Census Bureau's national estimates and projections."""

import re

from microsim.readers.files.books import Book
from microsim.readers.layout.blocks import Block
from microsim.readers.layout.numbers import numbers_in
from microsim.readers.publishers.recognised_file import RecognisedFile
from microsim.readers.spellings import numbered_sex

CREDIT = "US Census Bureau, National Population Projections (census.gov)."
ESTIMATES = "US Census Bureau, Population Estimates (census.gov)."


def read_estimates(book: Book, block: Block) -> RecognisedFile | None:
    years = {name: name[-4:] for name in block.header if re.fullmatch(r"POPESTIMATE\d{4}", name)}
    if not (years and block.header[:2] == ["SEX", "AGE"]):
        return None
    block = block.keep({"SEX": "sex", "AGE": "age"} | years).recode("sex", numbered_sex)
    block = block.recode("age", lambda age: "100+" if age == "100" else age)
    estimates = [block.labelled(measure="population", unit=1)]
    return RecognisedFile("the US Census Bureau's estimates", estimates, ESTIMATES, "07-01")


def read(book: Book, block: Block) -> RecognisedFile | None:
    if not (
        block.has("origin", "race", "sex", "total_pop", "pop_100")
        or block.has("race_hisp", "sex", "births")
    ):
        return None
    groups = [name for name in block.header if name.lower() in ("origin", "race", "race_hisp")]
    for name in groups:
        codes = numbers_in(block, [block.position(name)], book.source, set())[:, 0]
        block = block.take(~(codes > 0))
    block = block.only(name for name in block.header if name not in groups)
    block = block.recode("sex", numbered_sex)
    if block.has("pop_100"):
        block = block.rename({"pop_100": "pop_100+"})
    kind = "a US Census Bureau projection"
    return RecognisedFile(
        kind, [block], CREDIT, "07-01", left_out=["rows for single races and origins"]
    )
