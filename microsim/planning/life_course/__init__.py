"""From variables, processes and risks in a scenario to formulas for the engine."""
