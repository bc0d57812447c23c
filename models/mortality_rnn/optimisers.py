"""The two learning rules. Their state is plain tensors, so a checkpoint needs no pickle."""

import math
from collections.abc import Sequence

import torch
from torch import Tensor

SQUARE_MEMORY = 0.9
RATE_CUT = 0.9
WEIGHT_DECAY = 1.0
WARM_UP_SHARE = 0.3


def rms_prop(
    parameters: Sequence[Tensor],
    gradients: Sequence[Tensor],
    squares: Sequence[Tensor],
    rates: Tensor,
) -> None:
    """With the defaults of TensorFlow, which the paper used, and a learning rate for each net.

    The mean squares start at 1. The gradients are overwritten.
    """
    for parameter, gradient, square in zip(parameters, gradients, squares, strict=True):
        square.mul_(SQUARE_MEMORY).addcmul_(gradient, gradient, value=0.1)
        parameter.addcdiv_(gradient.mul_(rates), (square + 1e-10).sqrt_(), value=-1)


def paper_rates(first_rate: float, losses: Tensor) -> Tensor:
    """A net's rate is cut after each interval in which its mean loss did not fall."""
    rates = torch.full((losses.shape[1], 1, 1), float(first_rate))
    for stalled in losses[1:] >= losses[:-1]:
        rates[stalled] *= RATE_CUT
    return rates


def adam_w(
    parameters: Sequence[Tensor],
    gradients: Sequence[Tensor],
    means: Sequence[Tensor],
    squares: Sequence[Tensor],
    rate: float,
    step: int,
) -> None:
    """`step` counts from 1."""
    for parameter, gradient, mean, square in zip(
        parameters, gradients, means, squares, strict=True
    ):
        mean.lerp_(gradient, 0.1)
        square.lerp_(gradient.square(), 0.001)
        spread = (square / (1 - 0.999**step)).sqrt_().add_(1e-8)
        parameter.mul_(1 - rate * WEIGHT_DECAY)
        parameter.addcdiv_(mean, spread, value=-rate / (1 - 0.9**step))


def one_cycle(peak: float, done: float) -> float:
    """Up from a twenty-fifth of the peak and down to nothing, as `done` goes from 0 to 1."""
    if done < WARM_UP_SHARE:
        return peak * (1 - 0.96 * math.cos(math.pi / 2 * done / WARM_UP_SHARE) ** 2)
    return peak * math.cos(math.pi / 2 * (done - WARM_UP_SHARE) / (1 - WARM_UP_SHARE)) ** 2
