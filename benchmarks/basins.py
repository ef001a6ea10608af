"""Seeded synthetic basins of any size, as raw layers: streams, a DEM, land cover and barriers."""

from pathlib import Path

import geopandas as gpd
import numpy as np
import rasterio
import shapely
from rasterio.features import rasterize
from rasterio.transform import from_origin
from scipy import ndimage
from scipy.sparse import coo_array
from scipy.sparse.csgraph import dijkstra

CRS, WEST, NORTH, CELL_M = "EPSG:26910", 500_000.0, 5_400_000.0, 10.0
REACH_M, VERTICES, COARSE = 200, 30, 4
CCAP_CODES = np.array([3, 4, 6, 7, 12, 10, 10, 11, 9, 13], dtype=np.uint8)
BASIN_TOML = """name = "Benchmark basin (synthetic)"

[layers]
streams = "streams.gpkg"
dem = "dem.tif"
land_cover = { path = "land_cover.tif", scheme = "ccap" }
barriers = { path = "barriers.gpkg", passage = "passage" }

[attributes]
precip_cm = 180
"""


def write_basin(
    folder: Path, shape: tuple[int, int], reach_count: int, barrier_count: int, seed: int = 0
) -> Path:
    """The basin.toml of a branching river of about `reach_count` reaches, in a DEM of `shape`."""
    folder.mkdir(parents=True, exist_ok=True)
    random = np.random.default_rng(seed)
    lines, heights_m = _river(shape, reach_count, random)
    gpd.GeoDataFrame(geometry=lines, crs=CRS).to_file(folder / "streams.gpkg")
    _write_raster(folder / "dem.tif", _terrain(shape, lines, heights_m, random))
    patches = ndimage.zoom(random.random((shape[0] // 40 + 2, shape[1] // 40 + 2)), 10, order=1)
    cover = CCAP_CODES[(patches * 9.99).astype(int)].repeat(4, axis=0).repeat(4, axis=1)
    _write_raster(folder / "land_cover.tif", cover[: shape[0], : shape[1]])
    small = lines[heights_m[:, 0] > np.quantile(heights_m[:, 0], 0.1)]
    sites = shapely.line_interpolate_point(
        random.choice(small, barrier_count),
        random.uniform(0.2, 0.8, barrier_count),
        normalized=True,
    )
    ratings = {"passage": random.choice([0, 0.33, 0.67], barrier_count)}
    gpd.GeoDataFrame(ratings, geometry=sites, crs=CRS).to_file(folder / "barriers.gpkg")
    (folder / "basin.toml").write_text(BASIN_TOML)
    return folder / "basin.toml"


def _river(
    shape: tuple[int, int], reach_count: int, random: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """The cheapest paths over a jittered lattice, drawn downstream, and their ends' heights."""
    height_m, width_m = np.multiply(shape, CELL_M)
    step_m = 1.27 * height_m * width_m / (reach_count * REACH_M)
    rows, columns = round(height_m / step_m), round(width_m / step_m)
    node = np.arange(rows * columns).reshape(rows, columns)
    row, column = np.indices(node.shape).reshape(2, -1) + random.uniform(0.3, 0.7, (2, node.size))
    xy = np.c_[WEST + column * width_m / columns, NORTH - row * height_m / rows]
    pairs = (node[:, :-1], node[:, 1:]), (node[:-1], node[1:]), (node[:-1, :-1], node[1:, 1:])
    a, b = (np.concatenate([pair[end].ravel() for pair in pairs]) for end in (0, 1))
    cost = coo_array((random.random(len(a)) ** 4 + 1e-3, (a, b)), shape=(node.size, node.size))
    far, below = dijkstra(cost, False, node[rows // 2, 0], return_predecessors=True)
    upward, area_km2, z_m = np.argsort(far)[1:], np.full(node.size, step_m**2 / 1e6), 0.0 * far + 5
    for i in upward[::-1]:
        area_km2[below[i]] += area_km2[i]
    run_m = np.hypot(*(xy - xy[below % node.size]).T)
    for i in upward:
        z_m[i] = z_m[below[i]] + 0.04 * area_km2[i] ** -0.45 * run_m[i]

    along = np.linspace(0, 1, VERTICES)[None, :, None]
    start, end = xy[upward, None], xy[below[upward], None]
    bends = np.sin(along * np.pi * random.integers(3, 7, (len(upward), 1, 1)))
    sway = 0.06 * bends * np.sin(along * np.pi) * (end - start)[..., ::-1] * (1, -1)
    lines = shapely.linestrings(np.round(start * (1 - along) + end * along + sway, 2))
    return lines, np.c_[z_m[upward], z_m[below[upward]]]


def _terrain(
    shape: tuple[int, int], lines: np.ndarray, heights_m: np.ndarray, random: np.random.Generator
) -> np.ndarray:
    """Ground that rises from the nearest stream, with hummocks that leave pits."""
    coarse, cell_m = (shape[0] // COARSE, shape[1] // COARSE), CELL_M * COARSE
    transform = from_origin(WEST, NORTH, cell_m, cell_m)
    line = rasterize(zip(lines, range(len(lines)), strict=True), coarse, -1, transform=transform)
    row, column = np.nonzero(line >= 0)
    on = line[row, column]
    centres = shapely.points(WEST + (column + 0.5) * cell_m, NORTH - (row + 0.5) * cell_m)
    along, bed_m = shapely.line_locate_point(lines[on], centres, normalized=True), np.zeros(coarse)
    bed_m[row, column] = heights_m[on, 0] * (1 - along) + heights_m[on, 1] * along
    away, nearest = ndimage.distance_transform_edt(line < 0, return_indices=True)
    ground_m = bed_m[tuple(nearest)]
    ground_m = np.where(away < 2, ground_m, ndimage.gaussian_filter(ground_m, 1))
    ground_m += 0.25 * np.maximum(away - 1, 0) * cell_m
    ground_m += random.normal(0, 2, coarse) * np.minimum(away / 3, 1)
    fine = ndimage.zoom(
        ground_m.astype(np.float32), COARSE, order=1, mode="nearest", grid_mode=True
    )
    return np.round(fine, 1)


def _write_raster(path: Path, values: np.ndarray) -> None:
    transform = from_origin(WEST, NORTH, CELL_M, CELL_M)
    height, width = values.shape
    options = {"tiled": True, "compress": "deflate", "zlevel": 1}
    with rasterio.open(
        path, "w", "GTiff", width, height, 1, CRS, transform, values.dtype, **options
    ) as raster:
        raster.write(values, 1)
        raster.units = ("m",)
