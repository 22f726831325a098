"""Arithmetic that knows neither heat nor finance: jets, polynomials, cases, logarithms."""
