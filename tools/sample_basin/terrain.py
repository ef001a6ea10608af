"""Grow hillslopes from the streams, and turn them into a DEM that drains."""

from itertools import product

import numpy as np
from scipy import ndimage
from scipy.interpolate import LinearNDInterpolator
from scipy.spatial import Delaunay, KDTree

from . import setting
from .erosion import erode, fill_pits, scatter
from .landscape import Floats, Mask, Stream
from .setting import GRID
from .shapes import noise, ramp, random_for, resample

SPACING_M = 42
BANK_M = 1.5
FINEST_STEP_M = 1 / 16


def _vertices(streams: list[Stream], step_m: float) -> Floats:
    """Rows of x, y, bed height and area, inside the grid."""
    lines = [resample(np.column_stack([s.xy, s.bed_m, s.area_km2]), step_m) for s in streams]
    rows = np.vstack(lines)
    margin_m = np.minimum(rows[:, :2], [GRID.width_m, GRID.height_m] - rows[:, :2])
    return np.asarray(rows[margin_m.min(axis=1) > 5])


def hillslopes(streams: list[Stream], coarse_xy: Floats, coarse_z_m: Floats) -> Floats:
    """Erode a fine mesh down to the streams' banks, and sample it on the grid."""
    banks = _vertices(streams, 25)
    bounds = np.array([-200, -200, GRID.width_m + 200, GRID.height_m + 200])
    land = scatter(bounds, SPACING_M, random_for("fine mesh"))
    land = land[KDTree(banks[:, :2]).query(land, distance_upper_bound=20)[0] > 18]
    xy = np.vstack([banks[:, :2], land])
    z_m = coarse_z_m[KDTree(coarse_xy).query(xy, k=4)[1]].mean(axis=1)
    sea = setting.inland_m(xy) < 0
    fixed = sea | (np.minimum(xy - bounds[:2], bounds[2:] - xy).min(axis=1) < 1.5 * SPACING_M)
    z_m[sea] = 1.0
    z_m[: len(banks)] = banks[:, 2] + BANK_M
    fixed[: len(banks)] = True

    steepness = setting.steepness(xy)
    distance_m, nearest = KDTree(banks[:, :2]).query(xy)
    floor_m = np.minimum(260 * np.sqrt(banks[nearest, 3]) / steepness, 90)
    beyond_m = setting.beyond_floodplain_m(xy)
    bluff = 14 * np.exp(-np.maximum(beyond_m, 0) / 130)
    walls = ramp(beyond_m, -20, 40) * (0.1 + 0.9 * ramp(distance_m - floor_m, -20, 20))
    steepness = 0.1 + (1.15 * steepness + bluff) * walls
    mesh = Delaunay(xy)
    z_m = erode(mesh, z_m, fixed, steepness, node_area_m2=SPACING_M**2, steps=14).z_m
    surface = LinearNDInterpolator(mesh, z_m)(GRID.centres()).reshape(GRID.shape)
    return np.asarray(ndimage.gaussian_filter(surface, 0.9))


def finish(surface_m: Floats, streams: list[Stream], floodplain: Mask, sea: Mask) -> Floats:
    """Level the floodplain, cut the channels, round the heights and fill the pits."""
    xy = GRID.centres()
    weight = ndimage.gaussian_filter(floodplain * 1.0, 5)
    level_m = ndimage.gaussian_filter(surface_m * floodplain, 5) / np.maximum(weight, 1e-9)
    z_m = surface_m + (level_m - surface_m) * floodplain * ramp(weight, 0.45, 0.7)
    roughness_m = np.minimum(0.08 + z_m / 400, 0.7)
    z_m += roughness_m * noise(xy, 170, "ground", 2).reshape(GRID.shape)

    beds = _vertices(streams, 2)
    bed_m = np.full(GRID.shape, np.inf)
    for corner_m in product((-2, 2), repeat=2):
        np.minimum.at(bed_m, GRID.cells(beds[:, :2] + corner_m), beds[:, 2])
    bed_m[(np.hypot(*(xy - streams[0].xy[-1]).T) < 50).reshape(GRID.shape)] = 0  # the open mouth
    # Streams share cells near a confluence; tributaries go first, so that none ends in a rise.
    for stream in [stream for stream in reversed(streams) if stream.mapped] * 2:
        cells = GRID.cells(resample(stream.xy, 1))
        np.minimum.at(bed_m, cells, np.minimum.accumulate(bed_m[cells]))
    channel = np.isfinite(bed_m)
    # Spread a deep cut over the slopes beside it, then keep the banks above the bed.
    cut_m = np.where(channel, np.maximum(z_m - bed_m - BANK_M, 0), 0)
    z_m -= 2.2 * ndimage.gaussian_filter(cut_m, 1.2)
    z_m = np.maximum(z_m, np.nan_to_num(ndimage.minimum_filter(bed_m, 3), posinf=0) + 0.6)

    # Steps are powers of two, which compress well, and coarser where the ground is steeper.
    relief_m = ndimage.uniform_filter(np.hypot(*np.gradient(z_m)), 3)
    step_m = 2 ** np.floor(np.log2(np.clip(relief_m / 6, FINEST_STEP_M, 0.5)))
    step_m[channel] = FINEST_STEP_M
    z_m = np.round(np.where(channel, bed_m, z_m) / step_m) * step_m
    z_m[sea] = 0
    return _fill(z_m, sea)


def _fill(z_m: Floats, sea: Mask) -> Floats:
    cell = np.pad(np.arange(z_m.size).reshape(z_m.shape), 1, mode="edge")
    neighbours = np.lib.stride_tricks.sliding_window_view(cell, (3, 3)).ravel()
    outlet = np.pad(sea[1:-1, 1:-1], 1, constant_values=True)
    first = 9 * np.arange(z_m.size + 1)
    return np.reshape(fill_pits(z_m.ravel(), outlet.ravel(), first, neighbours, 0.0), z_m.shape)
