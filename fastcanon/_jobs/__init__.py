"""Files, streaming, atomic writes and Dask."""
