"""How the standard job's cost grows with people, years, paths and events. It needs 7 GB.

python benchmarks/scaling.py
"""

import tempfile

from timing import JOB, job, microsim

MILLIONS = (1, 5, 50, 500)


def peak_megabytes(*options: object) -> float:
    with tempfile.TemporaryDirectory() as out:
        return microsim("run", JOB, "--out", out, "--no-report", "--no-cache", *options).megabytes


def main() -> None:
    rows = {
        millions: job(scale=millions / 5, end=2006, repeats=2 if millions > 50 else 6)
        for millions in MILLIONS
    }
    for millions, row in rows.items():
        print(f"{millions:4} million: {row['ns']:.2f} ns a person-year, {row['megabytes']:,.0f} MB")
    costs, (smallest, *_, largest) = [row["ns"] for row in rows.values()], rows.values()
    print(f"Time per person varies by at most {max(costs) / min(costs) - 1:.0%} between them.")
    added = (
        1e6
        * (largest["megabytes"] - smallest["megabytes"])
        / (largest["final"] - smallest["final"])
    )
    print(f"Each further person takes {added:.1f} bytes at the peak.")

    for people in (50_000, 10_000):
        small = job(scale=people / 5e6, paths=100)["ns"]
        print(
            f"Paths of {people:,} people: {small:.2f} ns, {small / rows[5]['ns']:.1f} times the "
            "cost at 5 million."
        )

    for base, more in [
        (["--set", "end=2020"], ["--set", "end=2200"]),
        (["--scale", 0.01, "--paths", 200], ["--scale", 0.01, "--paths", 2000]),
        (["--events", "all", "--set", "end=2020"], ["--events", "all", "--set", "end=2100"]),
    ]:
        first, second = (
            f"{' '.join(map(str, options))}: {peak_megabytes(*options):,.0f} MB"
            for options in (base, more)
        )
        print(f"{first}; {second}")


if __name__ == "__main__":
    main()
