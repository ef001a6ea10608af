"""Erode the land around the river, and trace its tributaries as smooth lines."""

import numpy as np
import shapely
from scipy.spatial import Delaunay, KDTree

from . import setting
from .erosion import Drainage, erode, scatter
from .landscape import Floats, Stream
from .shapes import meander, noise, normals, ramp, random_for, resample, smooth, stations_m

SPACING_M = 90
SOURCE_AREA_M2 = 330_000
STEP_M = 15
WATERFALL_M = 18
RIVER_NAME = "Tarnwick River"
CREEK_NAMES = [
    "Ashlark",
    "Fernwhistle",
    "Quillrush",
    "Mossgarth",
    "Drizzlewood",
    "Wrenhollow",
    "Slatefern",
    "Owlmere",
    "Cinderbell",
    "Larchlight",
    "Ottersedge",
    "Pebblewick",
    "Thrushgate",
    "Mistlebrake",
]


def erode_region(river: Stream) -> tuple[Floats, Drainage]:
    """Erode an area wider than the DEM, so that neighbouring basins set the divides.

    The first nodes are the river's vertices.
    """
    bounds = np.array([0, -2200, setting.GRID.width_m + 700, setting.GRID.height_m + 1700])
    land = scatter(bounds, SPACING_M, random_for("coarse mesh"))
    land = land[KDTree(river.xy).query(land, distance_upper_bound=50)[0] > 45]
    xy = np.vstack([river.xy, land])
    sea = setting.inland_m(xy) < 0
    fixed = sea | (np.minimum(xy - bounds[:2], bounds[2:] - xy).min(axis=1) < 1.5 * SPACING_M)
    fixed[: len(river.xy)] = True
    base_m = np.interp(xy[:, 0], [2000, 12_000, 20_000, 29_000], [0, 50, 200, 300]) * ~sea
    base_m[: len(river.xy)] = river.bed_m
    distance_m, nearest = KDTree(xy[fixed], compact_nodes=False).query(xy)
    tilt = 0.018 * distance_m + 0.004 * xy[:, 0]
    start_m = tilt + 9 * noise(xy, 1900, "first relief", 5) + 60
    start_m += 45 * ramp(setting.beyond_floodplain_m(xy), 0, 4000) * ramp(xy[:, 0], 7000, 2000)
    steepness = setting.steepness(xy)
    steepness = 1.5 + steepness * ramp(setting.beyond_floodplain_m(xy), -60, 60)
    z_m = np.where(fixed, base_m, start_m + base_m[fixed][nearest])
    return xy, erode(Delaunay(xy), z_m, fixed, steepness, node_area_m2=SPACING_M**2, steps=60)


def trace(river: Stream, xy: Floats, drainage: Drainage) -> list[Stream]:
    """Every stream, each after the one it joins. Those of other basins are not ``mapped``."""
    z_m, receiver, area_m2 = drainage
    n = len(river.xy)
    river.area_km2 = np.cumsum(area_m2[:n] - SPACING_M**2) / 1e6
    donors: dict[int, list[int]] = {}
    for node in np.argsort(-area_m2, kind="stable")[: np.sum(area_m2 > SOURCE_AREA_M2)]:
        if receiver[node] != node:
            donors.setdefault(int(receiver[node]), []).append(int(node))
    streams = [river]
    queue = [
        (donor, river if node < n else None)
        for node in donors
        if receiver[node] == node
        for donor in donors[node]
    ]
    for node, parent in queue:
        path = [receiver[node], node]
        while path[-1] in donors:
            path.append(donors[path[-1]][0])
        line = np.column_stack([xy[path], z_m[path], area_m2[path] / 1e6])
        line[0, 3] = line[1, 3]
        stream = _draw(line[::-1], parent, streams)
        if stream is not None:
            streams.append(stream)
            queue += [(donor, stream) for i in path[1:] for donor in donors.get(i, [])[1:]]
    _name([stream for stream in streams if stream.mapped])
    return streams


