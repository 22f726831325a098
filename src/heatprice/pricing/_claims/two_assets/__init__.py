"""Claims on a level that two assets make."""
