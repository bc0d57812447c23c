"""What holds across the flows of migrants: their common errors, and a stated balance."""
