"""Serial, compiled loops that release the GIL; dask supplies the parallelism."""
