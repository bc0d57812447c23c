"""How wrong forecasts have been, and the process from which paths draw such errors."""
