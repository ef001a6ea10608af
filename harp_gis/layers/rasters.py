"""Reading rasters onto a grid in the basin's CRS."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import rasterio
from affine import Affine
from pyproj import CRS, Transformer
from rasterio.enums import Resampling
from rasterio.errors import RasterioIOError
from rasterio.warp import reproject

from harp_gis.layers.crs import crs_of
from harp_gis.layers.units import factor
from harp_gis.ledger import Ledger
from harp_gis.options.layer import Layer
from harp_model.errors import InputError
from harp_model.files import require_file

Bounds = tuple[float, float, float, float]


@dataclass(frozen=True)
class Grid:
    """North-up cells in a CRS in metres."""

    crs: CRS
    west: float
    north: float
    cell_x_m: float
    cell_y_m: float
    shape: tuple[int, int]

    @property
    def transform(self) -> Affine:
        return Affine(self.cell_x_m, 0, self.west, 0, -self.cell_y_m, self.north)

    @property
    def bounds(self) -> Bounds:
        rows, columns = self.shape
        east, south = self.west + columns * self.cell_x_m, self.north - rows * self.cell_y_m
        return self.west, south, east, self.north

    def locate(self, xy: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Fractional rows and columns of points; a cell's centre is at a half."""
        return (self.north - xy[:, 1]) / self.cell_y_m, (xy[:, 0] - self.west) / self.cell_x_m

    def sample(self, values: np.ndarray, xy: np.ndarray, outside: float = np.nan) -> np.ndarray:
        """The cell under each point, or `outside`."""
        row, column = (np.floor(part).astype(np.int64) for part in self.locate(xy))
        inside = (row >= 0) & (row < self.shape[0]) & (column >= 0) & (column < self.shape[1])
        return np.where(inside, values[row * inside, column * inside], outside)

    def clipped(self, bounds: Bounds) -> "Grid":
        """The cells of this grid that touch `bounds`."""
        rows, columns = self.locate(np.array([(bounds[0], bounds[3]), (bounds[2], bounds[1])]))
        top, bottom = np.clip([np.floor(rows[0]), np.ceil(rows[1])], 0, self.shape[0])
        left, right = np.clip([np.floor(columns[0]), np.ceil(columns[1])], 0, self.shape[1])
        west, north = self.west + left * self.cell_x_m, self.north - top * self.cell_y_m
        shape = int(bottom - top), int(right - left)
        return Grid(self.crs, west, north, self.cell_x_m, self.cell_y_m, shape)


@dataclass(frozen=True)
class Tile:
    """One file of a raster layer. `bounds` and `cell_m` are in the basin's CRS."""

    path: Path
    crs: CRS
    bounds: Bounds
    cell_m: tuple[float, float]
    nodata: float | None
    scale: float
    offset: float


@dataclass(frozen=True)
class Raster:
    """A raster layer of one or more tiles, read a window at a time."""

    tiles: list[Tile]
    crs: CRS

    @property
    def name(self) -> str:
        more = f" and {len(self.tiles) - 1} more tiles" if len(self.tiles) > 1 else ""
        return self.tiles[0].path.name + more

    def grid(self, cell_m: float | None = None) -> Grid:
        """A grid over all tiles, with the finest tile's cells unless `cell_m` is given."""
        bounds = np.array([tile.bounds for tile in self.tiles])
        (west, south), (east, north) = bounds[:, :2].min(axis=0), bounds[:, 2:].max(axis=0)
        cell_x_m, cell_y_m = (cell_m, cell_m) if cell_m else min(t.cell_m for t in self.tiles)
        rows, columns = np.ceil(
            np.array([(north - south) / cell_y_m, (east - west) / cell_x_m]) - 1e-6
        )
        return Grid(self.crs, west, north, cell_x_m, cell_y_m, (int(rows), int(columns)))

    def read(self, grid: Grid, resampling: Resampling = Resampling.bilinear) -> np.ndarray:
        """Values on `grid` as float32, NaN where there are none. The first tile with data wins."""
        values = np.full(grid.shape, np.nan, dtype=np.float32)
        for tile in self.tiles:
            part = grid.clipped(tile.bounds)
            if min(part.shape) == 0:
                continue
            top = round((grid.north - part.north) / grid.cell_y_m)
            left = round((part.west - grid.west) / grid.cell_x_m)
            window = values[top : top + part.shape[0], left : left + part.shape[1]]
            np.copyto(window, _warp(tile, part, resampling), where=np.isnan(window))
        return values


def open_raster(layers: list[Layer], crs: CRS, ledger: Ledger, unit: str | None = None) -> Raster:
    """Describe a raster layer without reading its cells. Values will be converted to `unit`."""
    return Raster([_open_tile(layer, crs, ledger, unit) for layer in layers], crs)


def _open_tile(layer: Layer, crs: CRS, ledger: Ledger, unit: str | None) -> Tile:
    path = require_file(layer.path)
    try:
        source = rasterio.open(path)
    except RasterioIOError:
        raise InputError(f"{path} is not a readable raster. Export it as a GeoTIFF.") from None
    with source:
        own = crs_of(layer, source.crs and source.crs.to_wkt())
        scale = 1.0
        if unit is not None:
            scale = factor(_unit(layer, source.units[0], own, unit, ledger), unit, path)
        to_basin = Transformer.from_crs(own.to_2d(), crs, always_xy=True)
        west, south, east, north = source.bounds
        bounds = to_basin.transform_bounds(west, min(south, north), east, max(south, north))
        if not np.isfinite(bounds).all():
            raise InputError(f"{path} does not fit its CRS, {own.name}. Set `crs` for this layer.")
        cell_m = source.res
        if not own.to_2d().equals(crs, ignore_axis_order=True):
            x, y = (west + east) / 2, (south + north) / 2
            xs, ys = to_basin.transform([x, x + cell_m[0], x], [y, y, y + cell_m[1]])
            cell_m = (
                float(np.hypot(np.subtract(xs[1:], xs[0]), np.subtract(ys[1:], ys[0])).min()),
            ) * 2
        gain, offset = source.scales[0] * scale, source.offsets[0] * scale
        return Tile(path, own.to_2d(), bounds, cell_m, source.nodata, gain, offset)


def _unit(layer: Layer, declared: str | None, crs: CRS, target: str, ledger: Ledger) -> str:
    """The unit of a raster's values. Heights on a map in metres or degrees default to metres."""
    vertical = [axis.unit_name for axis in crs.axis_info if axis.direction == "up"]
    stated = layer.units or declared or (vertical[0] if vertical and target == "m" else None)
    if stated:
        return stated
    if target == "m" and (crs.is_geographic or crs.axis_info[0].unit_conversion_factor == 1):
        ledger.assume(f"{layer.path.name} states no unit, so its heights are taken as metres.")
        return "m"
    example = '"ft" or "m"' if target == "m" else '"mm", "cm" or "in"'
    raise InputError(f"{layer.path} does not state its unit. Set `units` to {example} for it.")


def _warp(tile: Tile, grid: Grid, resampling: Resampling) -> np.ndarray:
    values = np.full(grid.shape, np.nan, dtype=np.float32)
    with rasterio.open(tile.path) as source:
        is_float = np.issubdtype(source.dtypes[0], np.floating)
        reproject(
            rasterio.band(source, 1),
            values,
            src_crs=tile.crs.to_wkt(),
            src_nodata=np.nan if tile.nodata is None and is_float else tile.nodata,
            dst_transform=grid.transform,
            dst_crs=grid.crs.to_wkt(),
            dst_nodata=np.nan,
            resampling=resampling,
        )
    values *= tile.scale
    values += tile.offset
    return values
