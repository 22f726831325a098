"""Pictures of contracts and smiles. They need matplotlib, the ``plot`` extra, and show nothing.

A contract's market is given as to `heatprice.price`, with two differences. `expiry` may list
several expiries. `spot` or `forward` may be left out, a number to mark, or the grid to draw on.
"""

from ._pictures import diffusion, profile, surface
from ._smile import smile

__all__ = ["diffusion", "profile", "smile", "surface"]
