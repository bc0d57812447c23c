"""A limit on the process's memory, as batch systems set, gets the usual refusal."""

import subprocess
import sys

import pytest

pytestmark = [pytest.mark.slow, pytest.mark.skipif(sys.platform != "linux", reason="uses ulimit")]

NATION = """
start = 2030
end = 2032
population.total = 400_000_000
mortality.provider = { name = "constant", value = 0.013 }
"""


@pytest.mark.parametrize("limit", ["-v 4000000", "-d 2500000"])
def test_the_scale_that_is_suggested_fits_within_the_limit(tmp_path, limit):
    (tmp_path / "nation.toml").write_text(NATION)

    def run(options=""):
        command = f"{sys.executable} -m microsim run nation.toml --no-report --threads 2 {options}"
        return subprocess.run(
            ["bash", "-c", f"ulimit {limit}; {command}"],
            cwd=tmp_path,
            capture_output=True,
            text=True,
        )

    refused = run()
    assert refused.returncode == 2
    assert "GB is free. Use --scale " in refused.stderr
    fitting = run("--scale " + refused.stderr.split("--scale ")[1].split()[0])
    assert fitting.returncode == 0, fitting.stderr
