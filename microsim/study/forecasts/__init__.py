"""Providers on their own: forecasts and back-tests of rates, with no population."""
