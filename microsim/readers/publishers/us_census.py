"""Population and births in the US Census Bureau's national projections."""

from microsim.readers.files.sheets import Book
from microsim.readers.layout.blocks import text_block
from microsim.readers.layout.frames import numbers_in
from microsim.readers.layout.recognised import Reading

CREDIT = "US Census Bureau, National Population Projections (census.gov)."

_SEXES = {"0": "total", "1": "male", "2": "female"}


def read(book: Book) -> Reading | None:
    block = text_block(book)
    if block is None or not (
        block.has("origin", "race", "sex", "total_pop", "pop_100")
        or block.has("race_hisp", "sex", "births")
    ):
        return None
    groups = [name for name in block.header if name.lower() in ("origin", "race", "race_hisp")]
    for name in groups:
        codes = numbers_in(block, [block.position(name)], book.source, set())[:, 0]
        block = block.take(~(codes > 0))
    names = {name: name for name in block.header if name not in groups}
    block = block.keep(names).recode("sex", lambda code: _SEXES.get(code, code))
    if block.has("pop_100"):
        block = block.rename({"pop_100": "pop_100+"})
    kind = "a US Census Bureau projection"
    return Reading(kind, [block], CREDIT, "07-01", left_out=["rows for single races and origins"])
