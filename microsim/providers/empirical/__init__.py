"""What was learnt from many countries: how levels revert, and how wrong forecasts turn out."""
