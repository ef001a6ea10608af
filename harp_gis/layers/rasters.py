"""Reading rasters onto a grid in the basin's CRS."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import cache, cached_property, lru_cache
from pathlib import Path

import numpy as np
import rasterio
from affine import Affine
from pyproj import CRS, Transformer
from rasterio.enums import MaskFlags, Resampling
from rasterio.errors import RasterioIOError, WarpOperationError
from rasterio.io import DatasetReader
from rasterio.warp import reproject
from rasterio.windows import Window

from harp_gis.layers.crs import crs_of
from harp_gis.layers.units import factor
from harp_gis.ledger import Ledger
from harp_gis.options.layer import Layer
from harp_model.errors import InputError
from harp_model.files import require_file

Bounds = tuple[float, float, float, float]
Opener = Callable[[Path], DatasetReader]

# What counts as a tile in a folder. An Esri grid is a folder itself, known by its header.
TILE_SUFFIXES = (".tif", ".tiff", ".img", ".asc", ".bil", ".flt")
ESRI_GRID_HEADER = "hdr.adf"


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
    projected_alike: bool = False  # whether its CRS is the basin's


@dataclass(frozen=True)
class Raster:
    """A raster layer of one or more tiles, read a window at a time."""

    tiles: list[Tile]
    crs: CRS

    @property
    def name(self) -> str:
        more = f" and {len(self.tiles) - 1} more tiles" if len(self.tiles) > 1 else ""
        return self.tiles[0].path.name + more

    @cached_property
    def _bounds(self) -> np.ndarray:
        return np.array([tile.bounds for tile in self.tiles]).reshape(-1, 4)

    def within(self, bounds: Bounds) -> "Raster":
        """The layer with only the tiles that reach into `bounds`, which may be none."""
        touches = (self._bounds[:, :2] < bounds[2:]) & (self._bounds[:, 2:] > bounds[:2])
        return Raster([self.tiles[i] for i in np.flatnonzero(touches.all(axis=1))], self.crs)

    def grid(self, cell_m: float | None = None) -> Grid:
        """A grid over all tiles, with the finest tile's cells unless `cell_m` is given."""
        bounds = self._bounds
        (west, south), (east, north) = bounds[:, :2].min(axis=0), bounds[:, 2:].max(axis=0)
        cell_x_m, cell_y_m = (cell_m, cell_m) if cell_m else min(t.cell_m for t in self.tiles)
        rows, columns = np.ceil(
            np.array([(north - south) / cell_y_m, (east - west) / cell_x_m]) - 1e-6
        )
        return Grid(self.crs, west, north, cell_x_m, cell_y_m, (int(rows), int(columns)))

    def read(
        self, grid: Grid, resampling: Resampling = Resampling.bilinear, opener: Opener | None = None
    ) -> np.ndarray:
        """Values on `grid` as float32, NaN where there are none. The first tile with data wins.

        Give the `opener` of `kept_open` to read many windows of a few tiles.
        """
        values = np.full(grid.shape, np.nan, dtype=np.float32)
        for tile in self.within(grid.bounds).tiles:
            part = grid.clipped(tile.bounds)
            if min(part.shape) == 0:
                continue
            top = round((grid.north - part.north) / grid.cell_y_m)
            left = round((part.west - grid.west) / grid.cell_x_m)
            window = values[top : top + part.shape[0], left : left + part.shape[1]]
            with ExitStack() as stack:
                source = opener(tile.path) if opener else stack.enter_context(_open(tile.path))
                cells = _read_tile(source, tile, part, resampling)
            np.copyto(window, cells, where=np.isnan(window))
        return values


@contextmanager
def kept_open(most: int = 64, cache_bytes: int = 256 << 20) -> Iterator[Opener]:
    """Keep the `most` recent files open, so that overlapping windows are decompressed once."""
    with rasterio.Env(GDAL_CACHEMAX=cache_bytes):
        opener = lru_cache(most)(_open)  # a file closes as its last reference goes
        try:
            yield opener
        finally:
            opener.cache_clear()


def open_raster(layers: list[Layer], crs: CRS, ledger: Ledger, unit: str | None = None) -> Raster:
    """Describe a raster layer without reading its cells. Values will be converted to `unit`.

    A folder stands for all the tiles in it and in its subfolders, in order of their paths.
    """
    tiles = [
        _open_tile(layer, path, crs, ledger, unit) for layer in layers for path in _files(layer)
    ]
    return Raster(tiles, crs)


