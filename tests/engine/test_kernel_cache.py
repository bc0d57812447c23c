"""Kernels on disk are used only with the sources that they were compiled from."""

import ast
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import microsim
from microsim.engine.kernels import compiler

PROGRAM = """
import numpy as np
from microsim.engine.kernels.lineage import child_ids
from microsim.engine.keys import mix
mothers, key = np.array([5], np.uint64), np.uint64(9)
right = child_ids(mothers, key)[0] == mix(mothers ^ key)[0] % 2**48
print(right, "cached" if child_ids.stats.cache_hits else "compiled")
"""


@pytest.fixture
def engine(tmp_path):
    """That of a copy of the package."""
    source, copy = Path(microsim.__file__).parent, tmp_path / "microsim"
    shutil.copytree(source, copy, ignore=shutil.ignore_patterns("__pycache__"))
    return copy / "engine"


def outcome(engine, **variables):
    inherited = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"}
    return subprocess.check_output(
        [sys.executable, "-B", "-c", PROGRAM],
        cwd=engine.parents[1],
        env=inherited | variables,
        text=True,
    ).strip()


@pytest.mark.slow
def test_an_update_to_any_source_compiles_the_kernels_again(engine):
    assert [outcome(engine), outcome(engine)] == ["True compiled", "True cached"]
    keys = engine / "keys.py"
    keys.write_text(keys.read_text().replace("np.uint64(27)", "np.uint64(26)"))
    assert outcome(engine) == "True compiled"
    for name in ("pages.py", "prefetch.py"):
        with (engine / "kernels" / name).open("a") as file:
            file.write("UPDATED = True\n")
        assert outcome(engine) == "True compiled"
    assert outcome(engine) == "True cached"


@pytest.mark.slow
def test_an_install_that_cannot_be_written_to_still_runs(engine, tmp_path):
    # A file in the place of a folder stops even the superuser, as permissions do not.
    for folder in (engine / "__pycache__", engine / "kernels/__pycache__", tmp_path / "blocked"):
        folder.touch()
    nowhere = dict.fromkeys(["HOME", "XDG_CACHE_HOME"], str(tmp_path / "blocked"))
    assert [outcome(engine, **nowhere) for _ in range(2)] == ["True compiled"] * 2
    home = dict.fromkeys(["HOME", "XDG_CACHE_HOME"], str(tmp_path / "home"))
    assert [outcome(engine, **home) for _ in range(2)] == ["True compiled", "True cached"]


def test_the_cache_is_keyed_on_all_that_kernels_import():
    package = compiler.PACKAGE
    watched = {file for pattern in compiler.SOURCES for file in package.glob(pattern)}
    modules = set()
    for file in watched:
        for node in ast.walk(ast.parse(file.read_text())):
            if isinstance(node, ast.ImportFrom):
                modules |= {node.module, *(f"{node.module}.{one.name}" for one in node.names)}
            elif isinstance(node, ast.Import):
                modules |= {one.name for one in node.names}
    files = {package.parent / f"{name.replace('.', '/')}.py" for name in modules}
    assert package / "engine/keys.py" in files
    assert {file for file in files if file.is_file()} <= watched
