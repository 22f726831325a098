"""Take arguments out of pandas, polars, xarray and dask objects, and put results back in."""
