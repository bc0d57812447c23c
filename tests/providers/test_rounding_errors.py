"""A rounding error in a computed number decides nothing."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from microsim.demography.rates import History, labelled
from microsim.errors import MicrosimError
from microsim.providers.constant import Constant
from microsim.providers.factors.smoothing import smooth
from microsim.providers.factors.surface import prepare

pytestmark = pytest.mark.filterwarnings("ignore::microsim.errors.MicrosimWarning")


def history(deaths, exposure):
    years, ages = range(2000, 2008), range(60, 60 + len(deaths))
    counts = labelled(np.tile(deaths, (len(years), 2, 1)), years, ages)
    return History("mortality", counts / exposure, counts * 0 + exposure)


def test_net_migrants_who_cancel_cannot_be_scaled_to_a_total():
    net = labelled([[[0.1, 0.2, -0.3], [0, 0, 0]]], [2000], range(3))
    assert net.sum() > 0
    with pytest.raises(MicrosimError, match="no multiple"):
        Constant(total=1000).fit(History("migration", net, basis="cohort"))


def test_one_death_a_year_is_enough_for_the_oldest_group():
    assert 1 / 49 * 49 < 1
    assert prepare(history([9, 5, 3, 1], 49), 100).ages[-1] == 63


def test_the_smoothing_follows_the_counts_whatever_the_exposure():
    deaths = [9, 20, 12, 25, 25, 25, 40, 31, 60]
    inexact = next(size for size in range(1000, 2000) if 25 / size * size < 25)
    one, other = (smooth(prepare(history(deaths, size), 100)) * size for size in (inexact, 1024))
    assert_allclose(one, other, rtol=1e-6)
