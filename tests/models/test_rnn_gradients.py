"""The cell, its derivatives and its learning rules, each against something independent."""

import numpy as np
import pytest
import torch
from numpy.testing import assert_allclose

from mortality_rnn import backprop
from mortality_rnn.cell import initial_parameters, unroll
from mortality_rnn.descent import descend, loss, one_cycle, paper_rates, rms_prop
from mortality_rnn.examples import ALL_AGES, examples
from mortality_rnn.net_ensemble import NetEnsemble, extrapolate, member_forecasts
from mortality_rnn.recipe import PAPER
from mortality_rnn.sensitivity import sensitivities
from tiny_nets import TINY, TINY_PAPER, TINY_POOLED, falling


def doubles(recipe):
    return [3 * torch.tensor(one, dtype=torch.float64) for one in initial_parameters(recipe)]


def a_batch(recipe):
    rows = examples(recipe, [falling()], ALL_AGES)[0, -7:]
    return torch.tensor(rows, dtype=torch.float64).expand(recipe.nets, -1, -1).contiguous()


def test_the_papers_net_starts_as_the_paper_says():
    parameters = initial_parameters(PAPER.changed(members=1))
    weights = np.concatenate([one.ravel() for one in parameters[::2]])
    assert [one.shape[1:] for one in parameters[::2]] == [(40, 64), *[(64, 64)] * 3, (64, 1)]
    assert all((bias == np.float32(0.1)).all() for bias in parameters[1::2])
    assert abs(weights).max() <= 0.2
    assert weights.std() == pytest.approx(0.08796, rel=0.01)  # of a normal cut at two deviations


def test_the_cell_is_fed_its_own_output():
    adds_its_two_inputs = [np.ones((1, 2, 1)), np.zeros((1, 1, 1))]
    assert unroll(np, adds_its_two_inputs, np.ones((1, 1, 2)), None, 4).tolist() == [[[2, 3, 5, 8]]]


@pytest.mark.parametrize("shape", [{}, {"layers": 2}, {"window": 2, "horizon": 5}])
def test_the_written_backward_pass_equals_autograd(shape):
    recipe = TINY_PAPER.changed(**shape)
    parameters, batch = [one.requires_grad_() for one in doubles(recipe)], a_batch(recipe)
    expected = loss(recipe, parameters, batch)
    losses, gradients = backprop.loss_and_gradients(parameters, batch, recipe.window)
    torch.testing.assert_close(losses, expected)
    torch.testing.assert_close(gradients, torch.autograd.grad(expected.sum(), parameters))


@pytest.mark.parametrize("recipe", TINY, ids=lambda recipe: recipe.preset)
def test_gradients_equal_finite_differences(recipe):
    parameters, batch = [one.requires_grad_() for one in doubles(recipe)], a_batch(recipe)
    if recipe.pooled:
        assert batch.isnan().any()
        gradients = torch.autograd.grad(loss(recipe, parameters, batch).sum(), parameters)
    else:
        _, gradients = backprop.loss_and_gradients(parameters, batch, recipe.window)
    rng = np.random.default_rng(0)
    for number, gradient in enumerate(gradients):
        nudge = 1e-7 * torch.tensor(rng.standard_normal(gradient.shape))
        moved = [[*parameters], [*parameters]]
        moved[0][number], moved[1][number] = parameters[number] + nudge, parameters[number] - nudge
        up, down = (loss(recipe, one, batch).sum().item() for one in moved)
        assert (up - down) / 2 == pytest.approx((gradient * nudge).sum().item(), rel=1e-4)


@pytest.mark.parametrize("recipe", TINY, ids=lambda recipe: recipe.preset)
def test_numpy_forecasts_what_torch_does(recipe):
    population, parameters = falling(), initial_parameters(recipe)
    windows = population.series[..., -recipe.window :].astype(np.float32)
    ours = extrapolate(np, recipe, parameters, windows, population.ages, 12)
    tensors = [torch.tensor(one) for one in parameters]
    theirs = extrapolate(torch, recipe, tensors, torch.tensor(windows), population.ages, 12)
    assert_allclose(ours, theirs, atol=1e-5)


