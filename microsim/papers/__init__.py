"""Published studies that are not ordinary projections."""
