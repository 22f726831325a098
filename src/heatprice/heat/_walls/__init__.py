"""Solutions between walls: one or two, absorbing or held at 1."""
