"""The shared vocabulary: histories, rates, life tables and Lexis conversions."""
