"""Field measurements: temperature loggers and gravel samples."""

from pathlib import Path

import numpy as np
import pandas as pd

from ..channels import all_channels, xy_of
from ..landscape import Landscape
from ..shapes import ramp, random_for
from ..temperature import DAYS, HOURS, series_c, weekly_maximum_c
from .files import site_table

LOGGERS = 24
RIVER_LOGGERS = 7
GRAVEL_SAMPLES = 12


def _sites(landscape: Landscape, query: str, count: int, purpose: str) -> pd.DataFrame:
    """Vertices that meet a query, clear of confluences and spread out, from the sea upward."""
    rng = random_for(purpose)
    vertices = all_channels(landscape).query(query)
    mouths = np.array([stream.xy[-1] for stream in landscape.streams])
    clear = np.linalg.norm(xy_of(vertices)[:, None] - mouths, axis=2).min(axis=1) > 120
    vertices = vertices[clear]
    xy, gap_m, chosen = xy_of(vertices), np.full(len(vertices), 1e5), []
    for _ in range(count):
        chosen.append(rng.choice(len(xy), p=gap_m**3 / np.sum(gap_m**3)))
        gap_m = np.minimum(gap_m, np.hypot(*(xy - xy[chosen[-1]]).T))
    return vertices.iloc[chosen].sort_values("bed_m")


def write_loggers(landscape: Landscape, path: Path) -> None:
    """One summer of raw readings, a row for each."""
    rng = random_for("logger error")
    river = _sites(landscape, "stream == 0 and 1 < bed_m < 200", RIVER_LOGGERS, "river loggers")
    query = "stream > 0 and area_km2 > 1.5 and bed_m < 450"
    sites = pd.concat([river, _sites(landscape, query, LOGGERS - RIVER_LOGGERS, "creek loggers")])
    readings_c = series_c(weekly_maximum_c(landscape, sites) + rng.normal(0, 0.2, LOGGERS))
    times = [f"{day:%Y-%m-%d} {hour:02}:00" for day in DAYS for hour in HOURS]
    table = site_table(xy_of(sites)).merge(pd.DataFrame({"time": times}), how="cross")
    table["temperature_c"] = (readings_c.ravel() + rng.normal(0, 0.08, len(table))).round(1)
    table.to_csv(path, index=False, lineterminator="\n")


def write_fines(landscape: Landscape, path: Path) -> None:
    """Percent fine sediment in spawning gravel, higher in the lowland."""
    query = "area_km2 > 3 and slope < 0.03 and bed_m > 3"
    sites = _sites(landscape, query, GRAVEL_SAMPLES, "gravel sites")
    typical_pct = 9 + 13 * ramp(sites.bed_m.to_numpy(), 110, 0)
    fines_pct = typical_pct * random_for("fines").lognormal(0, 0.2, GRAVEL_SAMPLES)
    table = site_table(xy_of(sites)).assign(fines_pct=fines_pct.round(1))
    table.to_csv(path, index=False, lineterminator="\n")
