"""Models that forecast rates, one a file."""
