"""Arithmetic that knows neither heat nor finance: back ends, jets, polynomials, row selection."""
