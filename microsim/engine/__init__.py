"""People, keyed draws, kernels, the yearly step and the cohort-component twin."""
