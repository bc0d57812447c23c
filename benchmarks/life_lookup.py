"""Finding one life in a log of 50 million events.

python benchmarks/life_lookup.py
"""

import sys
import tempfile
from statistics import median_low

import pyarrow.dataset as ds
from timing import measured, microsim

LOOK_UP = """
import sys, time, microsim
run = microsim.open_run(sys.argv[1])
began = time.perf_counter()
str(run.person(sys.argv[2]))
print(time.perf_counter() - began)
"""


def main() -> None:
    with tempfile.TemporaryDirectory() as out:
        options = "--scale", 0.17, "--events", "all", "--no-report"
        writing = microsim("run", "brexit-pensions", "--out", out, *options)
        leaver = "--variant", "hard-brexit", "--cause", "exodus", "--sex", "female", "--limit", 1
        person = (
            microsim("events", out, *leaver, "--format", "csv").printed.split()[1].split(",")[3]
        )
        command = median_low(microsim("person", out, person) for _ in range(3))
        call = float(measured(sys.executable, "-c", LOOK_UP, out, person).printed)
        events = ds.dataset(f"{out}/events").count_rows()
    print(
        f"Running and logging {events:,} events: {writing.seconds:.0f} s, {writing.megabytes:,.0f} "
        "MB"
    )
    print(f"microsim person: {command.seconds:.2f} s, {command.megabytes:,.0f} MB")
    print(f"run.person() alone: {call:.2f} s, 1/{writing.seconds / call:.0f} of the run")


if __name__ == "__main__":
    main()
