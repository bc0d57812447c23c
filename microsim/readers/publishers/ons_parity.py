"""The ONS workbook of fertility by parity. Only the totals over all parities are taken."""

from microsim.readers.files.sheets import Book
from microsim.readers.layout.blocks import block_under
from microsim.readers.layout.recognised import Reading
from microsim.readers.publishers import ons


def read(book: Book) -> Reading | None:
    if not {"Heading descriptions", "Table"} <= set(book.names):
        return None
    [sheet] = book.chosen(["Table"])
    for position, row in enumerate(sheet.cells[:20]):
        if "botot" in row:
            block = block_under(sheet, position)
            _, year, age, *_ = block.header
            names = {year: "year", age: "age", "Total": "exposure", "botot": "births"}
            block = block.keep(names).labelled(sex="female", unit=1)
            return ons.reading(book, "fertility by parity", [block])
    return None
