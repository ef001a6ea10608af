"""One map of how the land is used, from which cover, paving and tree height all follow."""

from dataclasses import dataclass
from functools import cache

import numpy as np
import shapely
from numpy.typing import NDArray
from scipy import ndimage
from scipy.spatial import KDTree

from .channels import all_channels, xy_of
from .delta import estuary
from .erosion import scatter
from .floodplain import waters
from .landscape import Floats, Landscape, Mask
from .outlines import burn
from .setting import GRID
from .shapes import noise, ramp, random_for

# C-CAP codes.
LOW, OPEN_SPACE = 4, 5  # developed; 3 and 2 are denser still
CROPS, PASTURE, GRASS, DECIDUOUS, EVERGREEN, MIXED, SCRUB = range(6, 13)
MARSH, SALT_MARSH, BARE, WATER = 15, 18, 20, 21
TOWNS = ((4100, 9650, 1150), (6300, 5300, 520), (9000, 9300, 400))  # x, y and radius (m)


@dataclass(frozen=True)
class LandUse:
    """Rasters on the landscape's grid. ``trees_m`` is the height of the tallest trees."""

    cover: NDArray[np.uint8]
    impervious_pct: NDArray[np.uint8]
    trees_m: Floats


def _per_parcel(xy: Floats, size_m: tuple[float, float], purpose: str) -> Floats:
    """One random number from 0 to 1 for each rectangle of a land survey."""
    column, row = (xy // size_m).astype(int).T
    return random_for(purpose).random((column.max() + 1, row.max() + 1))[column, row]


def _timberland(xy: Floats, z_m: Floats) -> tuple[NDArray[np.int64], Floats]:
    """Cover and tree height in stands cut every 60 years, below old forest and the tree line."""
    rng = random_for("stands")
    centres = scatter(np.array([0, 0, GRID.width_m, GRID.height_m]), 330, rng)
    warp_m = np.column_stack([noise(xy, 400, f"stand edges {axis}", 1) for axis in "xy"])
    stand = KDTree(centres).query(xy + 45 * warp_m)[1]
    age = rng.uniform(0, 60, len(centres))[stand]
    age = np.where(xy[:, 0] < 9000, age + 17, age)  # lowland woodlots are cut less often
    height_m = z_m + 45 * noise(xy, 350, "tree line", 2)
    age[height_m > 880] = 200
    mixed = (rng.random(len(centres))[stand] < ramp(centres[stand, 0], 15_000, 0)) & (age < 200)
    cover = np.select(
        [height_m > 1150, height_m > 980, age < 6, age < 23, mixed],
        [BARE, SCRUB, GRASS, SCRUB, MIXED],
        EVERGREEN,
    )
    trees_m = 52 * (1 - np.exp(-age / 42)) ** 1.3 * (1 - 0.5 * ramp(z_m, 500, 1100))
    return cover, np.select([cover == SCRUB, np.isin(cover, (BARE, GRASS))], [2, 0], trees_m)


def _farmed(landscape: Landscape, xy: Floats) -> Mask:
    """Most of the lower floodplain, and some gentle ground above it."""
    slope = np.hypot(*np.gradient(ndimage.gaussian_filter(landscape.elevation_m, 3), GRID.cell_m))
    gentle = (slope < 0.1) & (landscape.elevation_m < 95)
    share = np.where(landscape.floodplain.ravel(), 0.92, 0.3 * gentle.ravel())
    share[landscape.delta.ravel()] = 1
    chosen = _per_parcel(xy, (400, 200), "farms") < share * ramp(xy[:, 0], 14_000, 9500)
    return np.asarray(ndimage.binary_opening(chosen.reshape(GRID.shape), np.ones((3, 3))).ravel())


def _paved_pct(landscape: Landscape, xy: Floats) -> Floats:
    """Town blocks, denser toward each centre, houses along the roads, and the lowland roads."""
    town = np.max([1.15 - np.hypot(xy[:, 0] - x, xy[:, 1] - y) / r for x, y, r in TOWNS], axis=0)
    town += 0.16 * noise(xy, 500, "town limits", 1) * (town > -0.4)
    block = _per_parcel(xy, (100, 100), "blocks")
    percent = np.clip(85 * town + 40 * (block - 0.5), 0, 95)
    road = burn(landscape.roads) & (landscape.elevation_m < 130)
    roadside = ndimage.binary_dilation(road, iterations=4).ravel() & (xy[:, 0] < 12_000)
    percent = np.maximum(percent, 25 * (roadside & (block > 0.8)))
    percent = np.maximum(percent, 35 * road.ravel())
    return np.asarray(5 * np.round(percent / 5) * (percent > 8))


@cache
def land_use(landscape: Landscape) -> LandUse:
    """Lay farms, towns, streamside woods and water over the timberland."""
    xy = GRID.centres()
    cover, trees_m = _timberland(xy, landscape.elevation_m.ravel())

    def paint(where: Mask, code: int | NDArray[np.int64], height_m: float | Floats) -> None:
        np.copyto(cover, code, where=where.ravel())
        np.copyto(trees_m, height_m, where=where.ravel())

    vertices = all_channels(landscape)
    distance_m, nearest = KDTree(xy_of(vertices)).query(xy, distance_upper_bound=150)
    bankfull_m = np.append(vertices.bankfull_m, 0)[nearest]
    from_bank_m = distance_m - bankfull_m / 2
    streamside_m = 27 + 5 * noise(xy, 450, "streamside trees", 1)
    paint(landscape.floodplain, DECIDUOUS, streamside_m - 3)
    # Loggers leave a buffer on the larger streams; farmers and builders leave one here and there.
    paint((from_bank_m < 35) & (bankfull_m > 9) & (trees_m < streamside_m), MIXED, streamside_m)
    spared = (from_bank_m < 30) & (noise(xy, 380, "spared banks", 1) > 0.35)
    farmed, paved_pct = _farmed(landscape, xy), _paved_pct(landscape, xy)
    tilled = landscape.floodplain.ravel() & (_per_parcel(xy, (200, 200), "crops") < 0.5)
    paint(farmed, np.where(tilled, CROPS, PASTURE), 0)
    paint(paved_pct > 0, OPEN_SPACE - np.digitize(paved_pct, [20, 50, 80]), 0)
    paint(spared & (farmed | (paved_pct > 0)), DECIDUOUS, streamside_m - 8)

    still = waters(landscape).query("period != 'historical'")
    tidal = estuary(landscape).query("period != 'historical'")
    paint(burn(still.geometry[still["type"] == "marsh"]), MARSH, 0)
    paint(burn(tidal.geometry[tidal["type"] == "tidal wetland"]), SALT_MARSH, 0)
    open_water: list[shapely.Geometry] = [
        *still.geometry[still["type"] != "marsh"],
        *tidal.geometry[tidal["type"] == "distributary"],
    ]
    paint(burn(open_water) | landscape.sea, WATER, 0)
    paint((from_bank_m < 0) & (bankfull_m > 25), WATER, 0)
    paved_pct[cover > OPEN_SPACE] = 0
    return LandUse(
        cover.astype(np.uint8).reshape(GRID.shape),
        paved_pct.astype(np.uint8).reshape(GRID.shape),
        trees_m.reshape(GRID.shape),
    )


def open_share(landscape: Landscape) -> Floats:
    """The share of the land within about 50 m of each cell that has no trees."""
    return np.asarray(ndimage.uniform_filter(1.0 * (land_use(landscape).trees_m < 5), 5))
