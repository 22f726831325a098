"""The obstacle problem for any starting heat, which is held as polynomials on panels."""
