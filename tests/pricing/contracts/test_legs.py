"""Reading a contract's legs."""

import dask.array as da
import numpy as np
import pandas as pd
import polars as pl
import pytest
import stored_samples
import xarray as xr

import heatprice as hp

CALL, PUT = hp.Call(100), hp.Put(90)


def test_legs_are_in_order_with_their_quantities_multiplied_out():
    assert CALL.legs == ((1.0, CALL),)
    assert (2 * (CALL - PUT / 4) + CALL).legs == ((2.0, CALL), (-0.5, PUT), (1.0, CALL))
    barrier = hp.KnockOut(CALL - PUT, 80)
    assert (-barrier).legs == ((-1.0, barrier),)
    assert len(sum(map(hp.Call, range(5000))).legs) == 5000


@pytest.mark.parametrize("name", ["sum", "scaled", "knock_out", "series"])
def test_the_legs_add_up_to_the_contract(name, market):
    contract = stored_samples.contracts()[name]
    total = sum(quantity * hp.price(leg, **market) for quantity, leg in contract.legs)
    np.testing.assert_allclose(total, hp.price(contract, **market), rtol=1e-14)


@pytest.mark.parametrize("container", [np.array, pd.Series, pl.Series, xr.DataArray, da.array])
def test_quantities_keep_their_container(container):
    sizes = container([1.0, 2.0])
    (first, _), (second, _) = ((CALL - 3 * PUT * [1, 10]) * sizes).legs
    assert type(first) is type(second) is type(sizes)
    np.testing.assert_array_equal([np.asarray(first), np.asarray(second)], [[1, 2], [-3, -60]])


def test_a_contract_cannot_be_changed_through_its_legs():
    contract = CALL * pd.Series([1.0, 2.0])
    [(quantity, _)] = contract.legs
    quantity.iloc[0] = 5.0
    assert contract.legs[0][0].tolist() == [1.0, 2.0]
    with pytest.raises(ValueError, match="read-only"):
        (CALL * [1.0, 2.0]).legs[0][0][0] = 5.0
