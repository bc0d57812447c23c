"""Links between people: mothers, fathers and partners."""
