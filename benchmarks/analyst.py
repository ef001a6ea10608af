"""The script that a good analyst would write for the main columns of `harp reaches`.

It trusts its input: lines are drawn downstream and meet exactly, and all layers share a CRS.

python -m benchmarks.analyst FOLDER OUT.gpkg
"""

import sys
from itertools import pairwise
from pathlib import Path

import geopandas as gpd
import networkx as nx
import numpy as np
import pandas as pd
import pyflwdir
import rasterio
import shapely
from exactextract import exact_extract
from rasterio.features import rasterize
from shapely.ops import substring

REACH_M, BUFFER_M = 200, 30
CLASSES = {"developed": [3, 4], "agriculture": [6, 7], "forest": [9, 10, 11, 12, 13]}  # C-CAP
TREES = [9, 10, 11]


def cut(folder: Path) -> gpd.GeoDataFrame:
    """Equal reaches between junctions and barriers, each with the rating at its foot."""
    streams, barriers = (gpd.read_file(folder / f"{n}.gpkg") for n in ("streams", "barriers"))
    merged = shapely.line_merge(shapely.multilinestrings(streams.geometry.values), directed=True)
    links = shapely.get_parts(merged)
    link = shapely.STRtree(links).nearest(barriers.geometry.values)
    barriers["at_m"] = shapely.line_locate_point(links[link], barriers.geometry.values)
    stops = {n: dict(zip(b.at_m, b.passage, strict=True)) for n, b in barriers.groupby(link)}
    lines, ratings = [], []
    for number, line in enumerate(links):
        here = stops.get(number, {})
        for top_m, foot_m in pairwise([0, *sorted(here), line.length]):
            ends_m = np.linspace(top_m, foot_m, max(1, round((foot_m - top_m) / REACH_M)) + 1)
            lines += [substring(line, a, b) for a, b in pairwise(ends_m)]
            ratings += [1] * (len(ends_m) - 2) + [here.get(foot_m, 1)]
    return gpd.GeoDataFrame({"rating": ratings}, geometry=lines, crs=streams.crs)


def main(folder: Path, out: Path) -> None:
    reaches = cut(folder)
    lines = reaches.geometry.values
    top, foot = (shapely.get_coordinates(shapely.get_point(lines, i)).round(3) for i in (0, -1))
    starting = {tuple(xy): row for row, xy in enumerate(top)}
    down = np.array([starting.get(tuple(xy), -1) for xy in foot])
    graph = nx.DiGraph((row, below) for row, below in enumerate(down) if below >= 0)
    order = [row for row in nx.topological_sort(graph) if down[row] >= 0]

    with rasterio.open(folder / "dem.tif") as dem, rasterio.open(folder / "land_cover.tif") as land:
        height_m, codes, transform = dem.read(1), land.read(1), dem.transform
    row, column = rasterio.transform.rowcol(transform, *np.r_[top, foot].T)
    near = [(row + r, column + c) for r in range(-2, 3) for c in range(-2, 3)]
    cells_m = [height_m.take(r * height_m.shape[1] + c, mode="clip") for r, c in near]
    top_m, foot_m = np.min(cells_m, axis=0).reshape(2, -1)
    buffers = reaches[["geometry"]].assign(geometry=reaches.buffer(BUFFER_M, cap_style="flat"))
    pairs = zip(buffers.geometry, range(1, len(lines) + 1), strict=True)
    channel = rasterize(pairs, height_m.shape, transform=transform, dtype="uint32")
    flow = pyflwdir.from_dem(height_m, transform=transform, latlon=False)
    cells = np.flatnonzero(channel)
    catchment = flow.basins(idxs=cells, ids=channel.flat[cells]).ravel()
    weights = None, height_m.ravel(), np.isin(codes, TREES).ravel()
    sums = np.array([np.bincount(catchment, w, len(lines) + 1)[1:] for w in weights]).T
    passage = reaches.rating.to_numpy(float, copy=True)
    for row in order:
        sums[down[row]] += sums[row]
    for row in reversed(order):
        passage[row] *= passage[down[row]]

    found = exact_extract(
        str(folder / "land_cover.tif"),
        buffers,
        ["unique", "frac"],
        strategy="raster-sequential",
        output="pandas",
    )
    shares = pd.DataFrame(map(dict, map(zip, found["unique"], found["frac"]))).fillna(0)
    cover = pd.DataFrame({name: shares.filter(own).sum(axis=1) for name, own in CLASSES.items()})
    reaches.assign(
        reach_id=np.arange(len(lines)),
        downstream_id=down,
        length_m=reaches.length,
        elevation_m=foot_m,
        slope=np.maximum(top_m - foot_m, 0) / reaches.length,
        area_km2=sums[:, 0] * abs(transform.a * transform.e) / 1e6,
        upstream_elevation_m=sums[:, 1] / np.maximum(sums[:, 0], 1),
        upstream_forest_pct=100 * sums[:, 2] / np.maximum(sums[:, 0], 1),
        riparian_forest_pct=100 * shares.filter(TREES).sum(axis=1),
        land_cover=cover.idxmax(axis=1),
        passage=passage,
    ).to_file(out)


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
