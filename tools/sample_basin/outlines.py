"""Between masks on the landscape's grid and shapes."""

from collections.abc import Iterable

import numpy as np
import shapely
from rasterio import features
from rasterio.transform import Affine

from .landscape import Floats, Mask
from .setting import GRID
from .shapes import meander, resample

TRANSFORM = Affine(GRID.cell_m, 0, 0, 0, -GRID.cell_m, GRID.height_m)


def outline(mask: Mask) -> shapely.Geometry:
    """The cells of a mask, as polygons with stepped edges."""
    found = features.shapes(mask.astype(np.uint8), mask, transform=TRANSFORM)
    return shapely.MultiPolygon([shapely.geometry.shape(shape) for shape, _ in found])


def rounded(shape: shapely.Geometry, radius_m: float) -> shapely.Geometry:
    """A shape without steps, gaps or spurs much smaller than the radius."""
    return shape.buffer(radius_m).buffer(-2 * radius_m).buffer(radius_m).simplify(radius_m / 5)


def parts(shape: shapely.Geometry, least_m2: float) -> list[shapely.Polygon]:
    """The separate polygons of a shape, without its slivers."""
    return [part for part in shapely.get_parts(shape) if part.area >= least_m2]


def burn(shapes: Iterable[shapely.Geometry]) -> Mask:
    """The cells that the shapes cover."""
    return np.asarray(features.rasterize(list(shapes), GRID.shape, transform=TRANSFORM) > 0)


def winding(xy: Floats, amplitude_m: float, wavelength_m: float) -> shapely.LineString:
    """A line that meanders along a path and keeps its ends."""
    xy = resample(xy, wavelength_m / 14)
    ones = np.ones(len(xy))
    return shapely.LineString(meander(xy, amplitude_m * ones, wavelength_m * ones))
