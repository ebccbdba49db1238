"""What every job of the workflow does first."""

import logging
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import zarr

from lwlab.store.seal import verify_input

if TYPE_CHECKING:
    import xarray as xr


@contextmanager
def job(snakemake: Any) -> Iterator[None]:
    """Log to the job's log file, and keep the libraries to the threads that the job was given.

    Snakemake limits BLAS itself. The solver starts its own threads and never uses Numba's pool.
    """
    zarr.config.set({"threading.max_workers": snakemake.threads, "async.concurrency": snakemake.threads})
    handler = logging.FileHandler(Path(snakemake.log[0]), mode="w", encoding="utf-8")
    handler.setFormatter(logging.Formatter("%(asctime)s %(message)s"))
    logger = logging.getLogger("lwlab")
    logger.addHandler(handler)
    logger.setLevel(logging.INFO)
    try:
        yield
    except Exception as error:
        logger.exception("failed")
        sys.exit(f"lwlab: {error} (details in {snakemake.log[0]})")


def open_cube(snakemake: Any) -> "xr.Dataset":
    import xarray as xr  # Slow to import, and the solver's jobs do without it.

    verify_input(Path(snakemake.input.cube))
    return xr.open_zarr(snakemake.input.cube, chunks=None)
