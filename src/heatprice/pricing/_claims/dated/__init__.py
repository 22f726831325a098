"""Claims that are valued from date to date, on lattices."""
