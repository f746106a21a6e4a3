"""Studies, the Dask graph that runs them, and the store."""
