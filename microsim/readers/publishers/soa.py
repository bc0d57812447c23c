"""Mortality tables as actuaries keep them: the Society of Actuaries' CSV, and select tables."""

import re
from dataclasses import replace

import numpy as np

from microsim.errors import MicrosimError
from microsim.readers.files.books import Book
from microsim.readers.files.markup import OF_MORTALITY, SELECT_TABLE
from microsim.readers.layout.blocks import Block, block_under
from microsim.readers.layout.headings import describe_title
from microsim.readers.layout.numbers import is_number
from microsim.readers.publishers.recognised_file import RecognisedFile

CREDIT = "Society of Actuaries, Mortality and Other Rate Tables (mort.soa.org)."


def read(book: Book, block: Block) -> RecognisedFile | None:
    sheet = book.sheet("")
    if any(re.fullmatch(r"[ql]_?\W?\[x[^]]*\].*", heading) for heading in block.header):
        raise MicrosimError(f"{sheet.place}: {SELECT_TABLE}")
    starts = np.flatnonzero(sheet.cells[:5000, 0] == "Row\\Column")
    if not starts.size or sheet.cells.shape[1] < 2:
        return None
    ultimate = [int(at) for at in starts if (sheet.cells[at] != "").sum() == 2]
    if len(ultimate) != 1:
        cause = "it holds several tables. Keep one." if ultimate else SELECT_TABLE
        raise MicrosimError(f"{sheet.place}: {cause}")
    about = {str(name): str(text) for name, text in sheet.cells[: ultimate[0], :2]}
    if about.get("Scaling Factor:", "0") != "0" and not book.source.per:
        raise MicrosimError(f"{sheet.place}: it has a scaling factor. Set `per` to suit it.")
    table = block_under(sheet, ultimate[0])
    table = table.take(
        np.logical_and.accumulate(list(map(is_number, table.cells[:, 0])) or [False])[
            : len(table.rows)
        ]
    )
    is_dying = OF_MORTALITY.search(about.get("Content Type:", "life"))
    table = replace(table, header=["age", "qx" if is_dying else "rate"], cells=table.cells[:, :2])
    if sex := describe_title(about.get("Table Name:", "")).get("sex"):
        table = table.labelled(sex=sex)
    left_out = ["the select rates"] * (len(starts) > 1)
    kind = "a table of the Society of Actuaries"
    return RecognisedFile(kind, [table.labelled(per=1)], CREDIT, left_out=left_out)
