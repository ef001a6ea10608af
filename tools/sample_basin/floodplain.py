"""The valley floor's marshes, ponds and side channels, as they were and as they are.

Amounts are near the Stillaguamish's (P1 §4.1.4) for a basin an eighth of its size.
"""

from functools import cache

import geopandas as gpd
import numpy as np
import shapely
from shapely import affinity

from .channels import channel, large_rivers, line_of, named, xy_of
from .landscape import Floats, Landscape
from .outlines import outline, parts, rounded, winding
from .shapes import noise, normals, random_for, resample

# Type, period, man-made, connected, the eastings that they lie between (km), and areas (ha).
WATERS = (
    ("marsh", "historical", False, True, (3.0, 8.5), (19, 14, 11, 8, 6, 4)),
    ("lake", "both", False, True, (9.5, 12.0), (5.6,)),
    ("marsh", "historical", False, True, (8.5, 12.0), (7, 4)),
    ("marsh", "both", False, True, (4.0, 12.0), (5, 4, 2)),
    ("marsh", "both", False, True, (16.0, 19.5), (3, 2)),
    ("pond", "historical", False, True, (3.0, 12.0), (1.8, 1.1, 0.6, 0.3)),
    ("pond", "both", False, True, (4.0, 12.0), (1.2, 0.5, 0.2, 0.04)),
    ("pond", "both", False, True, (16.0, 19.5), (0.6, 0.3, 0.04)),
    ("pond", "current", True, True, (4.0, 11.0), (0.7, 0.2)),
    ("pond", "current", True, False, (3.0, 11.0), (1.4, 0.3, 0.1)),
)
# Marshes along creeks: the creek, metres above its mouth, and period.
CREEK_MARSHES = (
    ("Mossgarth", 2200, "historical"),
    ("Mossgarth", 3600, "both"),
    ("Mossgarth", 4600, "historical"),
    ("Fernwhistle", 1800, "historical"),
    ("Ashlark", 1500, "both"),
)
# Period, surveyed, the eastings that they lie between (km), and how many.
SIDE_CHANNELS = (
    ("historical", False, (3.3, 9.5), 7),
    ("both", True, (5.5, 9.5), 2),
    ("both", True, (9.5, 12.5), 5),
    ("both", False, (15.8, 20.2), 3),
)
# Up the river: where each stretch ends (m from the sea), and its main- and side-channel multiplier.
MULTIPLIERS = (
    (2400, 1.1, 0.0),
    (4400, 1.2, 1.3),
    (12_300, 1.1, 1.3),
    (17_000, 1.0, 1.0),
    (21_000, 1.0, 0.0),
    (26_000, 1.0, 0.7),
    (np.inf, 1.0, 0.2),
)
CREEK_MULTIPLIERS = (1.0, 0.2)


@cache
def valley(landscape: Landscape) -> gpd.GeoDataFrame:
    """The river's floodplain, which in the canyon is little wider than its channel."""
    river = large_rivers(landscape)[0]
    bed = shapely.buffer(shapely.points(xy_of(river)), 0.7 * river.bankfull_m.to_numpy())
    floor = rounded(outline(landscape.floodplain) | shapely.union_all(bed), 12).simplify(8)
    return gpd.GeoDataFrame(geometry=parts(floor, 10_000))


def _streams(landscape: Landscape) -> shapely.MultiLineString:
    return shapely.MultiLineString([stream.xy for stream in landscape.streams]).simplify(1)


