"""From a block of cells to one row for each value, checked and in single ages."""
