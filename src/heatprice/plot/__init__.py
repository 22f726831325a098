"""Pictures of a contract. They need matplotlib, the ``plot`` extra, and never call ``show``.

The market arguments are those of `heatprice.price`, with two differences. `expiry` may list
several expiries. `spot` or `forward` may be left out, a number to mark, or the grid to draw on.
"""

from ._pictures import diffusion, profile, surface

__all__ = ["diffusion", "profile", "surface"]
