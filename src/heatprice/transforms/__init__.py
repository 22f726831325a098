"""Changes of variable that turn the Black-Scholes equation into the heat equation."""

from ._frames import ClassicFrame, ForwardFrame

__all__ = ["ClassicFrame", "ForwardFrame"]
