"""The charts of a run, one family a file."""
