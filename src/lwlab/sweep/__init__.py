"""From a config to tables: studies, points, batches, stores.

`plan` and what it imports run whenever Snakemake builds its DAG, so they import neither numba, xarray nor
matplotlib.
"""
