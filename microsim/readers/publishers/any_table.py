"""A user's own table, on one sheet or several."""

from microsim.readers.files.books import Book
from microsim.readers.layout.blocks import Block, find_block, require_block
from microsim.readers.layout.headings import day_counted, describe_title
from microsim.readers.publishers.recognised_file import RecognisedFile, unused_sheets
from microsim.readers.spellings import text_of

_SEPARATORS = {",": "commas", ";": "semicolons", "\t": "tabs", " ": "spaces"}


def read(book: Book) -> RecognisedFile:
    sheets, renamed = book.chosen(book.names), book.source.columns
    blocks = [block for sheet in sheets if (block := find_block(sheet, renamed))]
    blocks = blocks or [require_block(sheets[0], renamed)]
    if len(blocks) > 1:  # the names of the sheets tell them apart, so options choose among them
        blocks = [block.labelled(**describe_title(block.sheet.name)) for block in blocks]
    left_out = ["the rows above the header"] if any(block.titles for block in blocks) else []
    left_out += unused_sheets(book, blocks)
    kind = "a table"
    if separator := sheets[0].separator:
        kind += f" separated by {_SEPARATORS.get(separator, repr(separator))}"
    day = day_counted(_clues(blocks[0])) or day_counted(book.source.file.name)
    return RecognisedFile(kind, blocks, reference_date=day, left_out=left_out)


def _clues(block: Block) -> str:
    first_row = [text_of(cell) for cell in block.cells[:1].ravel()[:3]]
    return " and ".join([*block.titles[:3], *block.header[:6], *first_row])