def test_each_sex_has_its_own_nets():
    parameters = initial_parameters(TINY_PAPER)
    parameters[-2][:] = 0
    parameters[-1][:, 0, 0] = [-1, -2, -3, -4]
    forecasts = member_forecasts(TINY_PAPER, parameters, falling(), 1)
    assert forecasts[:, 0, :, 0].tolist() == [[-1, -2], [-3, -4]]


@pytest.mark.parametrize("recipe", TINY, ids=lambda recipe: recipe.preset)
def test_sensitivities_equal_finite_differences(recipe):
    population, parameters = falling(), [one.astype(float) for one in initial_parameters(recipe)]
    ensemble = NetEnsemble(recipe, tuple(parameters), None, 2019, (), {})
    found = sensitivities(ensemble, population, "male", 63, 4)

    def forecast(year, change):
        rates = np.exp(population.series[..., -recipe.window :])
        rates[1, 3, year] += change
        members = extrapolate(np, recipe, parameters, np.log(rates), population.ages, 4)
        return np.exp(members[:, :, 1, 3]).mean(axis=0)

    expected = [(forecast(t, 1e-8) - forecast(t, -1e-8)) / 2e-8 for t in range(recipe.window)]
    assert_allclose(found, np.transpose(expected), rtol=1e-4, atol=1e-7)


def test_rms_prop_follows_its_formula_with_a_rate_for_each_net():
    parameter, square = torch.zeros(2, 1, 1), torch.ones(2, 1, 1)
    rates = torch.tensor([0.1, 0.2])[:, None, None]
    rms_prop([parameter], [torch.full((2, 1, 1), 3.0)], [square], rates)
    assert_allclose(parameter.ravel(), -np.array([0.1, 0.2]) * 3 / np.sqrt(0.9 + 0.9), rtol=1e-6)


def test_the_rate_is_cut_only_for_nets_whose_loss_did_not_fall():
    losses = torch.tensor([[3.0, 3, 3], [2, 3, 4], [1, 2, 5]])
    assert_allclose(paper_rates(1, losses).ravel(), [1, 0.9, 0.81], rtol=1e-6)


def test_pooled_nets_follow_the_formula_of_adam_w_across_intervals():
    recipe = TINY_POOLED.changed(steps=6, interval=2, batch=1, learning_rate=0.05)
    only_example = examples(recipe, [falling()], ALL_AGES)[:, :1]
    batch = torch.tensor(only_example).expand(recipe.nets, -1, -1)
    parameters = [torch.tensor(one, requires_grad=True) for one in initial_parameters(recipe)]
    means, squares = [0] * len(parameters), [0] * len(parameters)
    for step in range(1, recipe.steps + 1):
        rate = one_cycle(recipe.learning_rate, (step - 1) / recipe.steps)
        gradients = torch.autograd.grad(loss(recipe, parameters, batch).sum(), parameters)
        for i, gradient in enumerate(gradients):
            means[i] = 0.9 * means[i] + 0.1 * gradient
            squares[i] = 0.999 * squares[i] + 0.001 * gradient**2
            spread = (squares[i] / (1 - 0.999**step)).sqrt() + 1e-8
            parameters[i] = (1 - rate) * parameters[i] - rate * means[i] / (1 - 0.9**step) / spread
    for found, expected in zip(descend(recipe, only_example).parameters, parameters, strict=True):
        assert_allclose(found, expected.detach(), atol=1e-5)


def test_one_cycle_rises_to_its_peak_and_falls_to_nothing():
    rates = [one_cycle(1, done) for done in (0, 0.15, 0.3, 0.65, 1)]
    assert_allclose(rates, [0.04, 0.52, 1, 0.5, 0], atol=1e-12)
