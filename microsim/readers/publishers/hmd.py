"""Text files of the Human Mortality Database and the Human Fertility Database."""

import re
from dataclasses import replace

import numpy as np

from microsim.errors import MicrosimError
from microsim.readers.files.sheets import Book, text_of
from microsim.readers.layout.blocks import Block, text_block
from microsim.readers.layout.headings import describe_title
from microsim.readers.layout.recognised import Reading, some
from microsim.readers.places import country_code, country_in_name

HMD = (
    "Human Mortality Database: Max Planck Institute for Demographic Research, University of "
    "California, Berkeley, and French Institute for Demographic Studies (mortality.org)."
)
HFD = (
    "Human Fertility Database: Max Planck Institute for Demographic Research and Vienna Institute "
    "of Demography (humanfertility.org)."
)


def read(book: Book) -> Reading | None:
    block = text_block(book)
    if block is None or block.sheet.separator != " " or "Year" not in block.header:
        return None
    title = " ".join(block.titles)
    if block.has("PopName"):
        block = block.rename({"PopName": "Code"})
    if not block.has("Code") and (country := _country(title, book.source.file.name)):
        block = block.labelled(country=country)
    block = block.labelled(decimal=".") if "," not in "".join(block.cells[:50].ravel()) else block
    if block.has("Age", "ASFR") or (block.has("Code", "Age") and "Lexis" in title):
        return _fertility(block, title)
    if block.has("Age", "Female", "Male", "Total"):
        return _by_sex(block, title)
    if block.has("Age", "mx", "qx", "ax", "lx", "ex"):
        return _life_table(block, title, book.source.file.name)
    return None


def _country(title: str, file_name: str) -> str | None:
    named = title.split(",")[0]
    return named if country_code(named) else country_in_name(file_name)


def _fertility(block: Block, title: str) -> Reading:
    if block.has("Cohort") or "ARDY" in title:
        raise MicrosimError(
            f"{block.sheet.place}: this file is by cohort. Use the one by year and age, asfrRR.txt."
        )
    if measure := None if block.has("ASFR") else describe_title(title).get("measure"):
        block = block.labelled(measure=measure)
    kind = "a Human Fertility Database file"
    return Reading(kind, [block.labelled(sex="female", per=1, unit=1)], HFD)


def _by_sex(block: Block, title: str) -> Reading:
    if measure := describe_title(title).get("measure"):
        block = block.labelled(measure=measure)
    if "(cohort" in title:
        block = block.rename({"Year": "Cohort"})
    left_out = []
    # A change of territory gives a year twice: "1914-" closes 1913 and "1914+" opens 1914.
    years = block.cells[:, block.header.index("Cohort" if "(cohort" in title else "Year")]
    if closing := sorted(year for year in set(years) if re.fullmatch(r"\d{4}-", text_of(year))):
        territory = np.where(np.isin(years, closing), "old", "new").astype(object)
        block = replace(
            block, header=[*block.header, "territory"], cells=np.c_[block.cells, territory]
        )
        left_out.append(f"the rows {some(closing)}, which count the territory before a change")
    return Reading(
        "a Human Mortality Database file",
        [block.labelled(per=1, unit=1)],
        HMD,
        reference_date="01-01",
        left_out=left_out,
    )


def _life_table(block: Block, title: str, file_name: str) -> Reading:
    coded = re.search(r"([fmb])lt(per|coh)", file_name)
    sex = describe_title(title).get("sex") or {"f": "female", "m": "male"}.get(
        coded[1] if coded else ""
    )
    if "(cohort" in title or (coded and coded[2] == "coh"):
        block = block.rename({"Year": "Cohort"})
    if sex or "Total" in title:
        block = block.labelled(sex=sex or "total")
    return Reading("a Human Mortality Database life table", [block.labelled(per=1)], HMD)
