"""Vol surfaces: heat that starts from several points, fitted to a chain's quotes."""
