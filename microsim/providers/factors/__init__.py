"""What the statistical providers share in fitting rates by year and age."""
