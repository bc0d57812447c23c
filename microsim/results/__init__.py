"""The run folder: its format, reading it, comparing runs, and looking up lives."""
