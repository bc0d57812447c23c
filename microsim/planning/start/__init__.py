"""The country and the people that a run starts from."""
