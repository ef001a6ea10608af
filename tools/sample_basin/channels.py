"""How the land drains, and the size and slope of each channel."""

from functools import cache

import numpy as np
import pandas as pd
import pyflwdir
import shapely
from scipy import ndimage

from .landscape import Floats, Landscape, Stream
from .setting import GRID, precipitation_mm
from .shapes import stations_m

LARGE_RIVER_M = 20  # bankfull width (P1 §2.1.1)


@cache
def drainage(landscape: Landscape) -> pyflwdir.FlwdirRaster:
    """The direction of flow from each cell."""
    return pyflwdir.from_dem(np.where(landscape.sea, -9999, landscape.elevation_m), nodata=-9999)


@cache
def _upstream_precipitation_cm(landscape: Landscape) -> Floats:
    """The mean over the catchment of the largest channel in or beside each cell."""
    regional_m = ndimage.gaussian_filter(landscape.elevation_m, 700 / GRID.cell_m)
    local_cm = precipitation_mm(GRID.centres(), regional_m.ravel()).reshape(GRID.shape) / 10
    total, cells = (
        ndimage.maximum_filter(drainage(landscape).accuflux(values), 3)
        for values in (local_cm, np.ones(GRID.shape))
    )
    return np.asarray(total / cells)


@cache
def channel(landscape: Landscape, stream: Stream) -> pd.DataFrame:
    """A row for each vertex. Widths follow the western Washington equations of HARP's preset."""
    area_km2 = np.maximum(stream.area_km2, 0.3)
    precip_cm = _upstream_precipitation_cm(landscape)[GRID.cells(stream.xy)]
    along_m = stations_m(stream.xy)
    columns = {
        "x": stream.xy[:, 0],
        "y": stream.xy[:, 1],
        "to_mouth_m": along_m[-1] - along_m,
        "bed_m": stream.bed_m,
        "area_km2": area_km2,
        "slope": ndimage.uniform_filter1d(-np.gradient(stream.bed_m, along_m), 15),
        "bankfull_m": 0.11 * area_km2**0.347 * precip_cm**0.745,
        "wetted_m": 1.98 * area_km2**0.386 * precip_cm**0.031,
    }
    return pd.DataFrame(columns)


def all_channels(landscape: Landscape) -> pd.DataFrame:
    """The vertices of every stream, with its place in ``landscape.streams``."""
    tables = [channel(landscape, s).assign(stream=i) for i, s in enumerate(landscape.streams)]
    return pd.concat(tables, ignore_index=True)


def large_rivers(landscape: Landscape) -> list[pd.DataFrame]:
    """The stretch of each stream that is a large river, the main river first."""
    tables = [channel(landscape, stream) for stream in landscape.streams]
    tables = [table[table.bankfull_m.cummax() >= LARGE_RIVER_M] for table in tables]
    return [table for table in tables if len(table) > 10]


def xy_of(vertices: pd.DataFrame) -> Floats:
    """The coordinates of a table of vertices."""
    return np.asarray(vertices[["x", "y"]], dtype=float)


def line_of(vertices: pd.DataFrame) -> shapely.LineString:
    """The line through a table of vertices."""
    return shapely.LineString(xy_of(vertices))


def named(landscape: Landscape, name: str) -> Stream:
    """The stream whose name starts with this word."""
    return next(stream for stream in landscape.streams if (stream.name or "").startswith(name))


def parents(landscape: Landscape) -> list[tuple[Stream, Stream, int]]:
    """Each creek, the stream that it joins and the vertex where it does, from the sea upward."""
    streams = landscape.streams[:-1]
    owner = {tuple(xy): (stream, i) for stream in streams for i, xy in enumerate(stream.xy[:-1])}
    joins = [(creek, *owner[tuple(creek.xy[-1])]) for creek in streams[1:]]
    return sorted(joins, key=lambda join: join[0].bed_m[-1])
