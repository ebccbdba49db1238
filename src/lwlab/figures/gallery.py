"""The figures that fit a study, chosen from its kind and the axes that it varies."""

import logging
from collections.abc import Mapping
from functools import partial
from pathlib import Path

import xarray as xr

from lwlab.figures import convergence, energy, fields, growth, paper, spectrum
from lwlab.figures.boundaries import draw_boundaries
from lwlab.figures.style import Figures, journal_style, save
from lwlab.numerics.schemes import SCHEMES, Scheme

logger = logging.getLogger(__name__)


def gallery(cube: xr.Dataset, schemes: Mapping[str, Scheme] = SCHEMES, with_paper: bool = False) -> Figures:
    """`cube` is a study's `sweep.zarr`, and `schemes` has the function behind each of its scheme names."""
    cube = cube.squeeze([dim for dim in cube.attrs["axes"] if cube.sizes[dim] == 1])
    for name, variable in cube.variables.items():
        if name != "u" and (variable.ndim == 1 or "step" not in variable.dims):
            variable.load()  # Histories and snapshots stay on disk until a figure needs one.
    boundaries = partial(draw_boundaries, schemes=schemes)

    match cube.attrs["kind"]:
        case "growth":
            yield from growth.growth_maps(cube, boundaries)
            yield from growth.histories(cube)
            if with_paper:
                yield from paper.norm_figures(cube)
                yield from paper.grid_diagrams()
        case "convergence":
            yield from convergence.error_plots(cube)
        case "spectrum":
            yield from spectrum.verdicts(cube, boundaries)
            yield from spectrum.away_from_corner(cube, boundaries)
            yield from spectrum.intervals(cube)
            yield from fields.corner_modes(cube, schemes)
        case "energy":
            yield from energy.outcomes(cube)
            yield from energy.constants(cube)
            if "budget_step" in cube:
                yield from energy.budgets(cube)
    if "u" in cube:
        yield from fields.snapshots(cube)


def save_all(cube: xr.Dataset, schemes: Mapping[str, Scheme], folder: Path, with_paper: bool = False) -> None:
    with journal_style():
        for name, figure in gallery(cube, schemes, with_paper):
            save(figure, folder / name)
            logger.info("drew %s", name)
