"""Summer stream temperature: warmer where a stream is low, large and unshaded."""

from itertools import pairwise

import geopandas as gpd
import numpy as np
import pandas as pd
from scipy import ndimage

from .channels import channel, line_of, xy_of
from .land_use import open_share
from .landscape import Floats, Landscape
from .setting import GRID
from .shapes import noise, random_for

DAYS = pd.date_range("2021-06-01", "2021-08-21")
HOURS = np.arange(1, 24, 3)
PIECE_VERTICES = 67  # about 1 km, as in NorWeST


def weekly_maximum_c(landscape: Landscape, vertices: pd.DataFrame) -> Floats:
    """The 7-DADM at each vertex, with a part that only nearby sites share."""
    xy = xy_of(vertices)
    unshaded = ndimage.gaussian_filter(open_share(landscape), 5)[GRID.cells(xy)]
    trend_c = 12.0 + 4.8 * np.exp(-vertices.bed_m / 260) + 0.7 * np.log(vertices.area_km2)
    return np.asarray(trend_c + 2.2 * unshaded + 0.6 * noise(xy, 3500, "groundwater", 2))


def series_c(weekly_c: Floats) -> Floats:
    """Readings by site, day and hour. All sites share the weather, and warm ones swing most."""
    day = np.arange(len(DAYS))
    weather = ndimage.gaussian_filter1d(random_for("weather").standard_normal(len(day)), 2)
    warmth = np.exp(-(((day - 62) / 90) ** 2)) + 0.1 * weather
    warmth /= np.convolve(warmth, np.ones(7) / 7, "valid").max()
    daily = 1 - 0.13 * (1 - np.cos(2 * np.pi * (HOURS - 16) / 24))
    return np.asarray(7 + (weekly_c - 7)[:, None, None] * np.outer(warmth, daily))


def temperature_lines(landscape: Landscape) -> gpd.GeoDataFrame:
    """The August mean and weekly maximum of every kilometre, under NorWeST's field names."""
    pieces = []
    for stream in landscape.streams:
        table = channel(landscape, stream)
        if stream is landscape.streams[-1]:  # the braid carries the river's water
            table = table.assign(area_km2=landscape.streams[0].area_km2[-1])
        cuts = np.linspace(0, len(table) - 1, len(table) // PIECE_VERTICES + 2).astype(int)
        pieces += [table.loc[top:bottom] for top, bottom in pairwise(cuts)]
    weekly_c = weekly_maximum_c(landscape, pd.DataFrame([piece.median() for piece in pieces]))
    august_c = series_c(weekly_c)[:, DAYS.month == 8].mean(axis=(1, 2))
    return gpd.GeoDataFrame(
        {"S1_93_11": august_c.round(2), "S37_9311M": weekly_c.round(2)},
        geometry=[line_of(piece).simplify(6) for piece in pieces],
    )
