"""The machine-readable workbooks of the ONS national population projections.

Years run from one 30 June to the next. Deaths are by age at the start, with a row for births in
the year, while births and moves are by age on the day.
"""

from microsim.readers.files.sheets import Book
from microsim.readers.layout.blocks import require_block
from microsim.readers.layout.headings import Labels
from microsim.readers.layout.recognised import Reading
from microsim.readers.publishers import ons
from microsim.readers.spellings import parse_year

_USUAL: dict[str, Labels] = {
    "Population": {"measure": "population"},
    "Fertility_assumptions": {"measure": "asfr", "per": 1000},
    "Mortality_assumptions": {"measure": "qx", "per": 100_000},
    "Births": {"measure": "births"},
    "Deaths": {"measure": "deaths"},
    "Total_migration": {},
}
_SHEETS = _USUAL | {"Population_in_age_groups": {"measure": "population"}}


def read(book: Book) -> Reading | None:
    if not {"Population", "Fertility_assumptions", "Mortality_assumptions"} <= set(book.names):
        return None
    wanted = book.source.measure
    usual = [name for name, labels in _USUAL.items() if labels.get("measure") == wanted and wanted]
    blocks = []
    for sheet in book.chosen(usual or [name for name in _USUAL if name in book.names]):
        block = require_block(sheet).labelled(unit=1, **_SHEETS.get(sheet.name, {}))
        if sheet.name == "Cross_border_rates":  # one set for all years, a column for each route
            years = filter(None, map(parse_year, require_block(book.sheet("Population")).header))
            block = block.labelled(year=min(years, default=None))
            block = block.rename({name: f"{name} per 1000" for name in block.header[2:]})
        blocks.append(block)
    return ons.reading(book, "projections", blocks, basis="cohort", by_age_at_event=True)
