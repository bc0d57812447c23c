"""The training loop: every net of an ensemble takes its step in the same batched products.

The optimisers are functions of plain tensors, so a checkpoint needs no pickle. The classes of
`torch.optim`, which its schedulers need, would also spend two seconds importing `torch._dynamo`.
"""

import hashlib
import math
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import huber_loss
from torch.optim.adamw import adamw

from mortality_rnn import backprop
from mortality_rnn.array_files import read_arrays, write_arrays
from mortality_rnn.cell import CONTEXT_SIZE, initial_parameters, net_generator, unroll
from mortality_rnn.death_rates import Floats
from mortality_rnn.exceptions import NetError
from mortality_rnn.recipe import Recipe

Progress = Callable[[int], None]
"""Called with the number of steps just taken, or just found in a checkpoint."""

HUBER_WIDTH = 0.15
SQUARE_MEMORY = 0.9
RATE_CUT = 0.9
WARM_UP_SHARE = 0.3
ADAM_W: dict[str, Any] = {"beta1": 0.9, "beta2": 0.999, "eps": 1e-8, "weight_decay": 1.0}
ADAM_W |= {"amsgrad": False, "maximize": False, "foreach": True}


@dataclass(frozen=True)
class Descent:
    parameters: tuple[Floats, ...]
    training_losses: Floats
    """By (interval, net): the mean over the interval's batches."""
    held_out_losses: Floats
    """By (interval, net), at the end of each interval. NaN if nothing was held out."""


def descend(
    recipe: Recipe,
    examples: Floats,
    held_out: Floats | None = None,
    checkpoint: Path | None = None,
    progress: Progress = lambda steps: None,
    device: str | None = None,
) -> Descent:
    """Train from the seed, or on from the checkpoint if it exists. Both give the same nets."""
    device = device or ("cuda" if torch.cuda.is_available() else "cpu")
    identity = fingerprint(recipe, examples)
    saved = _fresh_state(recipe)
    if checkpoint and checkpoint.exists():
        saved, found = read_arrays(checkpoint, "checkpoint")
        if found != identity:
            raise NetError(
                f"{checkpoint} is a checkpoint of other data or settings. Restore those, or "
                "delete it to start again."
            )
    state = {name: torch.tensor(values) for name, values in saved.items()}
    state |= {name: state[name].to(device) for name in state if not name.endswith("losses")}
    data = torch.tensor(examples, device=device)

    done = min(len(state["training_losses"]) * recipe.interval, recipe.steps)
    progress(done)
    for start in range(done, recipe.steps, recipe.interval):
        training = _train_interval(recipe, state, data, start, progress)
        if not all(one.isfinite().all() for one in [training, *_listed(state, "parameter")]):
            raise NetError("the loss is no longer finite. Lower the learning_rate.")
        tested = torch.full_like(training, torch.nan)
        if held_out is not None:
            unseen = torch.tensor(held_out, device=device)[_groups(recipe, data)]
            tested = loss(recipe, _listed(state, "parameter"), unseen).cpu().double()
        for name, losses in (("training_losses", training), ("held_out_losses", tested)):
            state[name] = torch.cat([state[name], losses[None]])
        saved = {name: values.cpu().numpy() for name, values in state.items()}
        if checkpoint:
            write_arrays(checkpoint, "checkpoint", saved, identity)
    parameters = tuple(values.cpu().numpy() for values in _listed(state, "parameter"))
    return Descent(parameters, saved["training_losses"], saved["held_out_losses"])


def fingerprint(recipe: Recipe, examples: Floats) -> str:
    return hashlib.sha256(recipe.model_dump_json().encode() + examples.tobytes()).hexdigest()


