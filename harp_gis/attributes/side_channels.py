"""Side channels, and the multipliers that give a river's historical channels (P1 §2.1.5)."""

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from harp_gis.attributes.attachment import attach, minor_channels, report_unattached, stems
from harp_gis.attributes.fields import fill_from_field
from harp_gis.build import Build
from harp_gis.layers.habitats import inner_xy, read_flag, read_period, read_shapes, shapes_of
from harp_gis.layers.vectors import field_for
from harp_gis.network.lines import Lines
from harp_gis.options.floodplain import MultiplierLayer, SideChannelLayer
from harp_model.columns import read_column
from harp_model.errors import InputError

MULTIPLIERS = ("main_channel_multiplier", "side_channel_multiplier")
STEP_M = 10.0
FOLLOWED_SHARE, FOLLOWED_M = 0.25, 500.0  # a line follows a stream for either of these, or more


def add_side_channels(build: Build) -> pd.DataFrame:
    """Fill the multipliers and the lengths of side channel. Returns the side channels."""
    layers = build.config.layers
    if not (layers.side_channels or layers.channel_multipliers):
        return pd.DataFrame()
    stretch = _add_multipliers(build)
    tables = [_read(build, layer) for layer in layers.side_channels]
    channels = pd.concat(tables, ignore_index=True) if any(map(len, tables)) else pd.DataFrame()
    lost_m = _add_current(build, channels) if len(channels) else np.full(len(build), np.nan)
    fill_from_field(build, "side_channel_length_m")
    mapped_m = np.nan_to_num(build["side_channel_length_m"]) + lost_m
    if np.isnan(mapped_m).all():
        fill_from_field(build, "side_channel_length_hist_m")
    build.fill(
        "side_channel_length_hist_m",
        _from_multiplier_m(build, stretch, np.fmax(mapped_m, build["side_channel_length_m"])),
        "side_channel_multiplier",
    )
    build.fill("side_channel_length_hist_m", mapped_m, "mapped side channels")
    return channels


def _read(build: Build, layer: SideChannelLayer) -> gpd.GeoDataFrame:
    features = read_shapes(layer, build.crs, build.ledger, "lines")
    period = read_period(features, layer, build.ledger)
    connected = read_flag(features, layer.connected, "connected")
    if unsaid := (np.isnan(connected) & (period != "historical")).sum():
        build.ledger.assume(
            f"{layer.path.name}: {unsaid:,} side channels have no `connected`, so they are taken "
            "as connected."
        )
    columns = {
        "source": layer.path.name,
        "feature": features.index,
        "type": "side channel",
        "habitat": "side_channel",
        "period": period,
        "surveyed": read_flag(features, layer.surveyed, "surveyed"),
        "connected": connected != 0,
    }
    table = gpd.GeoDataFrame(columns, geometry=shapes_of(features), crs=build.crs)
    return table.explode(ignore_index=True) if _scattered(build, table) else table


def _scattered(build: Build, table: pd.DataFrame) -> bool:
    """Whether a feature has parts so far apart that they may lie on different rivers."""
    shapes = shapes_of(table)
    several = shapes[shapely.get_num_geometries(shapes) > 1]
    hulls = shapely.buffer(several, build.settings["river_line_offset_m"])
    return bool((shapely.get_num_geometries(hulls) > 1).any())


