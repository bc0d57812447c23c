"""From a sheet of cells to a tidy table, whatever its layout."""
