"""Grids of Monte Carlo models: their design, their files, and the Dask runner."""
