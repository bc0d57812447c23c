"""Time and memory of reading a table, at the usual size and at ten times that.

Run `python benchmarks/reading.py`. The files are made up. Time is in CPU seconds, the best of
three; memory is the peak of a new process over what it held before reading.
"""

import multiprocessing
import resource
import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

from microsim.readers.series.tidy_tables import read_table

USUAL_YEARS = 100
AGES = range(111)


def table(years):
    cells = pd.MultiIndex.from_product([range(1500, 1500 + years), AGES], names=["Year", "Age"])
    counts = np.random.default_rng(1).uniform(0, 5000, (len(cells), 2)).round(2)
    return pd.DataFrame(counts, cells, ["Female", "Male"]).reset_index()


def hmd_text(frame, file):
    body = frame.assign(Total=(frame.Female + frame.Male).round(2)).to_csv(sep=" ", index=False)
    file.write_text(f"Sweden, Deaths (period 1x1)\n\n{body}")


def long(frame):
    return frame.melt(["Year", "Age"], var_name="Sex", value_name="Deaths")


def years_across(frame, file):
    wide = long(frame).pivot(index=["Sex", "Age"], columns="Year", values="Deaths")
    wide.reset_index().to_excel(file, sheet_name="Deaths", index=False)


WRITERS = {
    "hmd.txt": hmd_text,
    "long.csv": lambda frame, file: long(frame).to_csv(file, index=False),
    "semicolons.csv": lambda frame, file: long(frame).to_csv(
        file, sep=";", decimal=",", index=False
    ),
    "long.parquet": lambda frame, file: long(frame).to_parquet(file),
    "wide.xlsx": years_across,
}


def peak_megabytes():
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak / (2**20 if sys.platform == "darwin" else 2**10)


def measure(file, tiny):
    warnings.simplefilter("ignore")
    read_table(tiny)  # loads the libraries
    before, seconds, megabytes = peak_megabytes(), [], []
    for _ in range(3):
        start = time.process_time()
        read_table(file)
        seconds.append(time.process_time() - start)
        megabytes.append(peak_megabytes() - before)
    return min(seconds), megabytes[0]


def main():
    print("file            seconds  at 10x  ratio      MB  at 10x  ratio")
    # A forked process inherits its parent's peak, so a small server starts each one.
    processes = multiprocessing.get_context("forkserver")
    with tempfile.TemporaryDirectory() as folder, processes.Pool(1, maxtasksperchild=1) as pool:
        for name, write in WRITERS.items():
            files = {
                years: Path(folder, f"{years}-{name}")
                for years in (2, USUAL_YEARS, 10 * USUAL_YEARS)
            }
            for years, file in files.items():
                write(table(years), file)
            tiny, *sizes = files.values()
            usual, large = (np.array(pool.apply(measure, (file, tiny))) for file in sizes)
            seconds, megabytes = np.c_[usual, large, large / usual]
            print(f"{name:15}", *(f"{x:7.2f}" for x in seconds), *(f"{x:7.1f}" for x in megabytes))


if __name__ == "__main__":
    main()
