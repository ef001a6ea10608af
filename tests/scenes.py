"""Builders of small synthetic basins, written to a folder as a user would supply them.

Coordinates are metres east and north of `ORIGIN`, in UTM zone 10.
"""

import json

import geopandas as gpd
import numpy as np
import pandas as pd
import rasterio
import shapely
from affine import Affine
from pyproj import Transformer

import harp_gis

CRS = "EPSG:26910"
ORIGIN = np.array([500_000.0, 5_200_000.0])
TO_DEGREES = Transformer.from_crs(CRS, 4326, always_xy=True)


def placed(points):
    """Scene coordinates, with or without Z, on the map."""
    points = np.array(points, dtype=float)
    points[..., :2] += ORIGIN
    return points


def local(geometries):
    """The vertices of map geometries, in scene coordinates."""
    return shapely.get_coordinates(np.asarray(geometries)) - ORIGIN


def degrees(x, y):
    """Longitude and latitude of a scene point."""
    return list(TO_DEGREES.transform(*placed((x, y))))


def _toml(value):
    if isinstance(value, dict):
        return "{" + ", ".join(f"{json.dumps(k)} = {_toml(v)}" for k, v in value.items()) + "}"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(_toml, value)) + "]"
    return json.dumps(value)


class Scene:
    """A folder of layers. Each method writes one and returns the scene, so calls chain.

    `options` are the layer's keys in basin.toml; other keywords are its fields.
    """

    def __init__(self, folder):
        self.folder, self.layers = folder, {}
        folder.mkdir(parents=True, exist_ok=True)

    def add(self, role, path, options=None):
        """List a file that exists already."""
        self.layers[role] = {"path": str(path), **(options or {})}
        return self

    def vector(self, role, geometries, options=None, *, crs=CRS, suffix=".gpkg", **fields):
        """Shapely geometries in scene coordinates, saved in `crs`."""
        table = gpd.GeoDataFrame(fields, index=range(len(geometries)))
        table = table.set_geometry(gpd.GeoSeries(geometries, crs=CRS).translate(*ORIGIN))
        path = self.folder / f"{role}{suffix}"
        path.unlink(missing_ok=True)
        table.to_crs(crs).to_file(path)
        return self.add(role, path.name, options)

    def streams(self, lines, options=None, **fields):
        """Each line is a list of (x, y) or (x, y, z)."""
        return self.vector("streams", [shapely.LineString(xy) for xy in lines], options, **fields)

    def points(self, role, xy, options=None, **fields):
        return self.vector(role, shapely.points(xy), options, **fields)

    def table(self, role, xy, options=None, **fields):
        """Points as a CSV with longitude and latitude."""
        longitude, latitude = np.array([degrees(*point) for point in xy]).T
        table = pd.DataFrame({"longitude": longitude, "latitude": latitude, **fields})
        table.to_csv(self.folder / f"{role}.csv", index=False)
        return self.add(role, f"{role}.csv", options)

    def raster(self, role, value, bounds, options=None, *, cell_m=10, crs=CRS, dtype="float32"):
        """`value(x, y)` at the cell centres within (west, south, east, north). NaN is nodata."""
        west, south, east, north = bounds
        x, y = np.meshgrid(
            np.arange(west + cell_m / 2, east, cell_m),
            np.arange(north - cell_m / 2, south, -cell_m),
        )
        nodata = 255 if dtype == "uint8" else -9999
        cells = np.nan_to_num(np.broadcast_to(value(x, y), x.shape), nan=nodata).astype(dtype)
        left, top = placed((west, north))
        profile = {"height": x.shape[0], "width": x.shape[1], "count": 1, "dtype": dtype}
        profile |= {"crs": crs, "transform": Affine(cell_m, 0, left, 0, -cell_m, top)}
        with rasterio.open(self.folder / f"{role}.tif", "w", nodata=nodata, **profile) as file:
            file.write(cells, 1)
        return self.add(role, f"{role}.tif", options)

    def write(self, *, outlet=None, **keys):
        """Write basin.toml with these top-level keys. `outlet` is a scene point."""
        keys = {"name": "Synthetic", "layers": self.layers, **keys}
        if outlet is not None:
            keys["outlet"] = degrees(*outlet)
        path = self.folder / "basin.toml"
        path.write_text("".join(f"{k} = {_toml(v)}\n" for k, v in keys.items()), encoding="utf-8")
        return path

    def build(self, **keys):
        return harp_gis.build_reaches(self.write(**keys))


VALLEY_BOUNDS = (-505, 0, 505, 2000)


def valley_height(x, y):
    """A V that falls 2% to the south. Its sides are so steep that water runs due east or west."""
    return 100 + 0.02 * y + 0.3 * np.abs(x)


def valley(folder, height=valley_height, *, x=0, **fields):
    """A stream of ten reaches from (x, 2000) to (x, 0), on a DEM of 1,010 by 2,000 m."""
    scene = Scene(folder).streams([[(x, 2000), (x, 0)]], **fields)
    return scene.raster("dem", height, VALLEY_BOUNDS)


def random_network(rng, size=5, spacing_m=300, braids=2):
    """Lines of a random river on a jittered grid, drawn downstream to a mouth at (0, -spacing_m).

    Some lines run on through confluences, so that tributaries join them mid-line.
    """
    nodes = [(i, j) for j in range(size) for i in range(size)]
    xy = {node: (np.array(node) + rng.uniform(-0.2, 0.2, 2)) * spacing_m for node in nodes}
    xy[0, -1] = np.array([0.0, -spacing_m])
    below, spare = {(0, 0): (0, -1)}, []
    for i, j in nodes[1:]:
        ways = [way for way in ((i - 1, j), (i, j - 1)) if min(way) >= 0]
        below[i, j] = ways.pop(rng.integers(len(ways)))
        spare += [[(i, j), way] for way in ways]
    paths = []
    for node in reversed(nodes):
        if node in below:
            path = [node, below.pop(node)]
            while path[-1] in below and rng.random() < 0.6:
                path.append(below.pop(path[-1]))
            paths.append(path)
    paths += [spare[k] for k in rng.permutation(len(spare))[:braids]]
    return [np.array([xy[node] for node in path]) for path in paths]


def reach_at(basin, x, y):
    """The row of the reach nearest to a scene point."""
    return basin.reaches.iloc[basin.reaches.distance(shapely.Point(placed((x, y)))).argmin()]


def problems(basin, kind):
    """The scene coordinates of the problems of one kind."""
    return local(basin.problems.geometry[basin.problems.kind == kind])


def mouths(basin):
    """The scene coordinates of the lower ends of the outlet reaches."""
    outlets = basin.reaches.geometry[basin.reaches.downstream_id.isna()]
    return local(shapely.get_point(np.asarray(outlets), -1))


def source_of(basin, column):
    """What `provenance` says of a column."""
    rows = basin.provenance
    return rows.value[(rows.kind == "column") & (rows.name == column)].item()


def assumed(basin, words):
    """Whether any assumption holds these words."""
    return any(words in text for text in basin.assumptions)
