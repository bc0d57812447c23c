"""Period and cohort life tables of the US Social Security Administration."""

from microsim.readers.files.books import Book
from microsim.readers.layout.blocks import Block
from microsim.readers.layout.headings import describe_title
from microsim.readers.publishers.recognised_file import RecognisedFile

CREDIT = "US Social Security Administration, life tables of the Trustees Report (ssa.gov)."

_COLUMNS = {"x": "age", **{f"{name}(x)": f"{name}x" for name in "qldLTe"}}


def read(book: Book, block: Block) -> RecognisedFile | None:
    if not {"Year", *_COLUMNS} <= set(block.header):
        return None
    # "Birth" stands above "Year" in the cohort tables.
    by_cohort = "birth" in " ".join(block.titles).lower().split()
    by_cohort |= book.file_name.startswith("Coh")
    if sex := describe_title(" ".join(block.titles)).get("sex"):
        block = block.labelled(sex=sex)
    block = block.keep({"Year": "cohort" if by_cohort else "year", **_COLUMNS})
    kind = f"an SSA {'cohort' if by_cohort else 'period'} life table"
    return RecognisedFile(kind, [block.labelled(per=1)], CREDIT)
