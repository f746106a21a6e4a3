"""Getting a Dask client."""