@cache
def side_channels(landscape: Landscape) -> gpd.GeoDataFrame:
    """Channels that leave the river and rejoin it, besides the braid in the stream lines."""
    rng = random_for("side channels")
    river, floor = landscape.streams[0].xy, valley(landscape).union_all()
    taken = _streams(landscape)
    rows: list[tuple[str, bool, shapely.LineString]] = []
    for period, surveyed, (west_km, east_km), count in SIDE_CHANNELS:
        tops = np.flatnonzero((river[:, 0] > 1000 * west_km) & (river[:, 0] < 1000 * east_km))
        wanted = len(rows) + count
        while len(rows) < wanted:
            top = rng.choice(tops)
            chord = resample(river[[top, top + rng.integers(20, 55)]], 15)
            bow_m = rng.uniform(-130, 130) * np.sin(np.linspace(0, np.pi, len(chord))) ** 0.7
            line = winding(chord + bow_m[:, None] * normals(chord), 10, 150)
            middle = shapely.LineString(line.coords[5:-5])
            if line.length > 280 and floor.contains(line) and taken.distance(middle) > 32:
                rows.append((period, surveyed, line.simplify(1)))
                taken |= line
    return gpd.GeoDataFrame(rows, columns=["period", "surveyed", "geometry"])


def _blob(xy: Floats, area_ha: float, man_made: bool, rng: np.random.Generator) -> shapely.Polygon:
    """A ragged oval that lies along the valley, or a dug rectangle."""
    turn = np.linspace(0, 2 * np.pi, 36, endpoint=False)
    circle = np.column_stack([np.cos(turn), np.sin(turn)])
    ring = circle * np.exp(0.16 * noise(circle + xy, 0.9, "shores", 2))[:, None]
    shape = shapely.box(-1, -1, 1, 1) if man_made else shapely.Polygon(ring)
    shape = affinity.rotate(affinity.scale(shape, rng.uniform(1.4, 3), 1), rng.normal(0, 25))
    scale = np.sqrt(10_000 * area_ha / shape.area)
    return affinity.translate(affinity.scale(shape, scale, scale), *xy)


@cache
def waters(landscape: Landscape) -> gpd.GeoDataFrame:
    """Marshes, ponds and a lake. Those that are connected lie on or beside a channel."""
    rng = random_for("floodplain waters")
    streams, river = _streams(landscape), shapely.LineString(landscape.streams[0].xy)
    sides = side_channels(landscape).union_all()
    taken = river.buffer(28) | sides.buffer(5) | shapely.union_all(landscape.roads).buffer(15)
    room = valley(landscape).union_all() - taken - outline(landscape.delta)
    spots = landscape.grid.centres()[landscape.floodplain.ravel()]
    rows = []
    for kind, period, man_made, connected, (west_km, east_km), areas_ha in WATERS:
        near = spots[(spots[:, 0] > 1000 * west_km) & (spots[:, 0] < 1000 * east_km)]
        for area_ha in areas_ha:
            for xy in rng.permutation(near):
                drawn = _blob(xy, area_ha, man_made, rng)
                if not room.contains(drawn.centroid):
                    continue
                shape = max(parts(drawn & room, 0), key=lambda part: part.area)
                fits = shape.area > (0.8 if kind == "marsh" else 0.999) * drawn.area
                gap_m = streams.distance(shape)
                if fits and (gap_m < 36 if connected else gap_m > 80):
                    rows.append((kind, period, man_made, connected, shape.simplify(1)))
                    room -= shape.buffer(20)
                    break
    for name, above_m, period in CREEK_MARSHES:
        creek = channel(landscape, named(landscape, name))
        stretch = line_of(creek[creek.to_mouth_m.between(above_m, above_m + 380)])
        rows.append(("marsh", period, False, True, rounded(stretch.buffer(32), 25)))
    return gpd.GeoDataFrame(rows, columns=["type", "period", "man_made", "connected", "geometry"])


def channel_multipliers(landscape: Landscape) -> gpd.GeoDataFrame:
    """Historical lengths over today's main channel, within the range of P1 Tables 2-6 and 2-7."""
    river, *creeks = large_rivers(landscape)
    rows, start_m = [], 0.0
    for end_m, main, side in MULTIPLIERS:
        rows.append((main, side, line_of(river[river.to_mouth_m.between(start_m - 15, end_m)])))
        start_m = end_m
    rows += [(*CREEK_MULTIPLIERS, line_of(creek)) for creek in creeks]
    columns = ["main_channel_multiplier", "side_channel_multiplier", "geometry"]
    table = gpd.GeoDataFrame(rows, columns=columns)
    return table.set_geometry(table.simplify(2))
