"""A writer for each file of the sample basin."""

from collections.abc import Callable
from pathlib import Path

from ..landscape import Landscape
from .barriers import write_barriers
from .rasters import write_dem, write_precipitation
from .streams import write_streams

BASIN_TOML = """\
name = "Sample basin (synthetic)"

[layers]
streams = "streams.gpkg"
dem = "dem.tif"
precipitation = "precipitation.tif"
barriers = "barriers.csv"
"""


def write_basin(_: Landscape, path: Path) -> None:
    """The file that names the layers."""
    path.write_text(BASIN_TOML, encoding="utf-8", newline="\n")


WRITERS: dict[str, Callable[[Landscape, Path], None]] = {
    "streams.gpkg": write_streams,
    "dem.tif": write_dem,
    "precipitation.tif": write_precipitation,
    "barriers.csv": write_barriers,
    "basin.toml": write_basin,
}
