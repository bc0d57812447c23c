"""The rows of a large text file that `where` and `country` choose, found as it is read."""

import csv
import io
from collections.abc import Callable, Iterator, Sequence
from functools import cache

from microsim.readers.country_codes import same_country
from microsim.readers.files.bulk import whole_lines
from microsim.readers.files.delimited import find_separator
from microsim.readers.files.text import open_unpacked
from microsim.readers.limits import FILE_BYTES, MEGABYTE, larger_than
from microsim.readers.source import Source
from microsim.readers.spellings import label_of
from microsim.readers.vocabulary import means, plain, words

LARGE = MEGABYTE
HEADER_LINES = 60
Test = Callable[[Sequence[str]], bool]


def chosen_lines(source: Source) -> dict[int, bytes] | None:
    """By their numbers. None if the file is small, or cannot be filtered line by line."""
    if not (source.where or source.country) or source.recode:
        return None
    with open_unpacked(source.file) as stream:
        start = stream.read(LARGE)
    if len(start) < LARGE or b"\0" in start or start.lstrip()[:1] in b"<{":
        return None
    separator = source.separator or find_separator(start[:100_000].decode("latin1"))
    if separator == " ":
        return None
    kept, tests, found, size = dict[int, bytes](), list[Test](), 0, 0
    try:
        for number, lines, row in _rows(source, separator):
            if not tests:
                tests, is_kept = _tests(row, source), True
                if number > HEADER_LINES:
                    return None
            elif sum(map(bool, row[:3])) < 2 and sum(map(bool, row)) < 2:
                is_kept = True  # a section or a note
            else:
                # Every test sees every row, as a blank stands for the label before it.
                is_kept = sum(test(row) for test in tests) == len(tests)
                found += is_kept
            if is_kept:
                kept |= enumerate((line.rstrip(b"\r\n") for line in lines), number)
                if (size := size + sum(map(len, lines))) > FILE_BYTES:
                    raise larger_than(FILE_BYTES, str(source.file))
    except (csv.Error, IndexError):
        return None
    return kept if found else None


def _rows(source: Source, separator: str) -> Iterator[tuple[int, list[bytes], list[str]]]:
    """Each row's number, lines and cells. Latin-1 keeps every byte as it is."""
    taken: list[bytes] = []

    def lines() -> Iterator[str]:
        with open_unpacked(source.file) as stream:
            for chunk in whole_lines(stream, str(source.file)):
                for line in io.BytesIO(chunk):
                    taken.append(line)
                    yield line.removeprefix(b"\xef\xbb\xbf").decode("latin1")

    number = 1
    for row in csv.reader(lines(), delimiter=separator, skipinitialspace=True):
        yield number, taken, row
        number += len(taken)
        taken.clear()


def _tests(header: Sequence[str], source: Source) -> list[Test]:
    """One for each option whose column is in this row."""

    def text(cell: str) -> str:
        try:
            return cell.encode("latin1").decode(source.encoding or "utf-8").strip()
        except (ValueError, LookupError):
            return cell.encode("latin1").decode("cp1252", "replace").strip()

    def test(columns: Sequence[int], matches: Callable[[str], bool]) -> Test:
        is_wanted, last = cache(lambda cell: matches(text(cell))), [True]

        def passes(row: Sequence[str]) -> bool:
            if cells := [row[at] for at in columns if at < len(row) and row[at]]:
                last[0] = any(map(is_wanted, cells))
            return last[0]  # a blank stands for the label above it

        return passes

    def equal_to(wanted: str) -> Callable[[str], bool]:
        return lambda cell: plain(wanted) in (plain(cell), plain(label_of(cell)))

    names = [words(text(cell)) for cell in header] if sum(map(bool, header)) > 2 else []
    tests = [
        test([names.index(words(name))], equal_to(wanted))
        for name, wanted in source.where.items()
        if names.count(words(name)) == 1
    ]
    places = [at for at, name in enumerate(names) if means(name, "country")]
    if (country := source.country) and places:
        tests.append(test(places, lambda cell: same_country(cell, country)))
    return tests
