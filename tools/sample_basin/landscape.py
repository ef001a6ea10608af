"""The landscape that every writer reads. Coordinates are metres from the south-west corner."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from shapely import LineString

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Mask = NDArray[np.bool_]

CRS = "EPSG:26910"
ORIGIN_M = (412_000.0, 5_252_000.0)


@dataclass(frozen=True)
class Grid:
    """A north-up raster of square cells."""

    width_m: float
    height_m: float
    cell_m: float

    @property
    def shape(self) -> tuple[int, int]:
        """Rows and columns."""
        return round(self.height_m / self.cell_m), round(self.width_m / self.cell_m)

    def centres(self) -> Floats:
        """The x and y of every cell, row by row."""
        row, column = np.indices(self.shape).reshape(2, -1) + 0.5
        return np.column_stack([column * self.cell_m, self.height_m - row * self.cell_m])

    def cells(self, xy: Floats) -> tuple[Ints, Ints]:
        """The row and column under each point."""
        row = (self.height_m - xy[:, 1]) // self.cell_m
        return row.astype(np.int64), (xy[:, 0] // self.cell_m).astype(np.int64)


@dataclass(eq=False)
class Stream:
    """One stream from source to mouth, with a value at each vertex.

    Its last vertex (and a side channel's first) is a vertex of the stream that it joins.
    Drainage area is the erosion model's, so it is close to the DEM's but not equal to it.
    """

    xy: Floats
    bed_m: Floats
    area_km2: Floats
    name: str | None = None
    mapped: bool = True


@dataclass(frozen=True, eq=False)
class Landscape:
    """The basin as it truly is, before any writer adds a mapping error.

    Rasters have the shape of ``grid``. ``streams[0]`` is the river and ``streams[-1]`` its
    side channel. ``floodplain`` is the river's valley floor, and includes ``delta``.
    """

    grid: Grid
    elevation_m: Floats
    sea: Mask
    floodplain: Mask
    delta: Mask
    streams: list[Stream]
    roads: list[LineString]
    waterfall_xy: Floats
