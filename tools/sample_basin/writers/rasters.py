"""The rasters that cover the whole basin."""

from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy import ndimage

from ..land_use import land_use
from ..landscape import Landscape
from ..setting import precipitation_mm
from .files import save_raster


def write_dem(landscape: Landscape, path: Path) -> None:
    """Heights in metres, with the sea as nodata."""
    heights_m = np.where(landscape.sea, np.nan, landscape.elevation_m).astype(np.float32)
    save_raster(path, landscape.grid, heights_m, "metre", "Elevation")


def write_precipitation(landscape: Landscape, path: Path) -> None:
    """Annual precipitation in millimetres, on 500 m cells."""
    grid = replace(landscape.grid, cell_m=500)
    xy = grid.centres()
    regional_m = ndimage.gaussian_filter(landscape.elevation_m, 700 / landscape.grid.cell_m)
    annual_mm = precipitation_mm(xy, regional_m[landscape.grid.cells(xy)]).reshape(grid.shape)
    save_raster(path, grid, annual_mm.round().astype(np.int16), "mm", "Annual precipitation")


def write_land_cover(landscape: Landscape, path: Path) -> None:
    """C-CAP class codes."""
    save_raster(path, landscape.grid, land_use(landscape).cover, "", "Land cover, C-CAP codes")


def write_impervious(landscape: Landscape, path: Path) -> None:
    """The percentage of each cell that is paved or roofed."""
    percent = land_use(landscape).impervious_pct
    save_raster(path, landscape.grid, percent, "percent", "Impervious cover")
