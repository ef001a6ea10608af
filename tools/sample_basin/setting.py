"""What is drawn rather than eroded: the coast, the river's valley, the rock and the rain."""

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.spatial import KDTree

from .landscape import Floats, Grid, Mask, Stream
from .shapes import meander, noise, ramp, resample, stations_m

GRID = Grid(width_m=27_000, height_m=18_000, cell_m=20)
CANYON_X_M = 14_300

# The valley from its head to the sea: x (km), y (km), half-width of its floor (m), river slope.
VALLEY = np.array(
    [
        (21.6, 9.9, 15, 0.026),
        (20.2, 9.0, 70, 0.015),
        (18.4, 9.4, 190, 0.008),
        (16.7, 10.2, 210, 0.005),
        (15.3, 9.8, 15, 0.015),
        (14.3, 9.0, 10, 0.018),
        (13.2, 8.8, 15, 0.011),
        (11.8, 8.0, 230, 0.004),
        (9.8, 7.9, 340, 0.0028),
        (7.8, 8.9, 420, 0.002),
        (5.6, 9.0, 400, 0.0014),
        (3.6, 8.3, 430, 0.0009),
        (2.2, 8.1, 950, 0.0005),
        (0.3, 8.2, 1500, 0.0004),
    ]
)


def _valley_axis() -> Floats:
    knots = VALLEY * [1000, 1000, 1, 1]
    along = stations_m(knots)
    fine = np.arange(0, along[-1], 10.0)
    values = [np.interp(fine, along, column) for column in knots.T[2:]]
    return np.column_stack([CubicSpline(along, knots[:, :2])(fine), *values])


AXIS = _valley_axis()


def inland_m(xy: Floats) -> Floats:
    """Distance east of the shore, which bulges seaward at the delta."""
    bulge = 1150 * np.exp(-(((xy[:, 1] - 8150) / 1150) ** 2))
    bay = 900 * ramp(np.abs(xy[:, 1] - 8150), 7000, 2000)
    return xy[:, 0] - (1050 + bay - bulge + 110 * noise(xy, 1300, "shore", 4))


def beyond_floodplain_m(xy: Floats) -> Floats:
    """Distance outside the river's valley floor, negative on it."""
    axis = AXIS[::4]
    distance, nearest = KDTree(axis[:, :2], compact_nodes=False).query(xy)
    ragged = 1 + 0.17 * noise(xy, 650, "bluffs", 2)
    return np.asarray(distance - axis[nearest, 2] * ragged)


def on_delta(xy: Floats) -> Mask:
    """Whether a point of the floodplain is on the delta plain."""
    return np.hypot(xy[:, 0] - 800, xy[:, 1] - 8150) < 2200


def steepness(xy: Floats) -> Floats:
    """Channel steepness index (m^0.9): low by the sea, high in the range and at the canyon."""
    east = xy[:, 0] + 1100 * noise(xy, 4500, "front") + 0.3 * np.abs(xy[:, 1] - 8500)
    spur = np.exp(-(((xy[:, 0] - CANYON_X_M) / 1300) ** 2) - ((xy[:, 1] - 9000) / 2500) ** 2)
    index = 7 + 24 * ramp(east, 7500, 14_000) + 52 * ramp(east, 11_500, 23_000) + 65 * spur
    return np.asarray(index * np.exp(0.2 * noise(xy, 2200, "rock")))


def precipitation_mm(xy: Floats, elevation_m: Floats) -> Floats:
    """Annual precipitation, rising inland and with the height of the surrounding land."""
    return 1850 + 0.022 * xy[:, 0] + 1.25 * elevation_m + 45 * noise(xy, 5000, "rain", 2)


def river() -> Stream:
    """The river, meandering as widely as its valley floor allows. Its area is not yet known."""
    half_width_m = AXIS[:, 2]
    amplitude_m = np.clip(0.55 * half_width_m, 45, 230) * (0.4 + 0.6 * ramp(AXIS[:, 0], 1500, 3500))
    wavelength_m = np.interp(AXIS[:, 0], [3000, 12_000, 21_000], [950, 700, 480])
    xy = meander(AXIS[:, :2], amplitude_m, wavelength_m)
    line = resample(np.column_stack([xy, AXIS[:, 3]]), 15)
    line = line[: np.argmax(inland_m(line) < 20)]
    bed_m = np.cumsum(15 * line[::-1, 2])[::-1]
    return Stream(line[:, :2], bed_m, np.zeros(len(line)))