def _draw(line: Floats, parent: Stream | None, drawn: list[Stream]) -> Stream | None:
    """Smooth a path of (x, y, height, area), wind it where it is gentle, and join it on."""
    if stations_m(line)[-1] < 330:
        return None
    line = smooth(resample(line, STEP_M), 4.5)
    slope = smooth(-np.gradient(line[:, 2:3], axis=0) / STEP_M, 10)[:, 0]
    size = np.maximum(line[:, 3], 0.3) ** 0.25
    amplitude_m = size * (5 + 17 * ramp(slope, 0.03, 0.006))
    line[:, :2] = meander(line[:, :2], amplitude_m, 150 * size)
    if parent is None:
        return Stream(line[:, :2], line[:, 2], line[:, 3], mapped=False)
    # Stop at the first close approach to any stream, so that no two lines cross.
    others = [stream for stream in drawn if stream.mapped] if parent.mapped else [parent]
    vertices = np.vstack([np.column_stack([other.xy, other.bed_m]) for other in others])
    distance_m, nearest = KDTree(vertices[:, :2]).query(line[:, :2])
    end = int(np.argmax(distance_m <= max(45, distance_m.min())))
    if end < 15 or distance_m[end] > 150:
        return None
    mouths = np.array([other.xy[-1] for other in others])
    gap_m = np.hypot(*(mouths - vertices[nearest[end], :2]).T)
    mouth = vertices[nearest[end]]
    if gap_m.min() < 40 and distance_m[end] < 60:
        mouth = vertices[(vertices[:, :2] == mouths[gap_m.argmin()]).all(axis=1)][0]
    line = np.vstack([line[:end], [*mouth[:2], *line[end, 2:]]])
    line = smooth(resample(line, STEP_M), 1)
    line[-1, :2] = mouth[:2]
    fall_m = np.maximum(-np.diff(line[:, 2]), 0.002 * STEP_M)
    bed_m = mouth[2] + np.append(np.cumsum(fall_m[::-1])[::-1], 0)
    return Stream(line[:, :2], bed_m, np.maximum.accumulate(line[:, 3]), mapped=parent.mapped)


def _name(streams: list[Stream]) -> None:
    """Name the river, with the largest stream at its head, and the largest creeks."""
    river, *creeks = streams
    river.name = RIVER_NAME
    creeks.sort(key=lambda creek: -creek.area_km2[-1])
    head = next(c for c in creeks if np.hypot(*(c.xy[-1] - river.xy[0])) < 100)
    joint = int(np.argmin(np.hypot(*(river.xy - head.xy[-1]).T)))
    river.xy = np.vstack([head.xy[:-1], river.xy[joint:]])
    river.bed_m = np.concatenate([head.bed_m[:-1], river.bed_m[joint:]])
    river.area_km2 = np.concatenate([head.area_km2[:-1], river.area_km2[joint:]])
    head.mapped = False
    for creek, name in zip((c for c in creeks if c.mapped), CREEK_NAMES, strict=False):
        creek.name = f"{name} Creek"


def add_waterfall(streams: list[Stream]) -> Floats:
    """Lift a mountain creek, and all that feeds it, above a step. Returns the step's place."""
    named = [s for s in streams[1:] if s.name and s.xy[-1, 0] > setting.CANYON_X_M - 3000]
    creek = max(named, key=lambda stream: stream.area_km2[-1])
    mouths = KDTree([stream.xy[-1] for stream in streams])
    candidates = np.arange(len(creek.xy) - 160, len(creek.xy) - 80)
    lip = candidates[np.argmax(mouths.query(creek.xy[candidates])[0])]
    creek.bed_m[: lip + 1] += WATERFALL_M
    lifted = set(map(tuple, creek.xy[: lip + 1]))
    for stream in streams:
        if stream is not creek and tuple(stream.xy[-1]) in lifted:
            stream.bed_m += WATERFALL_M
            lifted.update(map(tuple, stream.xy))
    return np.asarray(creek.xy[lip : lip + 2].mean(axis=0))


def side_channel(streams: list[Stream]) -> Stream:
    """A channel that leaves the river and rejoins it, where the floodplain has most room."""
    river = streams[0]
    others = shapely.MultiLineString([stream.xy for stream in streams if stream.mapped])
    options = []
    for top in np.flatnonzero((river.xy[:, 0] > 5500) & (river.xy[:, 0] < 11_000))[::4]:
        for side in (-1, 1):
            chord = resample(river.xy[[top, top + 90]], STEP_M)
            bow_m = side * 170 * np.sin(np.linspace(0, np.pi, len(chord))) ** 0.8
            xy = chord + bow_m[:, None] * normals(chord)
            options.append((others.distance(shapely.LineString(xy[6:-6])), top, xy))
    options.sort(key=lambda option: -option[0])
    _, top, xy = next(o for o in options if setting.beyond_floodplain_m(o[2]).max() < -40)
    xy = resample(smooth(meander(xy, np.full(len(xy), 26.0), np.full(len(xy), 240.0)), 1), STEP_M)
    xy[[0, -1]] = river.xy[[top, top + 90]]
    along = np.linspace(0, 1, len(xy))
    bed_m = np.interp(along, [0, 1], river.bed_m[[top, top + 90]])
    return Stream(xy, bed_m, np.zeros(len(xy)), "Tarnwick Side Channel")
