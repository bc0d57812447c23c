"""A run loads only what it needs, and only the command changes its process."""

import gc
import json
import os
import subprocess
import sys

RUN = """
import gc, json, os, sys
sys.modules["dask"] = None  # where it is installed, xarray imports it, and it imports SciPy
from microsim.cli.main import main
early = "numpy" in sys.modules
try:
    main()
except SystemExit as stop:
    assert not stop.code
print(json.dumps([early, os.environ["OPENBLAS_NUM_THREADS"], list(sys.modules)]))
"""
UNNEEDED = {
    "altair",
    "numba",
    "requests",
    "scipy",
    "torch",
    "microsim.papers",
    "microsim.readers.publishers",
    "microsim.readers.tidy",
}


def test_a_cohort_run_of_a_built_in_country_spares_the_slow_imports(tmp_path):
    (file := tmp_path / "a.toml").write_text('country = "australia"\nend = 2025')
    options = ["--engine=cohorts", "--no-report", f"--out={tmp_path / 'run'}"]
    unset = {name: value for name, value in os.environ.items() if name != "OPENBLAS_NUM_THREADS"}
    out = subprocess.check_output([sys.executable, "-c", RUN, "run", file, *options], env=unset)
    numpy_came_first, threads, modules = json.loads(out.splitlines()[-1])
    assert UNNEEDED.intersection(modules) == set()
    assert (numpy_came_first, threads) == (False, "1")


def test_a_call_from_python_leaves_the_process_alone(cli):
    before = gc.get_threshold(), dict(os.environ)
    assert cli("list").status == 0
    assert (gc.get_threshold(), dict(os.environ)) == before
