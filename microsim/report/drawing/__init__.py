"""Drawing the main chart in another process, beside the run."""
