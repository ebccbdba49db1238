"""Drawing all the figures of a study, as its kind lists them."""

import logging
from pathlib import Path

import xarray as xr

from lwlab.figures.style import Figures, journal_style, save
from lwlab.plan.kind import kind_of
from lwlab.plan.points import Points

logger = logging.getLogger(__name__)


def gallery(cube: xr.Dataset, points: Points) -> Figures:
    """`cube` is the `sweep.zarr` of the study with these `points`."""
    cube = cube.squeeze([dim for dim in cube.attrs["axes"] if cube.sizes[dim] == 1])
    for name, variable in cube.variables.items():
        if name != "u" and (variable.ndim == 1 or "step" not in variable.dims):
            variable.load()  # Histories and snapshots stay on disk until a figure needs one.
    return kind_of(points.study).figures(cube, points)


def save_all(cube: xr.Dataset, points: Points, folder: Path) -> None:
    with journal_style():
        for name, figure in gallery(cube, points):
            save(figure, folder / name)
            logger.info("drew %s", name)
