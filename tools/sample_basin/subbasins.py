"""Subbasins along the DEM's divides."""

from functools import cache

import geopandas as gpd
import numpy as np
import shapely
from scipy import ndimage

from .channels import channel, drainage, named, parents
from .landscape import Ints, Landscape
from .outlines import outline
from .setting import GRID

# Up the river: name, region, mainstem, and the distance from the sea at which it starts (m).
RIVER = (
    ("Lower Tarnwick", "Lowland", True, 0),
    ("Middle Tarnwick", "Foothills", True, 12_300),
    ("Upper Tarnwick", "Mountains", True, 20_500),
    ("Tarnwick Headwaters", "Mountains", False, 26_600),
)
CREEKS = {
    "Mossgarth Creek": "Lowland",
    "Thrushgate Creek": "Lowland",
    "Cinderbell Creek": "Lowland",
    "Fernwhistle Creek": "Foothills",
    "Ashlark Creek": "Foothills",
    "Quillrush Creek": "Mountains",
    "Owlmere Creek": "Mountains",
    "Wrenhollow Creek": "Mountains",
}


@cache
def subbasin_cells(landscape: Landscape) -> Ints:
    """The number of each cell's subbasin, or 0 outside the basin."""
    river = landscape.streams[0]
    starts_m = [row[-1] for row in RIVER]
    numbers = {river: np.searchsorted(starts_m, channel(landscape, river).to_mouth_m, "right")}
    own = {named(landscape, name): i for i, name in enumerate(CREEKS, start=len(RIVER) + 1)}
    for creek, parent, joint in parents(landscape):
        numbers[creek] = np.full(len(creek.xy), own.get(creek, numbers[parent][joint]))
    seeds = np.zeros(GRID.shape, np.int64)
    for stream in reversed(numbers):
        seeds[GRID.cells(stream.xy)] = numbers[stream]
    # Give each stream its banks too, so that a creek keeps a strip across the floodplain.
    cells_away, nearest = ndimage.distance_transform_edt(seeds == 0, return_indices=True)
    seeds = np.where((cells_away < 2.5) & ~landscape.sea, seeds[tuple(nearest)], 0)
    outlets = np.flatnonzero(seeds)
    cells = drainage(landscape).basins(idxs=outlets, ids=seeds.flat[outlets])
    cells = np.where((cells == 0) & landscape.floodplain, 1, cells)
    votes = [ndimage.uniform_filter(1.0 * (cells == i), 3) for i in range(cells.max() + 1)]
    return np.asarray(np.argmax(votes, axis=0))


def subbasins(landscape: Landscape) -> gpd.GeoDataFrame:
    """Polygons that meet without gaps."""
    rows = [row[:3] for row in RIVER] + [(name, region, False) for name, region in CREEKS.items()]
    table = gpd.GeoDataFrame(rows, columns=["name", "region", "mainstem"])
    table.insert(0, "subbasin", table.index + 1)
    stepped = [outline(subbasin_cells(landscape) == number) for number in table.subbasin]
    largest = [max(shape.geoms, key=lambda part: part.area) for shape in stepped]
    return table.set_geometry(shapely.coverage_simplify(shapely.segmentize(largest, 20.1), 35))
