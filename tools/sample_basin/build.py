"""The steps that make the landscape, in order."""

from . import setting, terrain
from .landscape import Landscape
from .roads import build_roads
from .setting import GRID
from .streams import add_waterfall, erode_region, side_channel, trace


def build_landscape() -> Landscape:
    """Draw the river, erode the land around it, then cut the DEM and lay the roads."""
    river = setting.river()
    nodes, drainage = erode_region(river)
    streams = trace(river, nodes, drainage)
    waterfall_xy = add_waterfall(streams)
    streams.append(side_channel(streams))

    xy = GRID.centres()
    sea = (setting.inland_m(xy) < 0).reshape(GRID.shape)
    floodplain = (setting.beyond_floodplain_m(xy) < 0).reshape(GRID.shape) & ~sea
    delta = setting.on_delta(xy).reshape(GRID.shape) & floodplain
    surface_m = terrain.hillslopes(streams, nodes, drainage.z_m)
    elevation_m = terrain.finish(surface_m, streams, floodplain, sea)
    mapped = [stream for stream in streams if stream.mapped]
    roads = build_roads(elevation_m, floodplain | sea, mapped)
    return Landscape(GRID, elevation_m, sea, floodplain, delta, mapped, roads, waterfall_xy)
