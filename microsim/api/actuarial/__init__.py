"""Life tables and prices, from any forecast of mortality."""
