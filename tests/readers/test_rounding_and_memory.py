"""Numbers a rounding error from their mark, and files that strain memory."""

import tracemalloc
import warnings

import numpy as np
import pytest

from data_files import gompertz, long_csv, write, write_workbook
from microsim import MicrosimError, Source, read_history, read_population
from microsim.readers.files import sheets
from microsim.readers.layout.records import read_frame
from microsim.readers.series.tidy_tables import read_table

pytestmark = pytest.mark.filterwarnings("ignore::microsim.MicrosimWarning")


@pytest.mark.parametrize("last", [1 - 2e-16, 1 + 3e-16, 0.99999994])
@pytest.mark.parametrize("with_rates", [False, True])
def test_a_last_probability_next_to_one_is_one(tmp_path, last, with_rates):
    def rates(final):
        def row(year, sex, age):
            return f"{gompertz(age)}," * with_rates + str(final if age == 90 else gompertz(age))

        text = long_csv("mx," * with_rates + "qx", row, ages=range(91))
        return read_history(write(tmp_path, "t.csv", text), "mortality").values

    np.testing.assert_allclose(rates(last), rates(1))


def test_a_rounding_error_neither_opens_the_last_age_nor_replaces_a_count(tmp_path):
    exact = write(tmp_path, "a.csv", long_csv("population", lambda *_: 3))
    near = write(tmp_path, "b.csv", long_csv("population", lambda y, s, a: 3 + a * 1e-15))
    with warnings.catch_warnings(action="error"):
        assert read_population([exact, near]).attrs["open_age"] is False


@pytest.mark.slow
def test_a_part_of_a_large_file_takes_little_memory(tmp_path):
    rows = [f"A{area},{y},female,{a},{a}\n" for area in range(50) for y in range(1990, 2000)
            for a in range(100)]  # fmt: skip
    file = write(tmp_path, "t.csv", "area,year,sex,age,deaths\n" + "".join(rows))
    read_table(write(tmp_path, "small.csv", long_csv("deaths", lambda *_: 1)))  # loads libraries
    tracemalloc.start()
    try:
        frame = read_table(Source(file=file, where={"area": "A7"})).frame
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert (len(frame), frame["value"].sum()) == (1000, 49_500)
    assert peak < 40 * 5 * len(rows)  # bytes a cell


def test_batches_keep_row_numbers_and_widths(tmp_path, monkeypatch):
    monkeypatch.setattr(sheets, "_BATCH_ROWS", 2)
    frame = read_frame(write(tmp_path, "t.csv", 'Title\n\na,b\n1,"x\ny"\n\n\n\n2,z\n3,w'))
    assert frame["a"].to_dict() == {4: 1, 9: 2, 10: 3}


@pytest.mark.parametrize("read", [read_table, read_frame, read_population])
@pytest.mark.parametrize("is_workbook", [False, True])
def test_running_out_of_memory_is_one_message(tmp_path, monkeypatch, read, is_workbook):
    def fail(*_):
        raise MemoryError

    file = write(tmp_path, "t", long_csv("population", lambda *_: 1))
    if is_workbook:
        write_workbook(file, {"A": [["year", "age"], [2000, 1]]})
    monkeypatch.setattr(sheets, "check_size", fail)
    with pytest.raises(MicrosimError, match="t: there is not enough memory to read it"):
        read(file)
