"""Where each population spawns and rears, drawn as an agency would at a smaller scale."""

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from .channels import channel, named, parents, xy_of
from .landscape import Landscape, Stream
from .shapes import noise

# The steepest slope over about 200 m, and the least drainage area (km²), that each one reaches.
LIMITS = {
    "coho": (0.06, 0.6),
    "chinook": (0.03, 14.0),
    "winter_steelhead": (0.08, 2.5),
    "summer_steelhead": (0.11, 3.0),
}
TIDAL_M = 3000
SUMMER_RUN_CREEKS = ("Drizzlewood", "Wrenhollow")
SUMMER_RUN_FROM_M = 26_600


def _tops(landscape: Landscape, steepest: float, least_km2: float) -> dict[Stream, int]:
    """The highest vertex that fish reach, on each stream that they enter."""
    river = landscape.streams[0]
    tops: dict[Stream, int] = {}
    for stream, parent, joint in [(river, river, 0), *parents(landscape)]:
        if stream is river or tops.get(parent, np.inf) <= joint:
            table = channel(landscape, stream)
            at_falls = np.hypot(*(stream.xy - landscape.waterfall_xy).T) < 40
            stops = (table.slope > steepest) | (table.area_km2 < least_km2) | at_falls
            tops[stream] = int(np.flatnonzero(stops).max(initial=0)) + 1
    return tops


def _redrawn(vertices: pd.DataFrame) -> shapely.LineString:
    xy = xy_of(vertices)
    error_m = np.column_stack([noise(xy, 700, f"range error {axis}", 1) for axis in "xy"])
    return shapely.LineString(xy + 6 * error_m).simplify(9)


def ranges(landscape: Landscape) -> gpd.GeoDataFrame:
    """Lines by population and use. Nothing spawns in tidewater."""
    river, side_channel = landscape.streams[0], landscape.streams[-1]
    summer_streams = [river, *(named(landscape, name) for name in SUMMER_RUN_CREEKS)]
    rows = []
    for population, limits in LIMITS.items():
        summer_run = population == "summer_steelhead"
        for stream, top in (_tops(landscape, *limits) | {side_channel: 0}).items():
            if summer_run and stream not in summer_streams:
                continue
            used = channel(landscape, stream).iloc[top:]
            if stream is river:
                spawning = used.to_mouth_m > (SUMMER_RUN_FROM_M if summer_run else TIDAL_M)
            else:
                spawning = used.bed_m > 2.5
            split = int(spawning.sum())
            pieces = {"spawning and rearing": used.iloc[: split + 1], "rearing": used.iloc[split:]}
            rows += [(population, use, _redrawn(p)) for use, p in pieces.items() if len(p) > 10]
    return gpd.GeoDataFrame(rows, columns=["population", "use", "geometry"])
