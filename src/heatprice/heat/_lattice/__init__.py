"""The kernel applied from date to date, as sums over uniform lattices."""
