"""Fetching a country's files from the UN or Eurostat."""
