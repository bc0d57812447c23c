"""Models that forecast rates, and the time-series models that they share."""