def loss(recipe: Recipe, parameters: list[Tensor], batch: Tensor) -> Tensor:
    """Each net's mean squared error. For pooled nets it grows only linearly with large errors."""
    sizes = [CONTEXT_SIZE if recipe.pooled else 0, recipe.window, recipe.horizon]
    context, windows, targets = torch.split(batch, sizes, dim=-1)
    outputs = unroll(torch, parameters, windows, context if recipe.pooled else None, recipe.horizon)
    errors: Tensor = outputs - targets
    if not recipe.pooled:
        return errors.square().mean((1, 2))
    errors = errors.nan_to_num()
    halves = huber_loss(errors, torch.zeros_like(errors), reduction="none", delta=HUBER_WIDTH)
    return 2 * halves.sum((1, 2)) / targets.isfinite().sum((1, 2))


def _fresh_state(recipe: Recipe) -> dict[str, Floats]:
    state: dict[str, Floats] = {
        name: np.empty((0, recipe.nets)) for name in ("training_losses", "held_out_losses")
    }
    for number, values in enumerate(initial_parameters(recipe)):
        state[f"parameter{number:02}"] = values
        state[f"mean{number:02}"] = np.zeros_like(values)
        state[f"square{number:02}"] = np.full_like(values, 0 if recipe.pooled else 1)
    return state


def _listed(state: dict[str, Tensor], kind: str) -> list[Tensor]:
    return [state[name] for name in sorted(state) if name.startswith(kind)]


def _groups(recipe: Recipe, data: Tensor) -> Tensor:
    return torch.arange(recipe.nets, device=data.device) % len(data)


def _batch_rows(recipe: Recipe, start: int, choices: int) -> Tensor:
    """By (step, net, place in the batch). Each interval has its own stream, so it can resume."""
    stream = 1 + start // recipe.interval
    size = (min(recipe.interval, recipe.steps - start), recipe.batch)
    generators = [net_generator(recipe, net, stream) for net in range(recipe.nets)]
    return torch.tensor(np.stack([one.integers(choices, size=size) for one in generators], axis=1))


def _train_interval(
    recipe: Recipe, state: dict[str, Tensor], data: Tensor, start: int, progress: Progress
) -> Tensor:
    parameters, means, squares = (_listed(state, kind) for kind in ("parameter", "mean", "square"))
    rates = paper_rates(recipe.learning_rate, state["training_losses"]).to(data.device)
    steps_taken = [torch.tensor(float(start)) for _ in parameters]  # AdamW counts them on
    groups = _groups(recipe, data)[:, None]
    batches = _batch_rows(recipe, start, data.shape[1]).to(data.device)
    total = torch.zeros(recipe.nets, dtype=torch.float64, device=data.device)
    torch.set_flush_denormal(True)  # the mean squares of dead units fade into slow denormals
    try:
        for step, rows in enumerate(batches, start):
            batch = data[groups, rows]
            if recipe.pooled:
                tracked = [values.detach().requires_grad_() for values in parameters]
                losses = loss(recipe, tracked, batch)
                gradients = list(torch.autograd.grad(losses.sum(), tracked))
                rate = one_cycle(recipe.learning_rate, step / recipe.steps)
                adamw(parameters, gradients, means, squares, [], steps_taken, lr=rate, **ADAM_W)
            else:
                losses, gradients = backprop.loss_and_gradients(parameters, batch, recipe.window)
                rms_prop(parameters, gradients, squares, rates)
            total += losses.detach()
            progress(1)
    finally:
        torch.set_flush_denormal(False)
    return total.cpu() / len(batches)


def rms_prop(
    parameters: list[Tensor], gradients: list[Tensor], squares: list[Tensor], rates: Tensor
) -> None:
    """With the defaults of TensorFlow, which the paper used, and a learning rate for each net.

    PyTorch's has one rate for all, and adds its epsilon outside the root. The mean squares start
    at 1. The gradients are overwritten.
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


def one_cycle(peak: float, done: float) -> float:
    """Up from a twenty-fifth of the peak and down to nothing, as `done` goes from 0 to 1."""
    if done < WARM_UP_SHARE:
        return peak * (1 - 0.96 * math.cos(math.pi / 2 * done / WARM_UP_SHARE) ** 2)
    return peak * math.cos(math.pi / 2 * (done - WARM_UP_SHARE) / (1 - WARM_UP_SHARE)) ** 2
