"""The parts of a year that only individuals have: variables, partners and dependent children."""
