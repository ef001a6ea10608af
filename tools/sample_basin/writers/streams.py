"""The stream lines, with two deliberate mapping errors for the network repair to find."""

from itertools import pairwise
from pathlib import Path

import geopandas as gpd
import shapely
from shapely.ops import substring

from ..landscape import Landscape
from .files import save_vector

GAP_M = 12


def write_streams(landscape: Landscape, path: Path) -> None:
    """Lines drawn downstream and split at confluences; one is reversed and one stops short."""
    ends = {tuple(stream.xy[i]) for stream in landscape.streams for i in (0, -1)}
    names, lines = [], []
    for stream in landscape.streams:
        cuts = [i for i, vertex in enumerate(stream.xy) if tuple(vertex) in ends]
        for top, bottom in pairwise(cuts):
            names.append(stream.name)
            lines.append(shapely.LineString(stream.xy[top : bottom + 1].round(1)).simplify(0.7))
    unnamed = [i for i, name in enumerate(names) if name is None]
    backward, short = sorted(unnamed, key=lambda i: -lines[i].length)[:2]
    lines[backward] = lines[backward].reverse()
    lines[short] = substring(lines[short], 0, lines[short].length - GAP_M)
    save_vector(path, gpd.GeoDataFrame({"name": names}, geometry=lines))
