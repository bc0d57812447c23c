"""Tiny nets, trained for real."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from mortality_rnn import training
from mortality_rnn.death_rates import DeathRates
from mortality_rnn.descent import descend
from mortality_rnn.examples import ALL_AGES, TEST_AGES, VALIDATION_AGES, examples
from mortality_rnn.exceptions import NetError
from mortality_rnn.net_ensemble import NetEnsemble
from mortality_rnn.search import grid, search
from mortality_rnn.training import train
from tiny_nets import TINY, TINY_PAPER, TINY_POOLED, falling

each_preset = pytest.mark.parametrize("recipe", TINY, ids=lambda recipe: recipe.preset)


def rows(recipe):
    return examples(recipe, [falling()], ALL_AGES)


def assert_same_nets(one, other):
    for ours, theirs in zip(one.parameters, other.parameters, strict=True):
        assert_array_equal(ours, theirs)


def spoilt(population, ages):
    return replace(population, log_rates=population.log_rates + np.isin(population.ages, [*ages]))


@pytest.fixture(scope="module")
def trained():
    recipe = TINY_POOLED.changed(steps=150, interval=50, learning_rate=0.02)
    return train(recipe, [falling(fall=0.01), falling(fall=0.03)], [falling(seed=1)])


def test_pooled_nets_learn_to_carry_on_each_populations_trend(trained):
    for fall in (0.01, 0.03):
        truth = falling(45, fall, noise=0).log_rates[40:]
        assert_allclose(trained.forecast(falling(fall=fall, seed=2), 5), truth, atol=0.03)


def test_the_papers_nets_learn_and_are_tested_on_held_out_ages():
    recipe = TINY_PAPER.changed(steps=400, interval=100, learning_rate=0.003)
    scores = train(recipe, [falling()], [falling(seed=1)]).scores
    variance = falling().log_rates[:, 0].var()
    for sex in ("female", "male"):
        assert scores[f"test loss of the ensemble, {sex}"] < variance / 20


@each_preset
def test_a_seed_gives_the_same_nets_however_many_there_are(recipe):
    first = descend(recipe, rows(recipe))
    assert_same_nets(first, descend(recipe, rows(recipe)))
    alone = descend(recipe.changed(members=1), rows(recipe)).parameters[0]
    assert_allclose(alone, first.parameters[0][: len(alone)], atol=1e-5)
    other = descend(recipe.changed(seed=1), rows(recipe))
    assert not np.allclose(other.parameters[0], first.parameters[0], atol=0.01)


@each_preset
def test_an_interrupted_run_resumes_to_the_same_nets(recipe, tmp_path):
    file, taken = tmp_path / "checkpoint", []

    def interrupt(steps):
        taken.append(steps)
        if sum(taken) == 25:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        descend(recipe, rows(recipe), checkpoint=file, progress=interrupt)
    taken.clear()
    resumed = descend(recipe, rows(recipe), checkpoint=file, progress=taken.append)
    assert taken == [20] + [1] * 10
    assert_same_nets(resumed, descend(recipe, rows(recipe)))
    for other in [(recipe.changed(seed=1), rows(recipe)), (recipe, rows(recipe) + 1)]:
        with pytest.raises(NetError, match="other data or settings"):
            descend(*other, checkpoint=file)


def test_test_ages_never_reach_the_papers_nets():
    plain, changed = (
        train(TINY_PAPER, [one], [falling(seed=1)])
        for one in (falling(), spoilt(falling(), TEST_AGES))
    )
    assert_same_nets(plain, changed)
    assert plain.scores != changed.scores


def test_the_search_is_scored_on_validation_ages_and_never_sees_test_ages():
    recipes = grid(TINY_PAPER.changed(steps=10), [4, 6], [3], [4])
    plain, tests, validation = (
        list(search(recipes, [spoilt(falling(), ages)]))
        for ages in ([], TEST_AGES, VALIDATION_AGES)
    )
    assert [(trial.window, trial.layers, trial.width) for trial in plain] == [(4, 3, 4), (6, 3, 4)]
    assert plain == tests
    assert plain != validation


def test_the_error_is_measured_by_nets_that_never_saw_the_later_years(monkeypatch):
    seen, measure = {}, training.forecast_errors

    def spy(recipe, parameters, populations, origins=range(0)):
        trials = list(measure(recipe, parameters, populations, origins))
        seen.update({past.last_year: (origins.start, parameters) for past, _ in trials})
        return trials

    monkeypatch.setattr(training, "forecast_errors", spy)
    train(TINY_POOLED, [falling()])
    assert {cutoff for cutoff, _ in seen.values()} == {2003, 2009, 2014}
    assert all(origin >= cutoff for origin, (cutoff, _) in seen.items())
    earlier = descend(TINY_POOLED, examples(TINY_POOLED, [falling().until(2009)], ALL_AGES))
    assert_array_equal(seen[2011][1][0], earlier.parameters[0])


def test_the_last_year_counts_the_populations_that_measured_the_error():
    assert train(TINY_PAPER, [falling(30)], [falling(35, seed=1)]).last_year == 2014


@pytest.mark.parametrize(
    ("populations", "unseen", "message"),
    [
        ([], [], "nothing to train on"),
        ([falling(15)], [], "training needs 16 years"),
        ([falling(20)], [], "needs 26 years, and there are 20"),
        ([falling()], [falling(17)], "forecast error needs 20 years"),
        ([falling()], [falling()], "not unseen"),
    ],
)
def test_unusable_histories_are_refused(populations, unseen, message):
    with pytest.raises(NetError, match=message):
        train(TINY_POOLED, populations, unseen)


@pytest.mark.parametrize(
    ("log_rates", "message"),
    [
        (np.full((20, 2, 5), -np.inf), "gaps and zeros"),
        (np.zeros((20, 5)), "two sexes"),
        (np.zeros((20, 2, 111)), "Merge older"),
    ],
)
def test_unusable_arrays_are_refused(log_rates, message):
    with pytest.raises(NetError, match=message):
        DeathRates(log_rates, 2019)


@each_preset
def test_a_run_that_blows_up_says_so(recipe):
    with pytest.raises(NetError, match="Lower the learning_rate"):
        descend(recipe.changed(learning_rate=1e20), rows(recipe))


def test_a_file_gives_back_the_ensemble(trained, tmp_path):
    trained.save(tmp_path / "new" / "net")
    loaded = NetEnsemble.load(tmp_path / "new" / "net")
    assert_same_nets(loaded, trained)
    assert_array_equal(loaded.errors.patterns, trained.errors.patterns)
    assert_array_equal(loaded.errors.shared.variance(9), trained.errors.shared.variance(9))
    assert_array_equal(loaded.errors.shared.by_age, trained.errors.shared.by_age)
    assert (loaded.recipe, loaded.last_year, loaded.scores) == (
        trained.recipe,
        2019,
        trained.scores,
    )


@pytest.mark.parametrize(
    "damage",
    [
        lambda data: b"",
        lambda data: data[:-100],
        lambda data: data[:-1] + bytes([data[-1] ^ 1]),
        lambda data: data.replace(b"2019", b"1999"),
        lambda data: data.replace(b"mortality_rnn", b"someone_elses"),
    ],
)
def test_a_damaged_file_is_neither_read_nor_replaced(trained, tmp_path, damage):
    file = tmp_path / "net"
    trained.save(file)
    file.write_bytes(damage(file.read_bytes()))
    with pytest.raises(NetError, match="net is damaged"):
        NetEnsemble.load(file)
    with pytest.raises(NetError, match="Choose another name"):
        trained.save(file)
