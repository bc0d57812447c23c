import numpy as np
import pytest
from numpy.testing import assert_allclose

import made_up_histories as made_up
from microsim.errors import MicrosimError
from microsim.providers.ensemble import Ensemble
from microsim.providers.lee_carter import LeeCarter
from microsim.providers.registry import PROVIDERS

HISTORY = made_up.mortality().up_to_age(95)


def flat(value):
    return {"name": "constant", "value": value}


def test_the_centre_is_the_weighted_mean_and_each_path_is_one_members():
    fit = Ensemble(members=[flat(0.01), flat(0.16)], weights=[3, 1]).fit(HISTORY)
    assert_allclose(fit.forecast(2022).values, 0.02)
    paths = fit.sample(2022, range(1000), 0).values
    assert (paths.std(["year", "sex", "age"]) < 1e-12).all()
    assert (paths[:, 0, 0, 0] == 0.16).mean() == pytest.approx(0.25, abs=0.04)


def test_migrants_are_averaged_arithmetically():
    fit = Ensemble(members=[flat(-10), flat(30)]).fit(made_up.migration())
    assert_allclose(fit.forecast(2022).values, 10)


def test_an_ensemble_within_an_ensemble_makes_its_own_choice():
    inner = {"name": "ensemble", "members": [flat(0.1), flat(0.2)]}
    paths = Ensemble(members=[inner, flat(0.3)]).fit(HISTORY).sample(2020, range(1000), 0).values
    shares = [(paths[:, 0, 0, 0] == value).mean() for value in (0.1, 0.2, 0.3)]
    assert_allclose(shares, [0.25, 0.25, 0.5], atol=0.04)


def test_members_with_different_ages_meet_on_all_of_them():
    own = LeeCarter()
    fit = Ensemble(members=[own, flat(0.01)]).fit(HISTORY)
    expected = np.sqrt(0.01 * own.fit(HISTORY).forecast(2022).values[..., :95])
    assert_allclose(fit.forecast(2022).values[..., :95], expected)
    assert np.isfinite(fit.sample(2022, range(6), 0).values).all()


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"members": ["lee-cater"]}, "Did you mean 'lee-carter'"),
        ({"members": [{"name": "cbd", "link": "probit"}]}, "provider 'cbd': link"),
        ({"members": [3]}, "neither a provider"),
        ({"members": []}, "members"),
        ({"weights": [1]}, "one weight for each"),
        ({"members": ["cbd"], "weights": [0]}, "greater than 0"),
    ],
)
def test_bad_members_are_refused_before_any_fit(settings, message):
    with pytest.raises(MicrosimError, match=message):
        PROVIDERS.build({"name": "ensemble", **settings})


def test_another_package_adds_a_provider_by_entry_point(tmp_path, monkeypatch):
    (tmp_path / "their_models.py").write_text(
        "from microsim.providers.constant import Constant\n"
        "def flat(rate=0.5):\n"
        "    return Constant(value=rate)\n"
    )
    record = tmp_path / "their_models-1.0.dist-info"
    record.mkdir()
    (record / "METADATA").write_text("Metadata-Version: 2.1\nName: their-models\nVersion: 1.0\n")
    (record / "entry_points.txt").write_text("[microsim.providers]\nflat = their_models:flat\n")
    with pytest.raises(MicrosimError, match="unknown provider"):
        PROVIDERS.build("flat")
    monkeypatch.syspath_prepend(tmp_path)
    provider = PROVIDERS.build({"name": "ensemble", "members": [{"name": "flat", "rate": 0.02}]})
    assert_allclose(provider.fit(HISTORY).forecast(2022).values, 0.02)
