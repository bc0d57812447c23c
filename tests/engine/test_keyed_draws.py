import numpy as np
import pytest
from scipy import stats

from microsim.engine.kernels.counts import binomial, whole_portion
from microsim.engine.kernels.lineage import child_ids, queue_ids
from microsim.engine.keys import (
    FAMILY_SHIFT,
    LOW_HALF,
    PANELS,
    digest,
    draw,
    event_draw,
    event_keys,
    fraction,
    numbered,
    uniform,
    whole_people,
)

PEOPLE = queue_ids(numbered(digest("test"), np.arange(4)), np.full(4, 100_000))


@pytest.fixture(params=[draw, event_draw])
def draws(request):
    def of(people=PEOPLE, seed=1, path=0, year=2000, event="death"):
        return fraction(request.param(people, event_keys(seed, [path], year, event)))

    return of


def independence(one, other):
    return stats.chisquare(np.histogram2d(one, other, 20, [[0, 1], [0, 1]])[0].ravel()).pvalue


def test_draws_are_uniform_down_to_small_chances(draws):
    assert stats.kstest(draws(), "uniform").pvalue > 1e-3
    rare = sum((draws(year=year) < 1e-4).sum() for year in range(100))
    assert abs(rare - 4_000) < 4 * np.sqrt(4_000)


@pytest.mark.parametrize("change", [{"seed": 2}, {"path": 1}, {"year": 2001}, {"event": "birth"}])
def test_each_part_of_the_key_gives_independent_draws(draws, change):
    assert independence(draws(), draws(**change)) > 1e-3


def test_neighbours_and_relatives_have_independent_draws(draws):
    children = child_ids(PEOPLE, digest("child", 2000))
    assert independence(draws()[::2], draws()[1::2]) > 1e-3
    assert independence(draws(), draws(children)) > 1e-3
    assert independence(draws(children), draws(child_ids(PEOPLE, digest("child", 2001)))) > 1e-3


def test_lifetimes_under_a_constant_chance_are_geometric(draws):
    died = np.stack([draws(year=year) < 0.1 for year in range(40)] + [np.ones(len(PEOPLE), bool)])
    expected = np.r_[0.1 * 0.9 ** np.arange(40), 0.9**40] * len(PEOPLE)
    assert stats.chisquare(np.bincount(died.argmax(axis=0)), expected).pvalue > 1e-3


def test_rare_events_coincide_no_more_than_by_chance(draws):
    """Over all pairs and triples of 200 years. The counts of one person are binomial if so."""
    hits = sum((draws(year=year) < 0.005).astype(int) for year in range(200))
    expected = stats.binom.pmf(range(7), 200, 0.005)
    expected = np.r_[expected, 1 - expected.sum()] * len(PEOPLE)
    assert stats.chisquare(np.bincount(hits.clip(max=7)), expected).pvalue > 1e-3


@pytest.mark.parametrize("shared", [LOW_HALF, ~LOW_HALF])
def test_people_who_share_half_an_id_do_not_share_their_fate(draws, shared):
    others = PEOPLE & shared | np.roll(PEOPLE, 1_001) & ~shared
    assert independence(draws(), draws(others)) > 1e-3


@pytest.mark.parametrize("shared", [LOW_HALF, ~LOW_HALF])
def test_events_that_share_half_a_key_pick_other_people(shared):
    one, other = event_keys(1, [0, 1], 2000, "death")[:, None]
    keys = one, one & shared | other & ~shared
    assert independence(*(fraction(event_draw(PEOPLE, key)) for key in keys)) > 1e-3


def test_children_have_new_ids_in_their_mothers_family():
    children = child_ids(PEOPLE, digest("child", 2000))
    assert len(np.unique(np.r_[PEOPLE, children])) == 2 * len(PEOPLE)
    assert (children >> FAMILY_SHIFT == PEOPLE >> FAMILY_SHIFT).all()


def test_a_queue_is_dealt_evenly_into_panels():
    panels = (PEOPLE[:160] >> FAMILY_SHIFT).astype(int) % PANELS
    assert np.bincount(panels).tolist() == [10] * PANELS


def test_rounding_is_unbiased_and_halves_add_up():
    strata, keys = PEOPLE[:50_000], event_keys(1, [0], 2000, "rounding")
    none, half, total = (np.full((1, len(strata)), value) for value in (0, 1.15, 2.3))
    whole = whole_people(none, total, strata, keys)
    assert set(whole.ravel()) == {2, 3}
    assert whole.mean() == pytest.approx(2.3, abs=0.008)
    assert (
        whole_people(none, half, strata, keys) + whole_people(half, total, strata, keys) == whole
    ).all()


def test_the_parts_of_a_year_are_unbiased_and_add_up_to_its_rounded_total():
    strata, total = PEOPLE[:50_000], np.full((1, 50_000), 2.3)
    keys = [event_keys(1, [0, 1], 2000, name) for name in ("rounding", "parting")]
    early, late = (whole_portion(total, *part, strata, *keys) for part in [(0.0, 0.3), (0.3, 1.0)])
    assert early.mean(axis=1) == pytest.approx([0.69, 0.69], abs=0.008)
    assert (early + late == whole_people(0 * total, total, strata, keys[0])).all()
    assert (early[0] != early[1]).any()


@pytest.mark.parametrize(
    ("n", "p"), [(1, 0.3), (40, 0.97), (9_000, 0.01), (300, 0.5), (1e6, 2e-4), (7, 1)]
)
def test_binomial_counts_follow_the_exact_quantiles(n, p):
    chance = uniform(PEOPLE[:5_000], event_keys(1, [0], 2000, "death"))
    gap = binomial(np.array(float(n)), np.array(float(p)), chance) - stats.binom.ppf(chance, n, p)
    assert np.abs(gap).max() <= 1
    assert (gap != 0).mean() < 0.01
