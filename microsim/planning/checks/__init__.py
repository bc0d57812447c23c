"""What a plan implies, and notes on what looks wrong with it."""
