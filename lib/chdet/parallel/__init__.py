"""Tiles on threads or on a Dask cluster, and checkpoints."""
