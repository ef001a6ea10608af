"""A barrier inventory: culverts where roads cross small streams, a dam and the waterfall."""

import csv
from pathlib import Path

import geopandas as gpd
import numpy as np
import shapely

from ..landscape import CRS, ORIGIN_M, Floats, Landscape
from ..shapes import random_for

CULVERTS = 25
BRIDGED_AREA_KM2 = 12
RATINGS = ("0", "0.33", "0.67", "0", "1", "0.33", "0.67", "unknown", "0.67", "0.33", "1")


def _crossings(landscape: Landscape) -> list[tuple[str, Floats]]:
    """Road crossings too small for a bridge, largest stream first, clear of confluences."""
    roads = shapely.MultiLineString(landscape.roads)
    taken = [stream.xy[-1] for stream in landscape.streams]
    found = []
    for stream in landscape.streams[1:-1]:
        for xy in shapely.get_coordinates(roads.intersection(shapely.LineString(stream.xy))):
            area_km2 = stream.area_km2[np.argmin(np.hypot(*(stream.xy - xy).T))]
            if area_km2 < BRIDGED_AREA_KM2 and np.hypot(*(taken - xy).T).min() > 70:
                taken.append(xy)
                found.append((area_km2, stream.name or "Unnamed stream", xy))
    return [(name, xy) for _, name, xy in sorted(found, key=lambda row: -row[0])[:CULVERTS]]


def write_barriers(landscape: Landscape, path: Path) -> None:
    """Points in longitude and latitude, each a few metres off its stream, as a GPS leaves them."""
    sites = [
        (f"{name} culvert", "culvert", RATINGS[i % len(RATINGS)], "false", xy)
        for i, (name, xy) in enumerate(_crossings(landscape))
    ]
    named = [stream for stream in landscape.streams[1:-1] if stream.name]
    creek = min(named, key=lambda stream: stream.bed_m[-1])
    dam_xy = creek.xy[len(creek.xy) * 2 // 3]
    sites.append((f"{creek.name} diversion dam", "dam", "0.67", "false", dam_xy))
    sites.append(("Veilstone Falls", "waterfall", "0", "true", landscape.waterfall_xy))
    error_m = random_for("barrier positions").uniform(-5, 5, (len(sites), 2))
    xy = np.array([site[-1] for site in sites]) + error_m + ORIGIN_M
    points = gpd.GeoSeries(shapely.points(xy), crs=CRS).to_crs("EPSG:4326")
    with path.open("w", encoding="utf-8", newline="") as file:
        table = csv.writer(file, lineterminator="\n")
        table.writerow(["id", "name", "type", "passage", "natural", "longitude", "latitude"])
        for i, (site, point) in enumerate(zip(sites, points, strict=True), start=1):
            table.writerow([f"synthetic-{i:02}", *site[:-1], f"{point.x:.6f}", f"{point.y:.6f}"])
