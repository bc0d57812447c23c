"""ONS population projections as Nomis serves them, with coded sexes and ages."""

from microsim.readers.files.sheets import Book
from microsim.readers.layout.blocks import text_block
from microsim.readers.layout.recognised import Reading
from microsim.readers.publishers.ons import CREDIT, MID_YEAR

_COLUMNS = {
    "GEOGRAPHY_CODE": "country",
    "PROJECTED_YEAR_NAME": "year",
    "GENDER": "sex",
    "C_AGE": "age",
    "OBS_VALUE": "population",
}
_SEXES = {"0": "total", "1": "male", "2": "female"}
_AGES = {str(age + 1): str(age) for age in range(105)} | {"0": "total", "106": "105+"}


def read(book: Book) -> Reading | None:
    block = text_block(book)
    if block is None or not block.has(*_COLUMNS):
        return None
    block = block.keep(_COLUMNS).recode("sex", lambda code: _SEXES.get(code, code))
    block = block.recode("age", lambda code: _AGES.get(code, f"code {code}"))
    return Reading("a Nomis extract of an ONS projection", [block], CREDIT, MID_YEAR)
