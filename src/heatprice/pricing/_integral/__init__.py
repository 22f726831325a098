"""The second opinion: each contract's stated payoff, integrated against the heat kernel."""
