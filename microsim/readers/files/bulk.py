"""One country's rows from the UN's and Eurostat's bulk files, which are too large to hold."""

import io
import re
from collections.abc import Iterator
from pathlib import Path

from microsim.errors import MicrosimError
from microsim.readers.country_codes import iso_country
from microsim.readers.files.text import open_unpacked
from microsim.readers.limits import LINE_BYTES, MEGABYTE, STREAMED_BYTES, larger_than

_WPP_HEADER = re.compile(rb"SortOrder,LocID,Notes,ISO3_code,")
_EUROSTAT_HEADER = re.compile(rb"[\w,]+,geo\\TIME_PERIOD\t|DATAFLOW,[^\n]*,geo,TIME_PERIOD,")
_EUROSTAT_CODES = {"GB": "UK", "GR": "EL"}


def is_bulk_header(line: bytes) -> bool:
    return bool(_WPP_HEADER.search(line) or _EUROSTAT_HEADER.search(line))


def country_rows(path: Path, country: str) -> dict[int, bytes] | None:
    """The header and the lines that name the country, by row. None for other kinds of file."""
    with open_unpacked(path) as stream:
        header = stream.readline(LINE_BYTES)
        if not is_bulk_header(header):
            return None
        wanted = re.compile(b"," + re.escape(_code(header, country).encode()) + rb"[,\t]")
        rows, row = {1: header.rstrip(b"\r\n")}, 2
        for chunk in whole_lines(stream, str(path)):
            if wanted.search(chunk):
                lines = enumerate(chunk.splitlines(), row)
                rows |= {number: line for number, line in lines if wanted.search(line)}
            row += chunk.count(b"\n")
    return rows


def whole_lines(stream: io.BufferedIOBase, name: str) -> Iterator[bytes]:
    """Chunks that end where a line does."""
    size = 0
    while chunk := stream.read(MEGABYTE):
        rest = stream.readline(LINE_BYTES)
        if len(rest) == LINE_BYTES:
            raise MicrosimError(f"{name}: a line never ends, so it is damaged. Get a new copy.")
        if (size := size + len(chunk) + len(rest)) > STREAMED_BYTES:
            raise larger_than(STREAMED_BYTES, name)
        yield chunk + rest


def _code(header: bytes, country: str) -> str:
    known = iso_country(country)
    if known is None:
        return country
    if _WPP_HEADER.search(header):
        return known.alpha3
    return _EUROSTAT_CODES.get(known.alpha2, known.alpha2)
