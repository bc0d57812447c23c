"""From tidy tables to a history of rates, or a population."""
