"""Turning a study into its jobs: points, checks, costs and batches.

This runs whenever Snakemake builds its DAG, so it imports neither numba, xarray nor matplotlib.
"""
