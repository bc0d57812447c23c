"""XML: the Society of Actuaries' XTbML, and Excel's old format. A web page is named as one."""

import re
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from microsim.errors import MicrosimError
from microsim.readers.files.sheets import Sheet, as_sheet
from microsim.readers.limits import check_size

SELECT_TABLE = (
    "this is a select table, whose rates depend on the years since selection as well as on age. "
    "Give the ultimate rates alone, by attained age."
)
OF_MORTALITY = re.compile("mortality|CSO|CET|life", re.I)
"""The Society's content types whose rates are chances of dying."""
_EXCEL = "{urn:schemas-microsoft-com:office:spreadsheet}"


def is_markup(text: str) -> bool:
    return bool(re.match(r"\s*<(\?xml|!--|!doctype|[A-Za-z][\w:]*[\s>])", text[:200], re.I))


def markup_sheets(file: str, text: str) -> dict[str, Sheet]:
    if re.search(r"<(html|table|body|head|meta|div)\b", text[:2000].replace("<Table", ""), re.I):
        raise MicrosimError(
            f"{file}: this is a web page, and no data file. A download that needs a login gives "
            "one. Download it again, or open it in a spreadsheet and save it as CSV."
        )
    try:
        if "<!ENTITY" in text:
            raise ValueError
        root = ElementTree.fromstring(text.strip())
    except (ElementTree.ParseError, ValueError):
        raise MicrosimError(f"{file}: this XML is damaged or cut short. Get a new copy.") from None
    if root.tag.endswith("XTbML"):
        return {"": _xtbml(file, root)}
    if sheets := root.findall(f"{_EXCEL}Worksheet"):
        names = [sheet.get(f"{_EXCEL}Name", "") for sheet in sheets]
        return {name: _excel(file, name, one) for name, one in zip(names, sheets, strict=True)}
    raise MicrosimError(f"{file}: this is XML, but not XTbML. Download it as CSV, or as SDMX-CSV.")


def _xtbml(file: str, root: Element) -> Sheet:
    """Of a select and ultimate table, the ultimate part is the only one with a single axis."""
    tables = [one for one in root.iterfind("{*}Table") if one.find(".//{*}Axis/{*}Axis") is None]
    if len(tables) != 1:
        cause = "it holds several tables. Keep one." if tables else SELECT_TABLE
        raise MicrosimError(f"{file}: {cause}")
    title = root.findtext(".//{*}TableName", "") or "Table"
    is_part = len(root.findall("{*}Table")) > 1
    content = root.findtext(".//{*}ContentType", "Mortality")
    if tables[0].findtext(".//{*}ScalingFactor", "0").strip() not in ("0", "0.0", ""):
        raise MicrosimError(f"{file}: it has a scaling factor. Give its rates as CSV, with `per`.")
    is_dying = OF_MORTALITY.search(content)
    rows = [[title], ["age", ("ultimate qx" if is_part else "qx") if is_dying else content]]
    rows += [[one.get("t", ""), one.text or ""] for one in tables[0].iterfind(".//{*}Y")]
    return as_sheet(f"{file} (XTbML)", enumerate(rows, 1), separator=",")


def _excel(file: str, name: str, sheet: Element) -> Sheet:
    place, rows = f"{file}, sheet '{name}'", list[tuple[int, list[object]]]()
    try:
        for row in sheet.iter(f"{_EXCEL}Row"):
            cells: list[object] = []
            for cell in row.iterfind(f"{_EXCEL}Cell"):
                at, merged = (
                    int(cell.get(f"{_EXCEL}Index", len(cells) + 1)),
                    int(cell.get(f"{_EXCEL}MergeAcross", 0)),
                )
                check_size(place, 1, at + merged)
                data = cell.find(f"{_EXCEL}Data")
                text = "" if data is None else "".join(data.itertext())
                is_number = text and data is not None and data.get(f"{_EXCEL}Type") == "Number"
                cells += (
                    [""] * (at - 1 - len(cells))
                    + [float(text) if is_number else text]
                    + [""] * merged
                )
            rows.append((int(row.get(f"{_EXCEL}Index", rows[-1][0] + 1 if rows else 1)), cells))
    except ValueError:
        raise MicrosimError(f"{place}: it is damaged. Save it again, or as CSV.") from None
    return as_sheet(place, rows, name)
