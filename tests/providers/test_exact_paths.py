"""Paths and forecasts are the same to the last bit, however they are asked for."""

import os
import pickle
import subprocess
import sys
from dataclasses import replace
from functools import cache
from pathlib import Path

import pytest
import xarray as xr
from numpy._core._multiarray_umath import __cpu_features__ as processor_has
from numpy.testing import assert_array_equal

import made_up_histories as made_up
from microsim.demography.life_table import q_from_central
from microsim.demography.rates import Leftover
from microsim.providers.registry import PROVIDERS

pytestmark = pytest.mark.filterwarnings("ignore::microsim.errors.MicrosimWarning")

LAST = 2019
QUICK = {
    "functional": {"components": 3},
    "product-ratio": {"components": 2},
    "common-factor": {"extra_factors": 2},
    "ensemble": {"members": ["rnn", "cbd", "constant"]},
    "paper": {"name": "rnn", "preset": "paper"},
}
ALIKE = {"gapc", "m6", "m7", "renshaw-haberman"}
"""Their paths are drawn by the same code as those of `apc` and `plat`."""
CASES = [
    *(
        (name, "mortality")
        for name in sorted(PROVIDERS.targets().keys() - {"fit", "reverting", *ALIKE})
    ),
    ("reverting", "fertility"),
    ("paper", "q"),
    ("apc", "q"),
    ("functional", "fertility"),
    ("product-ratio", "migration"),
]


def history(kind):
    """With a gap, and with the leftover noise of a built-in country."""
    past = getattr(made_up, "mortality" if kind == "q" else kind)().without([1990])
    if kind == "q":
        past = past.up_to_age(100)
        past = replace(past, values=q_from_central(past.values), basis="q")
    return replace(past, leftover=Leftover(xr.full_like(past.values[0], 0.02), 0.3, 0.6))


@pytest.fixture(scope="module")
def fitted(tmp_path_factory):
    file = tmp_path_factory.mktemp("table") / "future.csv"
    made_up.true_death_rates([2020, 2050]).to_dataframe("mx").to_csv(file)
    settings = {**QUICK, "table": {"file": file}}
    return cache(
        lambda name, kind: PROVIDERS.build({"name": name, **settings.get(name, {})}).fit(
            history(kind)
        )
    )


@pytest.mark.parametrize(("name", "kind"), CASES)
@pytest.mark.parametrize("years", [1, 15])
def test_a_path_is_the_same_in_any_batch(fitted, name, kind, years):
    fit = fitted(name, kind)
    together = fit.sample(LAST + years, range(37), 3).values
    for batch in [[0], [36], [7, 1], [5, 30, 2], range(3, 8), range(36, 19, -1)]:
        assert_array_equal(fit.sample(LAST + years, batch, 3).values, together[list(batch)])


@pytest.mark.parametrize(("name", "kind"), CASES)
@pytest.mark.slow
def test_a_later_end_changes_no_earlier_year(fitted, name, kind):
    fit = fitted(name, kind)
    central, sampled = fit.forecast(LAST + 140).values, fit.sample(LAST + 140, [4, 1], 3).values
    for years in [1, 33, 129]:
        assert_array_equal(fit.forecast(LAST + years).values, central[:years])
        assert_array_equal(fit.sample(LAST + years, [4, 1], 3).values, sampled[:, :years])


@pytest.fixture(scope="module")
def pickled_fits(fitted, tmp_path_factory):
    """Fresh ones, which remember no forecast that this process has computed."""
    file = tmp_path_factory.mktemp("fits") / "fits.pickle"
    file.write_bytes(pickle.dumps({case: fitted.__wrapped__(*case) for case in CASES}))
    return file


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kernel", "needs", "threads"),
    [
        ("Prescott", "SSE3", 1),
        ("Nehalem", "SSE42", 1),
        ("Sandybridge", "AVX", 1),
        ("Haswell", "AVX2", 2),
        ("SkylakeX", "AVX512_SKX", 2),
    ],
)
def test_that_holds_on_other_blas_kernels(pickled_fits, kernel, needs, threads):
    if not processor_has.get(needs):
        pytest.skip(f"the processor has no {needs}")
    held = {"OPENBLAS_CORETYPE": kernel, "OPENBLAS_NUM_THREADS": str(threads)}
    held["PYTHONPATH"] = os.pathsep.join(sys.path)  # with the tests' own modules
    subprocess.run([sys.executable, __file__, pickled_fits], env=os.environ | held, check=True)


if __name__ == "__main__":
    fits = pickle.loads(Path(sys.argv[1]).read_bytes())
    for case in CASES:
        test_a_later_end_changes_no_earlier_year(lambda *case: fits[case], *case)
        for years in (1, 15):
            test_a_path_is_the_same_in_any_batch(lambda *case: fits[case], *case, years)