def _steps(shapes: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The shape, middle point and length (m) of short equal steps along lines."""
    parts, owner = shapely.get_parts(shapes, return_index=True)
    lines = Lines.from_geometries(parts)
    part, position_m = lines.stations(STEP_M)
    points = shapely.points(lines.points_at(part, position_m)[:, :2])
    return owner[part], np.asarray(points), (lines.length_m / np.bincount(part))[part]


def _add_current(build: Build, channels: pd.DataFrame) -> np.ndarray:
    """Fill today's length. Returns the length lost or cut off, NaN if history is not mapped."""
    shapes, minor = shapes_of(channels), minor_channels(build)
    channels["length_m"] = shapely.length(shapes)
    parent, channels["distance_m"] = attach(
        build, shapes, build.settings["river_line_offset_m"], ~minor
    )
    channels["reach"] = parent
    channels["connected"] &= parent >= 0
    report_unattached(build, channels)

    channel, points, step_m = _steps(shapes)
    stem, reach = stems(build), np.full(len(points), -1)
    river = np.where(parent < 0, -1, stem[parent])[channel]
    for one in np.unique(river[river >= 0]):
        beside = np.flatnonzero(stem == one)
        nearest = shapely.STRtree(build.geometries[beside]).nearest(points[river == one])
        reach[river == one] = beside[nearest]

    exists = (channels.period != "historical").to_numpy()
    existed = (channels.period != "current").to_numpy()
    today = exists & channels.connected.to_numpy()
    ratio = _imagery_ratio(build, channels.surveyed.to_numpy(), exists)
    counted_m = step_m * (ratio[channel] - _on_braid(build, shapes, channel, points)).clip(0)
    rank = np.select([~exists, channels.surveyed == 0], [2, 1], 0)
    counted_m[_repeated(build, shapes, rank, channel, points)] = 0

    def total_m(chosen: np.ndarray) -> np.ndarray:
        steps = chosen[channel] & (reach >= 0)
        return np.bincount(reach[steps], counted_m[steps], len(build)).astype(float)

    if exists.any():
        build.fill("side_channel_length_m", total_m(today), ", ".join(channels.source.unique()))
    return total_m(~today) if existed.any() else np.full(len(build), np.nan)


def _imagery_ratio(build: Build, surveyed: np.ndarray, exists: np.ndarray) -> np.ndarray:
    """Length on the ground over length mapped: 2.47 if digitised from imagery (P1 §2.1.5)."""
    ratio, digitised = build.settings["side_channel_imagery_ratio"], exists & (surveyed == 0)
    if digitised.any():
        build.ledger.assume(
            f"{digitised.sum():,} side channels were digitised from imagery, so their length is "
            f"multiplied by {ratio:g} for those that trees hide (P1 §2.1.5)."
        )
    if unsaid := (exists & np.isnan(surveyed)).sum():
        build.ledger.assume(
            f"{unsaid:,} side channels are taken as surveyed. If they were digitised from imagery, "
            f"set `surveyed = false` to multiply their length by {ratio:g}."
        )
    return np.where(digitised, ratio, 1.0)


def _repeated(
    build: Build, shapes: np.ndarray, rank: np.ndarray, channel: np.ndarray, points: np.ndarray
) -> np.ndarray:
    """Which steps run along a line of better (smaller) rank, and do not merely cross it."""
    within_m = build.settings["side_channel_braid_m"]
    strips = shapely.buffer(shapely.line_merge(shapes), within_m, cap_style="flat")
    other, step = shapely.STRtree(points).query(strips, "intersects")
    better = rank[other] < rank[channel[step]]
    other, step = other[better], step[better]
    _, pair = np.unique(channel[step] * len(shapes) + other, return_inverse=True)
    count = np.bincount(pair)[pair]
    step = step[(count * STEP_M > 3 * within_m) | (count == np.bincount(channel)[channel[step]])]
    _, first = np.unique(channel[step], return_index=True)
    message = "This side channel runs along a better-known one, and that length counts once."
    build.ledger.problem(
        "side_channel_repeated", shapely.get_coordinates(points[step[first]]), message
    )
    return step


def _on_braid(
    build: Build, shapes: np.ndarray, channel: np.ndarray, points: np.ndarray
) -> np.ndarray:
    """Which steps run along a braid that already counts as a stream."""
    within_m = build.settings["side_channel_braid_m"]
    reach, _ = build.nearest(points, within_m)
    holds_habitat = minor_channels(build) & (build["bankfull_width_m"] != 0)
    on = (reach >= 0) & holds_habitat[reach]
    follows = np.bincount(channel, on) * STEP_M > 3 * within_m  # and does not merely cross it
    follows |= np.bincount(channel, on) == np.bincount(channel)
    message = "This side channel is also a braid of the streams, and counts there as a stream."
    build.ledger.problem("side_channel_braid", inner_xy(shapes[follows]), message)
    return on & follows[channel]


def _read_multipliers(build: Build, layer: MultiplierLayer) -> gpd.GeoDataFrame:
    features = read_shapes(layer, build.crs, build.ledger, "lines")
    fields = {name: field_for(features, getattr(layer, name), (name,)) for name in MULTIPLIERS}
    if not any(fields.values()):
        raise InputError(
            f"{layer.path} has no {' or '.join(MULTIPLIERS)}. Name the fields with those keys in "
            "basin.toml."
        )
    columns = {
        name: read_column(features, field, name) if field else np.full(len(features), np.nan)
        for name, field in fields.items()
    }
    merged = shapely.line_merge(shapes_of(features))
    return gpd.GeoDataFrame(columns, geometry=merged, crs=build.crs).explode(ignore_index=True)


def _add_multipliers(build: Build) -> np.ndarray:
    """Fill both multipliers. Returns the line that gave each reach's side channels, or -1."""
    layers = build.config.layers.channel_multipliers
    tables = [_read_multipliers(build, layer) for layer in layers]
    stretch = np.full(len(build), -1)
    if any(map(len, tables)):
        lines = pd.concat(tables, ignore_index=True)
        shapes = shapes_of(lines)
        pairs = _alongside(build, shapes)
        unused = np.setdiff1d(np.arange(len(lines)), pairs.line)
        message = "This line of multipliers follows no stream, and was not used."
        build.ledger.problem("multiplier_unused", inner_xy(shapes[unused]), message)
        for name in MULTIPLIERS:
            given = pairs[lines[name].notna().to_numpy()[pairs.line]].drop_duplicates("reach")
            line = np.full(len(build), -1)
            line[given.reach] = given.line
            values = np.where(line < 0, np.nan, lines[name].to_numpy()[line])
            filled = build.fill(name, values, ", ".join(layer.path.name for layer in layers))
            stretch = np.where(filled, line, -1)
    for name in MULTIPLIERS:
        fill_from_field(build, name)
    return stretch


def _alongside(build: Build, shapes: np.ndarray) -> pd.DataFrame:
    """The pairs of `line` and `reach` that run together, nearest first.

    A line must follow the reach's stream for some way, so the mouths of tributaries are left out.
    """
    within_m, stem = build.settings["river_line_offset_m"], stems(build)
    main = np.flatnonzero(~minor_channels(build))
    line, points, step_m = _steps(shapes)
    step, found = shapely.STRtree(build.geometries[main]).query_nearest(
        points, max_distance=max(within_m, 1e-9), all_matches=False
    )
    followed_m = pd.Series(step_m[step]).groupby(line[step] * len(build) + stem[main[found]]).sum()

    middles = np.asarray(shapely.points(build.segments.lines.middle[main, :2]))
    line, found = shapely.STRtree(middles).query(shapes, "dwithin", within_m)
    reach, length_m = main[found], shapely.length(shapes[line])
    along_m = followed_m.reindex(line * len(build) + stem[reach]).to_numpy()
    position_m = shapely.line_locate_point(shapes[line], middles[found])
    past_end = (position_m <= 0) | (position_m >= length_m)
    between_lines = np.bincount(reach, past_end, len(build))[reach] > 1
    keep = along_m >= np.minimum(FOLLOWED_SHARE * length_m, FOLLOWED_M)
    keep &= ~past_end | between_lines
    distance_m = shapely.distance(shapes[line], middles[found])
    pairs = pd.DataFrame({"line": line, "reach": reach, "distance_m": distance_m})
    return pairs[keep].sort_values("distance_m", kind="stable")


def _from_multiplier_m(build: Build, stretch: np.ndarray, present_m: np.ndarray) -> np.ndarray:
    """Historical side channel (m) = multiplier · today's main-channel length (P1 §2.1.5).

    This holds for a whole stretch of river. Each reach keeps what is mapped beside it, and what
    the stretch still lacks, after its braids, goes to the reaches that have least.
    """
    minor, stem = minor_channels(build), stems(build)
    target_m = np.where(minor, 0, build.length_m) * build["side_channel_multiplier"]
    known, present_m = ~np.isnan(target_m), np.nan_to_num(present_m)
    group = np.where(stretch >= 0, len(build) + stretch, stem)

    joins = build.segments.down.copy()  # the main-channel reach that each braid flows into
    for _ in range(len(build).bit_length()):
        joins = np.where((joins >= 0) & minor[joins], joins[joins], joins)
    braids = minor & (joins >= 0) & (build["bankfull_width_m"] != 0)
    braids_m = np.bincount(joins[braids], build.length_m[braids], len(build))

    def of_stretch(length_m: np.ndarray) -> np.ndarray:
        return np.bincount(group, np.where(known, length_m, 0))[group]

    room_m = (target_m - present_m).clip(0)
    lacking_m = of_stretch(target_m - present_m - braids_m).clip(0)
    return present_m + room_m * lacking_m / np.maximum(of_stretch(room_m), 1e-9)
