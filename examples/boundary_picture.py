"""Draw the derivation's picture: where puts are exercised, with one boundary and with two.

python examples/boundary_picture.py [file; boundary.png by default]
"""

import sys

import matplotlib.pyplot as plt
import numpy as np

import heatprice as hp

put, years = hp.American(hp.Put(100)), 3 * np.linspace(0, 1, 150) ** 2
figure, axes = plt.subplots(1, 3, figsize=(11, 3.6), sharey=True, layout="constrained")
for ax, (rate, dividend) in zip(axes, [(0.05, 0.0), (0.03, 0.04), (-0.01, -0.025)], strict=True):
    lower, upper = hp.exercise_boundary(put, expiry=years, rate=rate, dividend=dividend, vol=0.2)
    ax.fill_between(years, lower, upper, color="crimson", alpha=0.15, label="exercise")
    ax.plot(years, upper, years, np.where(lower > 0, lower, np.nan), color="crimson")
    ax.axhline(100, color="0.45", linestyle=":", lw=1, label="strike")
    ax.set(title=f"rate {100 * rate:g}%, dividend {100 * dividend:g}%", xlabel="years left")
    ax.set(xlim=(0, 3), ylim=(20, 110))
axes[0].set_ylabel("spot")
axes[0].legend(loc="lower left")
path = sys.argv[1] if len(sys.argv) > 1 else "boundary.png"
figure.savefig(path, dpi=85)
print("Wrote", path)
