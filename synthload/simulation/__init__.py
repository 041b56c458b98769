"""New feeders, random streams and the dask graph: the same for every model."""
