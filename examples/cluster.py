"""A billion prices on a dask cluster, in bounded memory.

    python examples/cluster.py [number of scenarios; 10,000 by default]

A book of 100,000 options is priced in every scenario of spot and vol. The grid would take 8 GB,
but only a few chunks of it exist at a time. This cluster is local; for a real one, give `Client`
its scheduler's address.
"""

import logging
import sys

import dask.array as da
import numpy as np
from dask.distributed import Client, LocalCluster, progress

import heatprice as hp

OPTIONS = 100_000


def main(scenarios):
    rng = np.random.default_rng(0)
    book = hp.Vanilla(rng.choice([1, -1], OPTIONS), rng.uniform(70, 140, OPTIONS))
    held, expiry = rng.integers(-10, 11, OPTIONS), rng.uniform(0.05, 2, OPTIONS)
    spot = da.from_array(100 * np.exp(rng.normal(0, 0.1, (scenarios, 1))), chunks=25)
    vol = da.from_array(0.2 * np.exp(rng.normal(0, 0.2, (scenarios, 1))), chunks=25)

    prices = hp.price(book, spot=spot, expiry=expiry, rate=0.04, vol=vol)
    today = hp.price(book, spot=100, expiry=expiry, rate=0.04, vol=0.2)
    print(f"{prices.size:,} prices, {prices.nbytes / 1e9:.2g} GB, none computed yet")

    local = {"host": "127.0.0.1", "dashboard_address": None, "memory_limit": "1GB"}
    # Workers otherwise log a lost heartbeat as the cluster closes.
    local["silence_logs"] = logging.CRITICAL
    with LocalCluster(n_workers=2, threads_per_worker=1, **local) as cluster, Client(cluster):
        profit = ((prices - today) * held).sum(axis=1).persist()
        progress(profit)
        print(f"\nOne scenario in a hundred loses over {-np.quantile(profit.compute(), 0.01):,.0f}")


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 10_000)
