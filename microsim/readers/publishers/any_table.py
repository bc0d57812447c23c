"""A table in no publisher's format, on one sheet or several."""

from collections.abc import Sequence

from microsim.readers.files.books import Book
from microsim.readers.layout.blocks import Block, levels_of
from microsim.readers.layout.headings import day_counted, describe_title, key_named
from microsim.readers.layout.label_columns import label_columns
from microsim.readers.layout.label_lines import ages_of, is_specific, labels_among, years_of
from microsim.readers.layout.structure import find_blocks, no_table
from microsim.readers.publishers.recognised_file import RecognisedFile, unused_sheets
from microsim.readers.spellings import parse_year
from microsim.readers.vocabulary import mentions

_SEPARATORS = {",": "commas", ";": "semicolons", "\t": "tabs", " ": "spaces"}


def read(book: Book, found: Sequence[Block] | None = None) -> RecognisedFile:
    sheets = book.chosen(book.names)
    if found is None:
        found = [one for sheet in sheets for one in find_blocks(sheet, book.source.header_rows)]
    if not found:
        raise no_table(sheets[0])
    blocks = list(found)
    if len({block.sheet.name for block in found}) > 1:
        # The names of the sheets tell them apart, so options choose among them.
        blocks = list(filter(_is_by_age, found)) or list(filter(_names_an_axis, found)) or blocks
        if len({block.sheet.name for block in blocks}) > 1:
            blocks = [
                block.labelled(**_said_by(block.sheet.name) | dict(block.labels))
                for block in blocks
            ]
    if blocks[1:]:  # so that `measure` chooses among the tables, and does not rename them
        blocks = [block.labelled(**_measure_of(block) | dict(block.labels)) for block in blocks]
    left_out = ["the rows above the header"] if any(block.titles for block in blocks) else []
    left_out += unused_sheets(book, blocks)
    kind = book.kind or "a table"
    if (separator := sheets[0].separator) and not book.kind:
        kind += f" separated by {_SEPARATORS.get(separator, repr(separator))}"
    clues = [*blocks[0].titles[:6], *blocks[0].header[:8]]
    day = next(filter(None, map(day_counted, [*clues, book.file_name])), None)
    says = {
        one
        for one in ("age_reached", "completed_age")
        if any(mentions(text, one) for text in clues)
    }
    return RecognisedFile(
        kind, blocks, reference_date=day, age_reached=says == {"age_reached"}, left_out=left_out
    )


def _said_by(name: str) -> dict[str, object]:
    return describe_title(name) | ({"year": year} if (year := parse_year(name)) else {})


def _measure_of(block: Block) -> dict[str, object]:
    named = (describe_title(title).get("measure") for title in reversed(block.titles))
    return {"measure": measure} if (measure := next(filter(None, named), None)) else {}


def _is_by_age(block: Block) -> bool:
    """Unlike a sheet of contents or of notes."""
    is_label = label_columns(block.header, block.cells)
    down = [labels_among(block.cells[:300, at]) for at, label in enumerate(is_label) if label]
    across = [levels_of(heading)[-1] for heading in block.header]
    is_named = "age" in map(key_named, block.header)
    return not all(is_label) and (is_named or any(map(_are_ages, [*down, across])))


def _are_ages(line: Sequence[str]) -> bool:
    """A list that is numbered from 1 is none."""
    ages = sum(map(is_specific, ages_of(line).values()))
    return ages > max(len(line) / 2, 2) and (line[0] == "0" or not all(map(str.isdigit, line[:9])))


def _names_an_axis(block: Block) -> bool:
    return any(key_named(one) or years_of([one])[one] for one in block.header)
