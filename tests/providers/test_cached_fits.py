"""A fit comes from the cache only if nothing that it read has changed."""

from dataclasses import replace

import numpy as np
import pytest

from made_up_histories import mortality
from microsim import cache
from microsim.errors import collected_notes
from microsim.providers import cached_fits
from microsim.providers.cached_fits import fit_and_forecast
from microsim.providers.empirical.with_errors import build_provider
from microsim.providers.lee_carter import LeeCarter
from microsim.providers.rnn import Rnn
from mortality_rnn.net_ensemble import shipped

pytestmark = [
    pytest.mark.usefixtures("empty_cache"),
    pytest.mark.filterwarnings("ignore::microsim.MicrosimWarning"),
]
HISTORY = mortality()


@pytest.fixture
def is_fitted(monkeypatch):
    """Whether a call fits anew."""
    calls, fit_as_of = [], cached_fits.fit_as_of
    monkeypatch.setattr(cached_fits, "fit_as_of", lambda *all: calls.append(1) or fit_as_of(*all))

    def call(choice="lee-carter", history=HISTORY, last_known=None, to=2040):
        calls.clear()
        _, forecast = fit_and_forecast(build_provider(choice), history, last_known, to)
        assert forecast.values["year"][-1] == to
        return bool(calls)

    return call


def test_each_kind_of_change_fits_again(is_fitted):
    one_cell = HISTORY.values.copy()
    one_cell[20, 1, 50] *= 1.000001
    changes = [
        {},
        {"choice": "cbd"},
        {"choice": {"name": "lee-carter", "jump_off": "observed"}},
        {"choice": {"name": "lee-carter", "errors": "empirical"}},
        {"choice": {"name": "ensemble", "members": ["lee-carter"]}},
        {"choice": {"name": "ensemble", "members": ["cbd"]}},
        {"history": replace(HISTORY, values=one_cell)},
        {"history": replace(HISTORY, exposure=HISTORY.exposure * 2)},
        {"history": replace(HISTORY, name="another, as its notes say")},
        {"history": HISTORY.without([2000])},
        {"last_known": HISTORY.years[-1]},
    ]
    assert [change for change in changes if not is_fitted(**change)] == []
    assert [change for change in changes if is_fitted(**change)] == []
    assert not is_fitted(history=mortality(), to=2050)


@pytest.mark.parametrize("choice", ["lee-carter", "rnn"])
def test_a_hit_has_the_same_forecast_paths_and_notes(choice):
    def results():
        with collected_notes() as notes:
            fit, central = fit_and_forecast(build_provider(choice), history, None, 2040)
        return notes, central.values, fit.sample(2040, [3, 4], seed=1).values

    history = HISTORY.without([2000])
    with cache.caching(False):
        expected = results()
    assert any("2000" in note for note in expected[0])
    for _ in ("miss", "hit"):
        for found, wanted in zip(results(), expected, strict=True):
            np.testing.assert_array_equal(found, wanted)


def test_weights_count_by_their_content(is_fitted, tmp_path):
    net = Rnn(weights=tmp_path / "net.safetensors")
    choices = [net, {"name": "ensemble", "members": [{"name": "rnn", "weights": net.weights}]}]
    for before in (2000, 2010):
        net.weights.write_bytes(shipped("pooled", before).read_bytes())
        assert [is_fitted(choice) for choice in choices * 2] == [True, True, False, False]


class Mine(LeeCarter):
    pass


@pytest.mark.parametrize(
    "provider",
    [
        Mine(),
        build_provider(Mine(), "empirical"),
        {"name": "ensemble", "members": ["cbd", Mine()]},
        {"name": "ensemble", "members": ["cbd", "constant"]},
    ],
)
def test_other_peoples_code_and_stated_rates_are_never_cached(is_fitted, provider):
    assert [is_fitted(provider), is_fitted(provider)] == [True, True]
    assert not cache.entries()
