"""Each series of rates through time: observed, forecast, then adjusted."""
