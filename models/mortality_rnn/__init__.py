"""A recurrent network that forecasts death rates."""
