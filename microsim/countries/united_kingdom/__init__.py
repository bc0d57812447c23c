"""The United Kingdom: its population, and the lives of the State Pension model."""
