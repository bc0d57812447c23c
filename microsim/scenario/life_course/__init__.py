"""What a scenario says of variables, processes and families, and the language that it uses."""
