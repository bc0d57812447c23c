"""What a task does with individuals: their formulas, statistics, logs and the user's functions."""