def _files(layer: Layer) -> list[Path]:
    path = require_file(layer.path)
    if not path.is_dir():
        return [path]
    files = [
        file.parent if file.name.lower() == ESRI_GRID_HEADER else file
        for file in sorted(path.rglob("*"))
        if (file.suffix.lower() in TILE_SUFFIXES or file.name.lower() == ESRI_GRID_HEADER)
        and not any(part.startswith(".") for part in file.relative_to(path).parts)
        and not file.is_dir()
    ]
    if not files:
        raise InputError(
            f"{path} holds no raster tiles ({', '.join(TILE_SUFFIXES)}). Unzip them, or export "
            "them as GeoTIFFs."
        )
    return files


def _open(path: Path) -> DatasetReader:
    try:
        return rasterio.open(path)
    except RasterioIOError:
        raise InputError(f"{path} is not a readable raster. Export it as a GeoTIFF.") from None


@cache
def _projection(own_wkt: str, basin_wkt: str) -> tuple[CRS, Transformer, bool]:
    """A tile's map CRS, the way from it to the basin's, and whether they are the same."""
    own, basin = CRS(own_wkt).to_2d(), CRS(basin_wkt)
    to_basin = Transformer.from_crs(own, basin, always_xy=True)
    return own, to_basin, own.equals(basin, ignore_axis_order=True)


def _open_tile(layer: Layer, path: Path, crs: CRS, ledger: Ledger, unit: str | None) -> Tile:
    with _open(path) as source:
        own = crs_of(layer.model_copy(update={"path": path}), source.crs and source.crs.to_wkt())
        scale = 1.0
        if unit is not None:
            scale = factor(_unit(layer, source.units[0], own, unit, ledger), unit, path)
        flat, to_basin, alike = _projection(own.to_wkt(), crs.to_wkt())
        west, south, east, north = source.bounds
        bounds = to_basin.transform_bounds(west, min(south, north), east, max(south, north))
        if not np.isfinite(bounds).all():
            raise InputError(f"{path} does not fit its CRS, {own.name}. Set `crs` for this layer.")
        cell_m = source.res
        if not alike:
            x, y = (west + east) / 2, (south + north) / 2
            xs, ys = to_basin.transform([x, x + cell_m[0], x], [y, y, y + cell_m[1]])
            cell_m = (
                float(np.hypot(np.subtract(xs[1:], xs[0]), np.subtract(ys[1:], ys[0])).min()),
            ) * 2
        gain, offset = source.scales[0] * scale, source.offsets[0] * scale
        return Tile(path, flat, bounds, cell_m, source.nodata, gain, offset, alike)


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


def _read_tile(source: DatasetReader, tile: Tile, grid: Grid, resampling: Resampling) -> np.ndarray:
    window = _same_cells(source, grid) if tile.projected_alike else None
    try:
        values = _copy(source, window) if window else _warp(source, tile, grid, resampling)
    except (RasterioIOError, WarpOperationError):
        raise InputError(f"{tile.path} is damaged or cut short. Copy it again.") from None
    if (tile.scale, tile.offset) != (1, 0):
        values *= tile.scale
        values += tile.offset
    return values


def _same_cells(source: DatasetReader, grid: Grid) -> Window | None:
    """The window of a file whose cells are exactly those of `grid`, if there is one."""
    rows, columns = grid.shape
    own, wanted = (np.reshape(list(t), (3, 3)) for t in (source.transform, grid.transform))
    to_file = Affine(*np.linalg.solve(own, wanted)[:2].ravel().tolist())
    left, top = round(to_file.c), round(to_file.f)
    drift = [to_file.c - left, (to_file.a - 1) * columns, to_file.b * rows]
    drift += [to_file.f - top, (to_file.e - 1) * rows, to_file.d * columns]
    inside = 0 <= left <= source.width - columns and 0 <= top <= source.height - rows
    return Window(left, top, columns, rows) if inside and max(map(abs, drift)) < 1e-6 else None


def _copy(source: DatasetReader, window: Window) -> np.ndarray:
    values = source.read(1, window=window, out_dtype=np.float32)
    if MaskFlags.all_valid not in source.mask_flag_enums[0]:
        values[source.read_masks(1, window=window) == 0] = np.nan
    return values


def _warp(source: DatasetReader, tile: Tile, grid: Grid, resampling: Resampling) -> np.ndarray:
    values = np.full(grid.shape, np.nan, dtype=np.float32)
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
    return values
