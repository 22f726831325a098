import subprocess
import sys

import dask
import dask.array as da
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from dask.distributed import Client, LocalCluster

import heatprice as hp

TERMS = {"expiry": 0.7, "rate": 0.05}
SPOT, STRIKE = np.linspace(80, 120, 7)[:, None], np.linspace(90, 110, 5)
USES = {
    "formula": lambda s, k: hp.put(strike=k, spot=s, vol=0.3, **TERMS),
    "sum": lambda s, k: hp.price(hp.Call(k) * k + hp.Custom(np.sqrt), spot=s, vol=0.3, **TERMS),
    "greeks": lambda s, k: hp.greeks(hp.NoTouch(upper=k), forward=s, vol=0.3, **TERMS).delta,
    "verify": lambda s, k: hp.verify(hp.Call(k), spot=s, vol=0.3, **TERMS).integral,
    "implied": lambda s, k: hp.implied_vol(hp.Call(k), price=40, spot=s, **TERMS),
    "status": lambda s, k: hp.implied_vol_details(hp.Call(k), price=9, spot=s, **TERMS).status,
}


def forbid_computing():
    return dask.config.set(scheduler=lambda *_, **__: pytest.fail("computed too early"))


@pytest.mark.parametrize("use", USES)
@pytest.mark.parametrize("strike", [STRIKE, da.from_array(STRIKE, chunks=2)], ids=["numpy", "dask"])
def test_dask_arrays_stay_lazy(use, strike):
    with forbid_computing():
        found = USES[use](da.from_array(SPOT, chunks=3), strike)
    expected = USES[use](SPOT, STRIKE)
    assert (found.chunks[0], found.dtype) == ((3, 3, 1), expected.dtype)
    np.testing.assert_array_equal(found.compute(), expected)


@pytest.mark.parametrize("use", USES)
def test_xarray_backed_by_dask_stays_lazy(use):
    spot, strike = xr.DataArray(SPOT[:, 0], dims="s"), xr.DataArray(STRIKE, {"k": STRIKE})
    with forbid_computing():
        found = USES[use](spot.chunk(3), strike.chunk(2))
    assert isinstance(found.data, da.Array)
    xr.testing.assert_identical(found.compute(), USES[use](spot, strike))


def test_mismatched_chunks_text_and_timedeltas():
    kind, days = np.array(["c", "put"] * 6), np.arange(12).astype("m8[D]")
    terms = {"strike": np.arange(95, 107), "spot": 100, "rate": 0.05, "vol": 0.3}
    found = hp.vanilla(da.from_array(kind, 5), expiry=da.from_array(days, 4), **terms)
    np.testing.assert_array_equal(found.compute(), hp.vanilla(kind, expiry=days, **terms))
    one = hp.vanilla("c", expiry=da.from_array(np.array(0.5)), **{**terms, "strike": 100})
    assert one.compute() == pytest.approx(hp.vanilla("c", expiry=0.5, **{**terms, "strike": 100}))


def test_verify_and_reprs_compute_only_when_asked():
    with forbid_computing():
        call = hp.Call(da.from_array(STRIKE, chunks=2))
        check = hp.verify(call, spot=100, vol=0.3, **TERMS)
        assert "lazy" in repr(call)
        assert "not computed" in repr(check)
    assert check.ok is True


def test_errors_come_as_early_as_they_can():
    lazy = da.from_array(np.array([1.0, -1.0]), chunks=1)
    with pytest.raises(ValueError, match="vol must"):
        hp.call(strike=lazy, spot=1, vol=-1, **TERMS)
    with pytest.raises(ValueError, match="do not broadcast"):
        hp.call(strike=lazy, spot=[1, 2, 3], vol=1, **TERMS)
    with pytest.raises(ValueError, match="compute_chunk_sizes"):
        hp.call(strike=lazy[lazy > 0], spot=1, vol=1, **TERMS)
    with pytest.raises(TypeError, match=r"strike.*boolean"):
        hp.call(strike=lazy > 0, spot=1, vol=1, **TERMS)
    with pytest.raises(TypeError, match=r"strike.*dask"):
        hp.call(strike=lazy, spot=pd.Series([1, 2]), vol=1, **TERMS)
    deferred = hp.call(strike=lazy, spot=1, vol=1, **TERMS)
    with pytest.raises(ValueError, match=r"strike must.*dask chunk"):
        deferred.compute()


def price_on_a_cluster():
    local = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_port": 0}
    note = hp.KnockOut(hp.Call(STRIKE) + hp.Custom(lambda s: s**0.5), lower=85, rebate=1)
    expected = hp.greeks(note, spot=SPOT, vol=0.3, **TERMS)
    with (
        dask.config.set({f"distributed.comm.timeouts.{what}": "1h" for what in ("connect", "tcp")}),
        LocalCluster(n_workers=2, threads_per_worker=1, **local) as cluster,
        Client(cluster) as client,
    ):
        lazy = hp.greeks(note, spot=da.from_array(SPOT, chunks=2), vol=0.3, **TERMS)
        np.testing.assert_array_equal(dask.compute(*lazy.values()), list(expected.values()))
        remote = client.submit(hp.greeks, note, spot=SPOT, vol=0.3, **TERMS).result()
        print(len(client.nthreads()), "workers agree")
    np.testing.assert_array_equal(remote.delta, expected.delta)


def test_on_a_distributed_cluster():
    # In a process of its own, so that the cluster's sockets and threads outlive no test.
    output = subprocess.check_output([sys.executable, __file__], text=True)
    assert output == "2 workers agree\n"


if __name__ == "__main__":
    price_on_a_cluster()
