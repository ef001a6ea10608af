"""Roads: least-cost routes that keep to easy grades and follow the valleys."""

import numpy as np
import shapely
from scipy import sparse
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import Delaunay, KDTree

from .erosion import scatter
from .landscape import Floats, Mask, Stream
from .setting import GRID
from .shapes import random_for, resample, smooth

# In km. The first is a town above the delta; each of the others is joined to the roads so far.
PLACES = (
    (3.6, 9.6),
    (20.8, 10.4),
    (3.8, 17.5),
    (4.2, 0.5),
    (9.2, 3.8),
    (7.0, 11.6),
    (8.6, 7.2),
    (9.6, 11.4),
    (5.8, 6.2),
    (12.6, 3.0),
    (13.5, 13.0),
    (14.5, 4.5),
    (18.5, 13.5),
    (20.0, 6.0),
)


def build_roads(elevation_m: Floats, wet: Mask, streams: list[Stream]) -> list[shapely.LineString]:
    """A tree of roads that joins ``PLACES``, avoiding ``wet`` ground."""
    bounds = np.array([0, 0, GRID.width_m - 100, GRID.height_m - 100])
    xy = scatter(bounds, 80, random_for("road mesh"))
    cells = GRID.cells(xy)
    first, end = Delaunay(xy).vertex_neighbor_vertices
    start = np.repeat(np.arange(len(xy)), np.diff(first))
    length_m = np.hypot(*(xy[start] - xy[end]).T)
    z_m = elevation_m[cells]
    grade = (z_m[start] - z_m[end]) / length_m
    water = np.vstack([stream.xy for stream in streams])
    distance_m, nearest = KDTree(water).query(xy)
    above_m = np.abs(z_m - elevation_m[GRID.cells(water)][nearest])
    penalty = 2 * wet[cells] + 2.5 * (distance_m < 60) + above_m / 25
    cost = length_m * (1 + (grade / 0.13) ** 2 + penalty[start] + penalty[end])
    cost[length_m > 250] = np.inf  # slivers along the mesh's edge
    graph = sparse.csr_matrix((cost, end, first))
    town, *places = KDTree(xy).query(1000 * np.array(PLACES))[1]
    paved = [town]
    roads: list[shapely.LineString] = []
    for place in places:
        previous = dijkstra(graph, indices=paved, min_only=True, return_predecessors=True)[1]
        path = [place]
        while previous[path[-1]] >= 0:
            path.append(previous[path[-1]])
        paved += path[:-1]
        road = shapely.LineString(smooth(resample(xy[path], 20), 4))
        if roads:
            joint = shapely.shortest_line(shapely.Point(xy[path[-1]]), shapely.union_all(roads))
            road = shapely.LineString([*road.coords[:-2], joint.coords[1]])
        roads.append(road)
    return roads
