"""What common random numbers are worth: the noise in hard less soft Brexit's ratio of 2040.

python benchmarks/pairing.py
"""

import tempfile

import numpy as np

import microsim

RATIO, SEEDS, SCALE = "pension_cost_dependency_ratio", 40, 0.02


def one_seed(seed: int) -> tuple[float, float, float]:
    """The soft and the hard ratio, and the error that `compare` reports for their difference."""
    settings = {
        "end": 2040,
        "pensions": ["uk-2014"],
        "only_variants": ["soft-brexit", "hard-brexit"],
        "events": "none",
    }
    with tempfile.TemporaryDirectory() as out:
        run = microsim.run(
            "brexit-pensions", out=out, seed=seed, scale=SCALE, set=settings, report=False
        )
        last = microsim.compare(run, measures=RATIO).differences.iloc[-1]
    return last["baseline"], last["value"], last["error"]


def main() -> None:
    soft, hard, errors = np.array([one_seed(seed) for seed in range(SEEDS)]).T
    paired, unpaired = (hard - soft).var(ddof=1), hard.var(ddof=1) + soft.var(ddof=1)
    print(f"Difference {np.mean(hard - soft):.5f} over {SEEDS} seeds at scale {SCALE}")
    print(f"Standard deviation: paired {paired**0.5:.6f}, unpaired {unpaired**0.5:.6f}")
    print(f"Pairing makes the variance {unpaired / paired:.1f} times smaller")
    print(f"The error that a single run reports averages {np.mean(errors**2) ** 0.5:.6f}")


if __name__ == "__main__":
    main()
