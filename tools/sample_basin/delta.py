"""The delta: three channels, of which one was filled, and marshes that are now mostly diked."""

from functools import cache
from itertools import pairwise

import geopandas as gpd
import numpy as np
import shapely

from .channels import channel, line_of
from .landscape import Floats, Landscape
from .outlines import outline, parts, rounded, winding
from .setting import inland_m
from .shapes import random_for, resample, smooth

HEAD_X_M = 2950
SEAWARD_M = np.array([55, 0])
# The easting at which each slough leaves the river, its course to the sea, width (m) and period.
SLOUGHS = (
    (2450, [(2150, 8480), (1650, 8600), (1200, 8750), (700, 9050)], 20, "both"),
    (1850, [(1650, 7800), (1400, 7550), (900, 7200)], 16, "historical"),
)
DIKE = [(1420, 9500), (1330, 8500), (1180, 8050), (1380, 7500), (1700, 6700)]
OUTSIDE_DIKE = shapely.Polygon([(0, 9500), *DIKE, (0, 6700)])
BEHIND_TIDE_GATE = shapely.Polygon([(1330, 8500), (1180, 8050), (1600, 8050), (1640, 8500)])


@cache
def _plain(landscape: Landscape) -> shapely.Geometry:
    return rounded(outline(landscape.delta), 40)


@cache
def distributaries(landscape: Landscape) -> gpd.GeoDataFrame:
    """Centre lines, drawn seaward and split at the forks."""
    river = channel(landscape, landscape.streams[0])
    cuts = [int(np.argmax(river.x < x_m)) for x_m in (HEAD_X_M, *(s[0] for s in SLOUGHS))]
    rows = [
        ("both", river.bankfull_m[top].round(), line_of(river.loc[top:bottom]))
        for top, bottom in pairwise([*cuts, len(river)])
    ]
    period, width_m, last = rows[-1]  # carry the river's mouth on, past the shore
    rows[-1] = (period, width_m, shapely.LineString([*last.coords, last.coords[-1] - SEAWARD_M]))
    for fork, (_, course, width_m, period) in zip(cuts[1:], SLOUGHS, strict=True):
        path = smooth(resample(np.array([landscape.streams[0].xy[fork], *course]), 20), 5)
        xy = shapely.get_coordinates(winding(path, 35, 420))
        xy[0] = landscape.streams[0].xy[fork]
        rows.append((period, width_m, shapely.LineString(xy[: np.argmax(inland_m(xy) < -25) + 1])))
    return gpd.GeoDataFrame(rows, columns=["period", "width_m", "geometry"])


def _creek(start: Floats, heading: float, length_m: float, width_m: float) -> shapely.Geometry:
    """A blind tidal channel, which forks into ever narrower ones."""
    end = start + length_m * np.array([np.cos(heading), np.sin(heading)])
    stem = winding(np.array([start, end]), length_m / 12, length_m / 1.6)
    shape = stem.buffer(width_m / 2, quad_segs=2)
    for turn in (-0.7, 0.6) if width_m > 2 else ():
        shape |= _creek(end, heading + turn, 0.62 * length_m, 0.55 * width_m)
    return shape


def _tidal_channels(marsh: shapely.Polygon, water: shapely.Geometry) -> list[shapely.Geometry]:
    """Channels that open on a distributary or the sea, and reach into one marsh."""
    rng = random_for(f"tidal channels {marsh.area:.0f}")
    shore = resample(shapely.get_coordinates(marsh.exterior), 25)
    shore = shore[shapely.distance(shapely.points(shore), water) < 15]
    room, creeks = marsh.buffer(1), []
    for start in rng.permutation(np.repeat(shore, 6, axis=0)):
        heading = rng.uniform(0, 2 * np.pi)
        ahead = start + np.outer([15, 80, 150], [np.cos(heading), np.sin(heading)])
        if not shapely.contains_xy(room, ahead).all():
            continue
        creek = _creek(start, heading, rng.uniform(70, 120), rng.uniform(4.5, 6.5))
        if (creek - room).area < 25:
            creeks.append(max(parts(creek & marsh, 0), key=lambda part: part.area).simplify(0.3))
            room -= creek.buffer(25)
    return creeks


@cache
def estuary(landscape: Landscape) -> gpd.GeoDataFrame:
    """Polygons. Historical wetlands are whole islands, and the current ones lie within them."""
    lines = distributaries(landscape)
    wet = lines.buffer(lines.width_m / 2, resolution=3).simplify(0.5)
    today = wet[lines.period == "both"].union_all()
    filled = wet[lines.period == "historical"].union_all() - today
    rows = [("distributary", "both", False, today)]
    rows += [("distributary", "historical", False, p) for p in parts(filled, 500)]
    islands = parts(_plain(landscape) - wet.union_all(), 10_000)
    rows += [("tidal wetland", "historical", False, island) for island in islands]
    water = today | outline(landscape.sea)
    for zone, restricted in ((OUTSIDE_DIKE, False), (BEHIND_TIDE_GATE, True)):
        for marsh in parts((_plain(landscape) & zone) - today, 20_000):
            creeks = _tidal_channels(marsh, water)
            rows.append(("tidal wetland", "current", restricted, marsh))
            rows += [("tidal channel", "current", restricted, creek) for creek in creeks]
    return gpd.GeoDataFrame(rows, columns=["type", "period", "restricted", "geometry"])
