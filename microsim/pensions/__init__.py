"""Pension-age rules, the target search and spending."""
