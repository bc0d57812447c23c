"""Eurostat's TSV and SDMX-CSV downloads."""

import re
from dataclasses import replace

import numpy as np

from microsim.readers.files.books import Book
from microsim.readers.layout.blocks import Block, block_under
from microsim.readers.layout.headings import slug
from microsim.readers.layout.label_lines import map_cells
from microsim.readers.publishers.recognised_file import RecognisedFile
from microsim.readers.spellings import text_of

CREDIT = "Eurostat (ec.europa.eu/eurostat)."

_DATASETS = {
    "pjan": "population",
    "pjangroup": "population",
    "magec": "deaths",
    "frate": "asfr",
    "fasec": "births",
}
_DATASETS |= {"imm": "immigration", "emi": "emigration"}
# The TSV does not name its data set, but the order of its dimensions tells these apart.
_DIMENSIONS = {
    "freq,unit,age,sex,geo": "population",
    "freq,unit,sex,age,geo": "deaths",
    "freq,unit,age,agedef,geo": "asfr",
}
_NOT_DIMENSIONS = ("dataflow", "last_update", "structure", "obs_flag", "conf_status", "freq")
_FLAG = re.compile(r"(?<=[\d:]) +[a-zA-Z@]{1,6}$")


def read(book: Book, block: Block) -> RecognisedFile | None:
    if block.has("TIME_PERIOD", "OBS_VALUE", "geo"):
        dataflow = text_of(block.cells[:3].tolist())
        return _recognised("SDMX-CSV", _codes_alone(block), dataflow, book, [])
    sheet = book.sheet("")
    for position, corner in enumerate(sheet.cells[:20, 0]):
        if re.search(r"geo\\time", text_of(corner), re.I):
            return _tsv(block_under(sheet, position), book)
    return None


def _codes_alone(block: Block) -> Block:
    """A download with both has each column of codes and then one of their labels."""
    if not block.has("STRUCTURE_NAME"):
        return block
    return block.without(range(block.position("STRUCTURE_NAME") + 2, len(block.header), 2))


def _tsv(block: Block, book: Book) -> RecognisedFile:
    dimensions = block.header[0].split("\\")[0].lower()
    names = dimensions.split(",")
    labels = np.full((len(block.rows), len(names)), "", object)
    for row, cell in zip(labels, block.cells[:, 0], strict=True):
        parts = text_of(cell).split(",", len(names) - 1)
        row[: len(parts)] = [part.strip() for part in parts]
    values = np.frompyfunc(lambda cell: _FLAG.sub("", text_of(cell)), 1, 1)(block.cells[:, 1:])
    flagged = (values != block.cells[:, 1:]).sum()
    block = replace(block, header=[*names, *block.header[1:]], cells=np.c_[labels, values])
    if dimensions in _DIMENSIONS and not book.source.measure:
        block = block.labelled(measure=_DIMENSIONS[dimensions])
    return _recognised("TSV", block, "", book, [f"{flagged:,} flags"] if flagged else [])


def _recognised(
    form: str, block: Block, dataflow: str, book: Book, left_out: list[str]
) -> RecognisedFile:
    if block.has("agedef") and "agedef" not in book.source.where:
        completed = map_cells(block.column("agedef"), _is_completed).astype(bool)
        if completed.any() and not completed.all():
            block = block.take(completed)
            left_out.append("rows by age reached in the year")
    chosen = [book.source.where["agedef"]] if "agedef" in book.source.where else None
    reached = block.has("agedef") and not any(
        map(_is_completed, chosen or set(block.column("agedef")))
    )
    for name in (dataflow.lower(), book.file_name.lower()):
        if dataset := re.search(r"(demo|migr)_([a-z]+)", name):
            labels = {key: value for key, value in block.labels.items() if key != "measure"}
            measure = {"measure": _DATASETS[dataset[2]]} if dataset[2] in _DATASETS else {}
            block = replace(block, labels=labels | measure)
            break
    kept = [name for name in block.header if name and not slug(name).startswith(_NOT_DIMENSIONS)]
    thousands = block.has("unit") and set(block.column("unit")) - {""} <= {
        "THS",
        "THS_PER",
        "Thousand",
    }
    block = block.only(kept).labelled(unit=1000 if thousands else 1, per=1)
    if block.sheet.separator == "\t":
        block = block.labelled(decimal=".")
    kind = f"a Eurostat {form} file"
    return RecognisedFile(kind, [block], CREDIT, "01-01", age_reached=reached, left_out=left_out)


def _is_completed(definition: object) -> bool:
    return "complet" in str(definition).lower()
