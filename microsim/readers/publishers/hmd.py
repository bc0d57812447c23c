"""Text files of the Human Mortality Database and the Human Fertility Database."""

import re

import numpy as np

from microsim.errors import MicrosimError
from microsim.readers.country_codes import country_code, country_in_name
from microsim.readers.files.books import Book
from microsim.readers.layout.blocks import Block
from microsim.readers.layout.headings import describe_title
from microsim.readers.notes import listed
from microsim.readers.publishers.recognised_file import RecognisedFile
from microsim.readers.spellings import parse_sex, text_of

HMD = (
    "Human Mortality Database: Max Planck Institute for Demographic Research, University of "
    "California, Berkeley, and French Institute for Demographic Studies (mortality.org)."
)
HFD = (
    "Human Fertility Database: Max Planck Institute for Demographic Research and Vienna Institute "
    "of Demography (humanfertility.org)."
)


def read(book: Book, block: Block) -> RecognisedFile | None:
    if block.has("CountryCode", "Year", "Week", "Sex"):
        raise MicrosimError(
            f"{block.sheet.place}: these are the HMD's weekly deaths (STMF), in a few broad ages. "
            "Use Deaths_1x1.txt and Exposures_1x1.txt."
        )
    if block.sheet.separator != " " or "Year" not in block.header:
        return None
    title = " ".join(block.titles)
    if block.has("PopName"):
        block = block.rename({"PopName": "Code"})
    if not block.has("Code") and (country := _country(title, book.file_name)):
        block = block.labelled(country=country)
    block = block.labelled(decimal=".") if "," not in "".join(block.cells[:50].ravel()) else block
    is_of_births = block.has("Total") and not block.has("Female") and "births" in title.lower()
    if block.has("ASFR") or is_of_births or (block.has("Code", "Age") and "Lexis" in title):
        return _fertility(block, title)
    if block.has("Age", "Cohort"):
        raise MicrosimError(
            f"{block.sheet.place}: this file is by Lexis triangle. Use the one by year and age, "
            "such as Deaths_1x1.txt."
        )
    if block.has("Age", "Female", "Male", "Total"):
        return _by_sex(block, title)
    if block.has("Age", "mx", "qx", "ax", "lx", "ex"):
        return _life_table(block, title, book.file_name)
    return None


def _country(title: str, file_name: str) -> str | None:
    """A title may name a part, as in "France, Civilian Population", which has its own code."""
    named, *rest = map(str.strip, title.split(","))
    if rest and country_code(part := f"{named}, {rest[0]}"):
        return part
    is_place = rest and not describe_title(named)
    return (
        named
        if country_code(named)
        else country_in_name(file_name) or (named if is_place else None)
    )


def _fertility(block: Block, title: str) -> RecognisedFile:
    if block.has("Cohort") or "ARDY" in title:
        other = "asfrRR.txt" if block.has("ASFR") else "birthsRR.txt"
        raise MicrosimError(
            f"{block.sheet.place}: this file is by cohort. Use the one by year and age, {other}."
        )
    if measure := None if block.has("ASFR") else describe_title(title).get("measure"):
        block = block.labelled(measure=measure)
    kind = "a Human Fertility Database file"
    return RecognisedFile(kind, [block.labelled(sex="female", per=1, unit=1)], HFD)


def _by_sex(block: Block, title: str) -> RecognisedFile:
    about = re.sub(r"(Total|Civilian|National) Population,", "", title)
    if measure := describe_title(about).get("measure"):
        block = block.labelled(measure=measure)
    if "(cohort" in title:
        block = block.rename({"Year": "Cohort"})
    left_out = []
    # A change of territory gives a year twice: "1914-" closes 1913 and "1914+" opens 1914.
    years = block.column("Cohort" if "(cohort" in title else "Year")
    if closing := sorted(year for year in set(years) if re.fullmatch(r"\d{4}-", text_of(year))):
        block = block.adding_column("territory", np.where(np.isin(years, closing), "old", "new"))
        left_out.append(f"the rows {listed(closing)}, which count the territory before a change")
    kind = "a Human Mortality Database file"
    return RecognisedFile(kind, [block.labelled(per=1, unit=1)], HMD, "01-01", left_out=left_out)


def _life_table(block: Block, title: str, file_name: str) -> RecognisedFile:
    coded = re.search(r"([fmb])lt(per|coh)", file_name)
    sex = describe_title(title).get("sex") or (coded and parse_sex(coded[1]))
    if "(cohort" in title or (coded and coded[2] == "coh"):
        block = block.rename({"Year": "Cohort"})
    if sex or "Total" in title:
        block = block.labelled(sex=sex or "total")
    return RecognisedFile("a Human Mortality Database life table", [block.labelled(per=1)], HMD)
