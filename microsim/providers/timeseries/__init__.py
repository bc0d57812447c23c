"""The time-series models that providers share."""
