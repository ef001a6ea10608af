"""Surface geology: alluvium on the valley floor, and drift on the low ground above it."""

import geopandas as gpd
import numpy as np
import shapely
from scipy import ndimage

from .landscape import Landscape
from .outlines import outline, parts, rounded
from .setting import GRID
from .shapes import noise
from .subbasins import subbasin_cells


def geology(landscape: Landscape) -> gpd.GeoDataFrame:
    """Polygons that cover the basin and a margin around it."""
    xy = GRID.centres()
    near = ndimage.distance_transform_edt(subbasin_cells(landscape) == 0) < 25
    mapped = rounded(outline(near & ~landscape.sea), 60)
    # The ice reached higher up the valleys than on the coast, and left a patchy cover.
    limit_m = np.interp(xy[:, 0], [2000, 7000, 12_000, 22_000], [26, 48, 100, 260])
    limit_m *= np.exp(0.4 * noise(xy, 900, "drift", 2))
    low = ndimage.gaussian_filter(landscape.elevation_m, 3) < limit_m.reshape(GRID.shape)
    alluvium = rounded(outline(landscape.floodplain), 40) & mapped
    drift = shapely.union_all(parts(rounded(outline(low & near), 60), 50_000)) & mapped
    units = {
        "alluvium": alluvium,
        "glacial drift": drift - alluvium,
        "bedrock": mapped - drift - alluvium,
    }
    rows = [(kind, part) for kind, shape in units.items() for part in parts(shape, 100)]
    return gpd.GeoDataFrame(rows, columns=["type", "geometry"])
