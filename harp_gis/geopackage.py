"""A preprocessed basin, and its file, `reaches.gpkg`."""

import json
from dataclasses import dataclass, fields
from functools import cached_property
from pathlib import Path

import geopandas as gpd
import pandas as pd
import pyogrio
from pyogrio.errors import DataSourceError

from harp_gis.network.graph import RiverNetwork
from harp_model.errors import InputError
from harp_model.files import PathLike, require_file, staged

FORMAT_VERSION = 1
GEOMETRY_TYPES = {"reaches": "LineString", "barriers": "Point", "problems": "Point"}


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Basin:
    """The layers of `reaches.gpkg`, as tables. Get one from `build_reaches` or `read_basin`."""

    reaches: gpd.GeoDataFrame
    barriers: gpd.GeoDataFrame
    subbasins: gpd.GeoDataFrame
    floodplain: gpd.GeoDataFrame
    estuary: gpd.GeoDataFrame
    problems: gpd.GeoDataFrame
    provenance: pd.DataFrame

    def __repr__(self) -> str:
        length_km = self.reaches.length_m.sum() / 1000
        return f"<Basin {self.name!r}: {len(self.reaches):,} reaches, {length_km:,.1f} km>"

    @property
    def name(self) -> str:
        """The name given in basin.toml."""
        return recorded(self, "basin").get("name", "basin")

    @property
    def parameters(self) -> str:
        """The preset or parameter file named in basin.toml."""
        return recorded(self, "basin")["parameters"]

    @property
    def populations(self) -> list[str]:
        """The populations named in basin.toml; empty for all."""
        return list(json.loads(recorded(self, "basin")["populations"]))

    @property
    def assumptions(self) -> list[str]:
        """Every default and guess of the spatial analysis, in words."""
        return list(recorded(self, "assumption").values())

    @cached_property
    def network(self) -> RiverNetwork:
        """The reaches as a tree to query."""
        return RiverNetwork(self.reaches)

    def write(self, path: PathLike) -> None:
        """Write all layers to a GeoPackage. An old file is replaced only by a complete one."""
        path = Path(path)
        if path.suffix.lower() != ".gpkg":
            raise InputError(f"{path} is not a GeoPackage's name. End it with .gpkg.")
        with staged(path.parent) as scratch:
            for name in (field.name for field in fields(self)):
                pyogrio.write_dataframe(
                    getattr(self, name),
                    scratch / path.name,
                    layer=name,
                    geometry_type=GEOMETRY_TYPES.get(name),
                    dataset_options={"VERSION": "1.2"},  # newer ones make older QGIS warn
                )


def recorded(basin: Basin, kind: str) -> dict[str, str]:
    """The provenance rows of one kind, by name."""
    rows = basin.provenance[basin.provenance.kind == kind]
    return dict(zip(rows["name"], rows["value"], strict=True))


def read_basin(path: PathLike) -> Basin:
    """Open a `reaches.gpkg`."""
    path = require_file(path)
    try:
        present = {name for name, _ in pyogrio.list_layers(path)}
    except DataSourceError:
        present = set()
    names = [field.name for field in fields(Basin)]
    if "provenance" in present:
        provenance = pyogrio.read_dataframe(path, layer="provenance").set_index("name")
        found = str(provenance["value"].get("format_version"))
        if not found.isdigit() or int(found) > FORMAT_VERSION:
            raise InputError(
                f"{path} has format version {found}, and this release reads up to "
                f"{FORMAT_VERSION}. Upgrade HARP for Python."
            )
    if not present.issuperset(names):
        absent = ", ".join(name for name in names if name not in present)
        raise InputError(f"{path} lacks the layers {absent}. Make it with `harp reaches`.")
    layers = {name: pyogrio.read_dataframe(path, layer=name) for name in names}
    layers["reaches"]["downstream_id"] = layers["reaches"]["downstream_id"].astype("Int64")
    for name, table in layers.items():
        table.attrs["origin"] = f"{path}, layer {name}"
    return Basin(**layers)
