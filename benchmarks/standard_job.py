"""The standard job on the engine, beside NumPy and any other peers, in one run.

python benchmarks/standard_job.py [--peers ../shared/peers [--python PEERS_PYTHON]]
"""

import argparse
import json
import subprocess
import sys
import timeit
from pathlib import Path

import numpy as np
import numpy_job
from timing import job, measured, processor

PEOPLE, YEARS = 5_000_000, 20
PEERS = {
    "numpy": "numpy_baseline.py",
    "neworder": "neworder_job.py",
    "starsim": "starsim_job.py",
    "vivarium": "vivarium_job.py",
}
HEALTH = {
    "values": ["well", "ill"],
    "start": {"well": 0.9, "ill": 0.1},
    "transitions": [{"from": "well", "to": {"well": 0.99, "ill": 0.01}}],
    "risks": {"death": {"ill": 2}},
}


def peer_rows(folder: Path, python: str) -> dict[str, dict[str, float]]:
    rows = {}
    for name, script in PEERS.items():
        if subprocess.run([python, "-c", f"import {name}"], capture_output=True).returncode:
            print(f"{name} is not installed for {python}", file=sys.stderr)
            continue
        usage = measured(python, "-B", folder / script, PEOPLE, YEARS)
        result = json.loads(usage.printed.splitlines()[-1])
        ns = 1e9 * result["seconds"] / result["person_years"]
        rows[f"{name} (peer script)"] = {
            "ns": ns,
            "megabytes": usage.megabytes,
            "final": result["final_population"],
        }
    return rows


def reading_ns() -> float:
    """The limit that memory sets on any engine that looks at each person's id once a year."""
    ids = np.ones(PEOPLE, np.uint64)
    seconds = timeit.repeat(lambda: np.bitwise_or.reduce(ids), number=1, repeat=21)
    return 1e9 * float(np.median(seconds)) / PEOPLE


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--peers", type=Path, help="the folder of the peers' scripts")
    parser.add_argument("--python", default=sys.executable, help="the Python that has the peers")
    options = parser.parse_args()

    rows = {
        "microsim, 1 thread": job(1, 5),
        "microsim, 2 threads": job(2, 5),
        "microsim with an attribute, 1 thread": job(1, attributes={"health": HEALTH}),
        **(peer_rows(options.peers, options.python) if options.peers else {}),
    }
    seconds, person_years, final = sorted(numpy_job.run(PEOPLE, YEARS) for _ in range(3))[1]
    rows["numpy"] = {"ns": 1e9 * seconds / person_years, "megabytes": np.nan, "final": final}
    yardstick = min(row["ns"] for name, row in rows.items() if name.startswith("numpy"))
    limit = reading_ns()

    print(processor())
    print(f"{'':38}{'ns':>8}{'x NumPy':>9}{'/ reading':>11}{'peak MB':>9}{'final people':>14}")
    for name, row in rows.items():
        ratios = f"{yardstick / row['ns']:9.2f}{row['ns'] / limit:11.1f}"
        print(f"{name:38}{row['ns']:8.2f}{ratios}{row['megabytes']:9.0f}{row['final']:14,.0f}")
    print(f"Reading 8 bytes a person takes {limit:.2f} ns. The faster NumPy is the yardstick.")


if __name__ == "__main__":
    main()
