"""What users write: the terms of each contract, its stated payoff, and the algebra of sums."""
