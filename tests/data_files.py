"""Small made-up tables for the tests of the readers."""

import warnings

import numpy as np

from microsim.errors import MicrosimWarning
from microsim.readers.series.tidy_tables import read_table
from microsim.readers.source import Source

SEXES = ("female", "male")


def write(folder, name, content):
    file = folder / name
    file.parent.mkdir(parents=True, exist_ok=True)
    file.write_bytes(content.encode() if isinstance(content, str) else content)
    return file


def write_workbook(file, sheets):
    from openpyxl import Workbook

    workbook = Workbook()
    workbook.remove(workbook.active)
    for name, rows in sheets.items():
        sheet = workbook.create_sheet(name)
        for row in rows:
            sheet.append(row)
    workbook.save(file)
    return file


def cells(file, **options):
    """What a file holds, as {(year, sex, age, measure): value}."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", MicrosimWarning)
        frame = read_table(Source(file=file, **options)).frame
    keys = frame[["year", "sex", "age", "measure"]].itertuples(index=False, name=None)
    return dict(zip(keys, frame["value"], strict=True))


def gompertz(ages):
    return 0.0002 + 0.00002 * np.exp(0.095 * np.asarray(ages))


def long_csv(measure, value, years=(2000,), ages=range(3), sexes=SEXES):
    """`value` is a function of year, sex and age."""
    rows = [f"{y},{s},{a},{value(y, s, a)}\n" for y in years for s in sexes for a in ages]
    return "".join([f"year,sex,age,{measure}\n", *rows])


def hmd_text(title, value, years=(2000,), oldest=110):
    lines = [f"{title}\tLast modified: 01 Jan 2020\n\n"] if title else []
    lines.append("  Year      Age      Female      Male      Total\n")
    for year in years:
        for age in range(oldest + 1):
            female, male = (value(year, sex, age) for sex in SEXES)
            total = "." if "." in (female, male) else female + male
            lines.append(f"  {year}   {age}{'+' * (age == oldest)}   {female}   {male}   {total}\n")
    return "".join(lines)
