"""Spread work over local processes or a Dask cluster. It knows nothing of MR."""
