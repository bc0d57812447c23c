"""Time a training step of the paper's net: a whole ensemble at once, against one net at a time.

python benchmarks/rnn_training.py
"""

import time
from collections.abc import Callable
from itertools import pairwise

import numpy as np
import torch

from mortality_rnn.descent import descend
from mortality_rnn.recipe import PAPER

NETS, STEPS, REPEATS = 50, 100, 3
# The time does not depend on the values.
EXAMPLES = np.random.default_rng(0).normal(-5, 1, (2, 1215, 50)).astype(np.float32)


def one_net() -> None:
    """The plain way: torch's own layers, autograd and optimiser."""
    sizes = [PAPER.window, *[PAPER.width] * (PAPER.layers - 2), 1]
    layers = [
        part for pair in pairwise(sizes) for part in (torch.nn.Linear(*pair), torch.nn.ReLU())
    ]
    cell = torch.nn.Sequential(*layers[:-1])
    optimiser = torch.optim.RMSprop(cell.parameters(), PAPER.learning_rate, alpha=0.9)
    examples = torch.tensor(EXAMPLES[0])
    for _ in range(STEPS):
        batch = examples[torch.randint(len(examples), (PAPER.batch,))]
        series = batch[:, : PAPER.window]
        for _ in range(PAPER.horizon):
            series = torch.cat([series, cell(series[:, -PAPER.window :])], dim=1)
        optimiser.zero_grad()
        (series - batch)[:, PAPER.window :].square().mean().backward()
        optimiser.step()


def batched() -> None:
    descend(PAPER.changed(members=NETS // 2, steps=STEPS), EXAMPLES, device="cpu")


def milliseconds_a_step(work: Callable[[], None]) -> float:
    times = []
    for _ in range(REPEATS):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return 1000 * min(times) / STEPS


if __name__ == "__main__":
    torch.set_num_threads(1)
    alone, together = milliseconds_a_step(one_net), milliseconds_a_step(batched) / NETS
    print(f"One net at a time: {alone:.2f} CPU ms a step")
    print(f"{NETS} nets at once: {together:.2f} for each, or {together / alone:.0%} of that")
