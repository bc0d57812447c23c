"""The name under which the package is installed."""

DISTRIBUTION = "microsim-population"
