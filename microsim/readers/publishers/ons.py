"""What the workbooks of the Office for National Statistics share."""

from collections.abc import Sequence
from typing import Any

from microsim.readers.files.sheets import Book
from microsim.readers.layout.blocks import Block
from microsim.readers.layout.recognised import Reading, some

CREDIT = "Office for National Statistics, under the Open Government Licence v3.0 (ons.gov.uk)."
MID_YEAR = "06-30"


def reading(book: Book, kind: str, blocks: Sequence[Block], **more: Any) -> Reading:
    used = {block.sheet.name for block in blocks}
    others = [name for name in book.names if name not in used]
    left_out = [f"the sheets {some(others, 12)}"] if others else []
    return Reading(
        f"an ONS workbook of {kind}", blocks, CREDIT, MID_YEAR, left_out=left_out, **more
    )
