"""The workers as the coordinator sees them, on threads or on Dask."""
