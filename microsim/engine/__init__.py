"""Storage, kernels and the yearly step. It knows no file, provider, law or country."""
