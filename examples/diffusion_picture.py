"""Draw the README's picture: a butterfly's payoff spreading like heat.

python examples/diffusion_picture.py [file; diffusion.png by default]
"""

import sys

import heatprice as hp

butterfly = hp.Call(100) * -2 + hp.Call(85) + hp.Call(115)
left, _ = hp.plot.diffusion(butterfly, expiry=1, rate=0.05, vol=0.2)
path = sys.argv[1] if len(sys.argv) > 1 else "diffusion.png"
left.figure.savefig(path, dpi=85)
print("Wrote", path)
