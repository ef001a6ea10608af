"""Tiles of canopy height along the streams, grown tree by tree from the land use."""

from itertools import product
from pathlib import Path

import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree

from ..channels import channel
from ..erosion import scatter
from ..land_use import LOW, OPEN_SPACE, land_use, open_share
from ..landscape import Floats, Grid, Landscape
from ..shapes import random_for, resample
from .files import BYTE_NODATA, save_raster

TILE = Grid(width_m=4500, height_m=4500, cell_m=3)
TREE_SPACING_M = 9
HEIGHT_STEP_M = 2  # coarse steps compress well
WOODED_CORRIDOR_M = 33
OPEN_CORRIDOR_M = 110


def _centre_lines(landscape: Landscape) -> Floats:
    """Rows of x, y, half the bankfull width, and how far beyond the bank the survey goes."""
    tables = [channel(landscape, s)[["x", "y", "bankfull_m"]] for s in landscape.streams]
    rows = np.vstack([resample(table.to_numpy() * [1, 1, 0.5], 3) for table in tables])
    cleared = open_share(landscape)[landscape.grid.cells(rows)] > 0.3
    cleared = ndimage.binary_dilation(cleared, iterations=10)
    return np.column_stack([rows, np.where(cleared, OPEN_CORRIDOR_M, WOODED_CORRIDOR_M)])


def _trees(landscape: Landscape, lines: Floats) -> Floats:
    """Rows of x, y and height. Streets and gardens have a few trees, and fields none."""
    rng = random_for("trees")
    bounds = np.concatenate([lines[:, :2].min(axis=0) - 150, lines[:, :2].max(axis=0) + 150])
    xy = scatter(bounds, TREE_SPACING_M, rng)
    xy = xy[np.isfinite(KDTree(lines[:, :2]).query(xy, distance_upper_bound=150)[0])]
    use, cells = land_use(landscape), landscape.grid.cells(xy)
    garden = np.isin(use.cover[cells], (LOW, OPEN_SPACE)) & (rng.random(len(xy)) < 0.12)
    height_m = np.where(garden, 14, use.trees_m[cells])
    return np.column_stack(
        [xy, height_m * np.where(height_m > 5, rng.uniform(0.75, 1.1, len(xy)), 1)]
    )


def write_canopy(landscape: Landscape, path: Path) -> None:
    """Heights in whole metres. The bankfull channel is bare, and beyond the corridor is nodata."""
    path.mkdir(exist_ok=True)
    lines = _centre_lines(landscape)
    trees = _trees(landscape, lines)
    line_index, tree_index = KDTree(lines[:, :2]), KDTree(trees[:, :2])
    grid = landscape.grid
    for west_m, south_m in product(
        np.arange(0, grid.width_m, TILE.width_m), np.arange(0, grid.height_m, TILE.height_m)
    ):
        xy = TILE.centres() + np.array([west_m, south_m])
        distance_m, nearest = line_index.query(xy, distance_upper_bound=150)
        _, _, half_width_m, corridor_m = lines[np.minimum(nearest, len(lines) - 1)].T
        from_bank_m = distance_m - half_width_m
        surveyed = from_bank_m < corridor_m
        if not surveyed.any():
            continue
        from_trunk_m, tree = tree_index.query(xy[surveyed])
        crown_m = trees[tree, 2] * np.where(from_trunk_m > 5.5, 0.8, 1)
        heights_m = np.full(len(xy), BYTE_NODATA, np.uint8)
        heights_m[surveyed] = HEIGHT_STEP_M * np.round(crown_m / HEIGHT_STEP_M)
        heights_m[from_bank_m < 0] = 0
        tile = path / f"synthetic_{west_m:05.0f}_{south_m:05.0f}.tif"
        values = heights_m.reshape(TILE.shape)
        save_raster(tile, TILE, values, "metre", "Canopy height", (west_m, south_m))
