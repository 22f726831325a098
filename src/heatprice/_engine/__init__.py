"""Record a pure formula once, and replay it on floats or on blocks of rows. It knows no finance."""
