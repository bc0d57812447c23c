"""Wall time and peak memory of whole commands, once the engine is compiled.

python benchmarks/commands.py
"""

import tempfile

from timing import Usage, microsim


def run(*options: object) -> Usage:
    with tempfile.TemporaryDirectory() as out:
        return microsim("run", "brexit-pensions", "--out", out, *options)


def main() -> None:
    run("--scale", 0.001, "--no-report")
    usages = {
        "microsim --help": min(microsim("--help") for _ in range(5)),
        "microsim run brexit-pensions": run(),
        "microsim run brexit-pensions --scale 1": run("--scale", 1),
        "microsim run brexit-pensions --engine cohorts --paths 200": run(
            "--engine", "cohorts", "--paths", 200
        ),
    }
    for command, usage in usages.items():
        print(f"{command:60}{usage.seconds:7.2f} s{usage.megabytes:7,.0f} MB")


if __name__ == "__main__":
    main()
