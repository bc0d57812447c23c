"""All the blocks of a file as one frame."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import pandas as pd

from microsim.errors import MicrosimError
from microsim.readers.country_codes import match_country
from microsim.readers.files.books import Book
from microsim.readers.layout.blocks import Block
from microsim.readers.layout.sections import with_labels_on_every_row
from microsim.readers.layout.selection import apply_options, relabel
from microsim.readers.notes import Notes, option_to_add
from microsim.readers.publishers.recognised_file import RecognisedFile
from microsim.readers.source import Source
from microsim.readers.tidy.dimensions import further_labels
from microsim.readers.tidy.melt import melt
from microsim.readers.tidy.preview import with_preview
from microsim.readers.tidy.year_labels import PART_OF_YEAR

TABLE = "table"
"""The dimension that numbers the tables of a sheet, where nothing else tells them apart."""


def melt_all(
    recognised: RecognisedFile, book: Book, vague: Mapping[str, str], notes: Notes
) -> tuple[list[Block], pd.DataFrame]:
    """With the blocks as the options left them."""
    source, blocks, frames, is_own = book.source, [], [], not recognised.credit
    notes.applied |= {"header_rows"} if is_own else set()
    numbered = _chosen_tables(recognised.blocks, source)
    if len(numbered) < len(recognised.blocks):
        source = source.model_copy(
            update={"where": {k: v for k, v in source.where.items() if k != TABLE}}
        )
    for number, block in numbered:
        if source.country and "country" in block.labels:
            match_country(source.country, [block.labels["country"]], block.sheet.place)
            notes.applied.add("country")
        block = block if is_own else replace(block, titles=[])  # a format has read its own
        try:
            block = with_labels_on_every_row(relabel(block, source, notes.applied), notes)
            blocks.append(block := apply_options(block, source, notes.applied))
            frames.append(melt(block, source, vague, notes, book.file_name, is_own))
        except MicrosimError as error:
            if number > 1 and is_own:
                cure = option_to_add("where", {TABLE: "1"})
                error = MicrosimError(f"{error} For the sheet's first table alone, add {cure}.")
            raise with_preview(error, block, source) if is_own else error from None
    numbers = [number for number, _ in numbered]
    if is_own and numbers[-1] > 1 and _overlap(frames):
        frames = [one.assign(**{TABLE: str(n)}) for n, one in zip(numbers, frames, strict=True)]
    frame = pd.concat(frames, ignore_index=True)
    return blocks, frame.fillna(dict.fromkeys(further_labels(frame), "all"))


def _chosen_tables(blocks: Sequence[Block], source: Source) -> list[tuple[int, Block]]:
    """Each with its number on its sheet."""
    sheets = [block.sheet.name for block in blocks]
    numbered = [(sheets[: at + 1].count(sheets[at]), block) for at, block in enumerate(blocks)]
    wanted = None if blocks[0].has(TABLE) else source.where.get(TABLE)
    return [one for one in numbered if str(one[0]) == wanted] or numbered


def _overlap(frames: Sequence[pd.DataFrame]) -> bool:
    """Whether two tables have a cell in common."""
    if len(frames) < 2:
        return False
    parts = [one.drop(columns=["place", "row"]).drop_duplicates() for one in frames]
    cells = pd.concat(parts).query("age >= 0").drop(columns="value")
    return bool(cells.fillna("all").duplicated().any())


def on_one_day(
    frame: pd.DataFrame, source: Source, day: str | None, notes: Notes
) -> tuple[pd.DataFrame, str | None]:
    """Of a population that is counted several times a year, take one count."""
    if PART_OF_YEAR not in frame:
        return frame, day
    parts = frame[PART_OF_YEAR].unique().tolist()
    if "territory" in frame or len(parts) == 1:
        return frame.drop(columns=PART_OF_YEAR), day
    usual = [source.reference_date] if source.reference_date else ["01-01", "07-01", "06-30"]
    chosen = next((one for one in usual if one in parts), None)
    if chosen is None or "population" not in set(frame["measure"].unique()):
        return frame, day
    if not source.reference_date:
        notes.assumed.append(f"took the counts of {chosen}. `reference_date` chooses another day")
    return frame[frame[PART_OF_YEAR] == chosen].drop(columns=PART_OF_YEAR), chosen
