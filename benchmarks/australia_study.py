"""Time Australia's pension-age study, from the official files to the ages, beside R's time.

python benchmarks/australia_study.py ../shared/data/australia
"""

import argparse
import os
import tempfile
import time

R_SECONDS = 158
"""R's demography package on the same files and machine, up to the simulated populations."""


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("data", nargs="?", help="the official files; else the built-in country")
    data = parser.parse_args().data
    for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "NUMBA_NUM_THREADS"):
        os.environ[variable] = "1"
    import microsim

    with tempfile.TemporaryDirectory() as out:
        run = microsim.run("australia-pension-age", out=out, data=data, threads=1, report=False)
        seconds = time.process_time() + os.times().children_user + os.times().children_system
        print(run.headline("pension_age").round(2))
        ratio = run.table(
            "summary", measure="pension_cost_dependency_ratio", pension="au-65", year=2050
        )
    print("Ratio at 65 in 2050: {mean:.4f} (80%: {p10:.4f}-{p90:.4f})".format(**ratio.iloc[0]))
    print(f"{seconds:.1f} CPU seconds with imports: {seconds / R_SECONDS:.1%} of R's {R_SECONDS}")


if __name__ == "__main__":
    main()
