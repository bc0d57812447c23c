"""Text as a sheet, whatever separates its cells."""

import csv
import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice
from operator import itemgetter

from microsim.errors import MicrosimError
from microsim.readers.files.sheets import INVISIBLE, Sheet, as_sheet
from microsim.readers.limits import check_size

_YEAR_THEN_AGE = re.compile(r"\s*(\w+\s+)?\d{4}[+-]?\s+\d+[+-]?\s+\S+(\s|$)")


def split_text(place: str, text: str, separator: str | None = None) -> Sheet:
    if not text.isascii():
        text = text.translate(INVISIBLE)
    if declared := re.match(r'"?sep=(.)"?\n', text):  # Excel's own hint
        separator, text = separator or declared[1], text[declared.end() - 1 :]
    separator = separator or find_separator(text)
    lines = text.count("\n") + 1
    check_size(place, lines, 1 if separator == " " else 1 + text.count(separator) // lines)
    return as_sheet(place, _rows(place, text, separator), separator=separator)


def _rows(place: str, text: str, separator: str) -> Iterator[tuple[int, list[str]]]:
    """Each row with the number of its first line."""
    lines = map(itemgetter(0), re.finditer(r".*\n|.+", text))
    if separator == " ":
        yield from enumerate(map(_at_spaces if '"' in text else str.split, lines), 1)
        return
    last, following = 1, 1
    try:
        reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
        for row in reader:
            yield following, row
            last, following = following, reader.line_num + 1
    except (csv.Error, ValueError):
        raise _unclosed_quote(place, following) from None
    if following - last > 1 and text.count('"') % 2:
        raise _unclosed_quote(place, last)


def _at_spaces(line: str) -> list[str]:
    return [quoted or bare for quoted, bare in re.findall(r'"([^"]*)"(?!\S)|(\S+)', line)]


def _unclosed_quote(place: str, row: int) -> MicrosimError:
    return MicrosimError(f"{place}, row {row}: a cell never ends. Close its quotation mark.")


def find_separator(text: str) -> str:
    """The mark that splits most rows alike. Commas come last, as numbers may hold them."""
    lines = list(islice(filter(str.strip, text[:100_000].split("\n")), 200))
    if (
        "\t" not in text[-200:]
        and sum(map(bool, map(_YEAR_THEN_AGE.match, lines))) > len(lines) / 2
    ):
        return " "
    agreeing = {}
    for mark in "\t;|,":
        widths = Counter(re.sub(r'"[^"]*"', "", line).count(mark) for line in lines)
        agreeing[mark] = max((count for width, count in widths.items() if width), default=0)
    spaced = Counter(len(cells) for cells in map(_at_spaces, lines) if len(cells) > 1)
    best = max(agreeing.values())
    if best < 2 or best < max(spaced.values(), default=0) / 3:
        return " " if max(spaced.values(), default=0) > max(best, len(lines) / 2) else ","
    return next(mark for mark, count in agreeing.items() if count >= 0.6 * best)
