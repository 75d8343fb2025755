"""Fits on Dask: out of core, against dask-glm, and against the same fit in memory."""
