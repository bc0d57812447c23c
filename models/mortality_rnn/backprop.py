"""Back-propagation through time for the paper's cell, written out.

Autograd takes twice as long, on bookkeeping for these small products. The tests hold this
pass equal to autograd's and to finite differences.
"""

import torch
from torch import Tensor

_through_relu = torch.ops.aten.threshold_backward.grad_input


@torch.no_grad()
def loss_and_gradients(
    parameters: list[Tensor], examples: Tensor, window: int
) -> tuple[Tensor, list[Tensor]]:
    """Each net's mean squared error on its own examples, by (net, example, year)."""
    weights, biases = parameters[::2], parameters[1::2]
    horizon = examples.shape[-1] - window
    last = len(weights) - 1

    series = examples.clone()
    inputs = []
    for step in range(horizon):
        signal = series[..., step : step + window].contiguous()
        for layer, (weight, bias) in enumerate(zip(weights, biases, strict=True)):
            inputs.append(signal)
            signal = torch.baddbmm(bias, signal, weight)
            if layer < last:
                signal.relu_()
        series[..., window + step] = signal[..., 0]

    by_series = series - examples
    terms = examples.shape[1] * horizon
    loss = by_series.square().sum((1, 2)) / terms
    by_series *= 2 / terms

    transposed = [weight.mT.contiguous() for weight in weights]
    by_weight = [torch.zeros_like(weight) for weight in weights]
    by_bias = [bias.new_zeros(len(bias), examples.shape[1], bias.shape[-1]) for bias in biases]
    for step in reversed(range(horizon)):
        error = by_series[..., window + step, None].contiguous()
        for layer in reversed(range(last + 1)):
            signal = inputs.pop()
            by_weight[layer].baddbmm_(signal.mT, error)
            by_bias[layer] += error
            error = error * transposed[layer] if layer == last else error.bmm(transposed[layer])
            if layer:
                _through_relu(error, signal, 0, grad_input=error)
        by_series[..., step : step + window] += error  # earlier outputs were part of this input

    gradients = []
    for weight, bias in zip(by_weight, by_bias, strict=True):
        gradients += [weight, bias.sum(1, keepdim=True)]
    return loss, gradients
