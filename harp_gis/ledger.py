"""The record of a run: every repair, doubt and assumption, and the source of each column."""

from dataclasses import dataclass, field

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from numpy.typing import ArrayLike
from pyproj import CRS


@dataclass
class Ledger:
    """Collects what `problems` and `provenance` will hold."""

    sources: dict[str, list[str]] = field(default_factory=dict)
    assumptions: list[str] = field(default_factory=list)
    _problems: list[pd.DataFrame] = field(default_factory=list)

    def assume(self, text: str) -> None:
        """Record a default or a guess that the user should know of."""
        if text not in self.assumptions:
            self.assumptions.append(text)

    def source(self, column: str, text: str) -> None:
        """Record where (part of) a column came from."""
        self.sources.setdefault(column, []).append(text)

    def problem(self, kind: str, xy: ArrayLike, message: str | list[str]) -> None:
        """Record a repair or a doubt at each of the points `xy`."""
        points = np.atleast_2d(np.asarray(xy, dtype=float))
        if points.size:
            rows = {"kind": kind, "message": message, "x": points[:, 0], "y": points[:, 1]}
            self._problems.append(pd.DataFrame(rows))

    def problems(self, crs: CRS) -> gpd.GeoDataFrame:
        """The `problems` layer: `kind`, `message` and a point."""
        columns = {"kind": str, "message": str, "x": float, "y": float}
        empty = pd.DataFrame({name: pd.Series(dtype=kind) for name, kind in columns.items()})
        table = pd.concat(self._problems or [empty], ignore_index=True)
        points = shapely.points(table[["x", "y"]].to_numpy(dtype=float))
        return gpd.GeoDataFrame(table[["kind", "message"]], geometry=points, crs=crs)
