"""The compiled loops over people."""
