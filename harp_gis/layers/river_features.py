"""Reading a large river's edges, armour, backwaters and riffles, and cutting them small."""

from dataclasses import dataclass

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from pyproj import CRS

from harp_gis.layers.vectors import Shape, field_for, read_vector
from harp_gis.ledger import Ledger
from harp_gis.network.lines import Lines, ranks
from harp_gis.options.layer import Layer
from harp_gis.options.river import EdgeLayer
from harp_model.cells import find_column, labels, refuse_cells
from harp_model.columns import EDGES
from harp_model.errors import InputError, listing

STEP_M, SQUARE_M = 2.0, 25.0  # the size of the pieces of lines, and of polygons
EDGE_NAMES = {  # ours, and NOAA's
    **{edge.replace("_", " "): edge for edge in EDGES},
    **{f"bar {grain}": f"{grain}_bar" for grain in ("gravel", "sand", "boulder")},
    **dict.fromkeys(("bank hm", "armoured bank", "modified bank"), "armored_bank"),
    "bank": "natural_bank",
}
TODAY, PAST = ("", "curr", "current", "both"), ("hist", "historic", "historical")


@dataclass(frozen=True)
class Pieces:
    """The middle of each piece, its length (m) or area (m²), and the feature that it is from."""

    xy: np.ndarray
    size: np.ndarray
    feature: np.ndarray


def read_current(layer: Layer, crs: CRS, ledger: Ledger, shape: Shape) -> gpd.GeoDataFrame:
    """A layer's features, less those that a `period` field marks as historical."""
    table = read_vector(layer, crs, ledger, shape)
    field = find_column(table, ["period"])
    if field is None:
        return table
    period = labels(table[field]).str.lower()
    fix = "write current, historical or both."
    refuse_cells(table, field, ~period.isin(TODAY + PAST).to_numpy(), fix)
    if (past := period.isin(PAST)).any():
        ledger.assume(f"{layer.path.name}: left out {past.sum():,} historical features.")
    return table[~past]


def edge_types(table: gpd.GeoDataFrame, layer: EdgeLayer) -> np.ndarray:
    """The place in `EDGES` of each feature's type."""
    if layer.type and find_column(table, [layer.type]) is None:
        for_all = _edge_of(pd.Series([layer.type]))
        if for_all[0] >= 0:
            return np.repeat(for_all, len(table))
    field = field_for(table, layer.type, ("type", "HabUnit"))
    if field is None:
        raise InputError(
            f"{layer.path} has no edge type among its fields ({listing(table.columns)}). Name the "
            'field in basin.toml with type = "FIELD", or give all one type with type = "bank".'
        )
    edge = _edge_of(labels(table[field]).replace(layer.codes))
    fix = "use bank, armored bank, gravel bar, sand bar or boulder bar, or set `codes`."
    refuse_cells(table, field, edge < 0, fix)
    return edge


def _edge_of(text: pd.Series) -> np.ndarray:
    words = text.str.lower().str.replace(r"[\s_-]+", " ", regex=True)
    return pd.Index(EDGES).get_indexer(words.map(EDGE_NAMES))


def _parts(geometries: np.ndarray, dimension: int) -> tuple[np.ndarray, np.ndarray]:
    """The single lines or polygons in the geometries, and which each is from."""
    members, outer = shapely.get_parts(geometries, return_index=True)
    parts, inner = shapely.get_parts(members, return_index=True)
    keep = (shapely.get_dimensions(parts) == dimension) & (shapely.length(parts) > 0)
    return parts[keep], outer[inner][keep]


def dissolved(geometries: np.ndarray, dimension: int) -> np.ndarray:
    """Single lines or polygons that cover the same ground, none of it twice."""
    whole = shapely.union_all(_parts(shapely.make_valid(geometries), dimension)[0])
    return _parts(np.array([shapely.line_merge(whole) if dimension == 1 else whole]), dimension)[0]


def cut_lines(geometries: np.ndarray) -> Pieces:
    """Lines in equal steps, in order."""
    parts, feature = _parts(geometries, 1)
    if not len(parts):
        return Pieces(np.empty((0, 2)), np.empty(0), feature)
    lines = Lines.from_geometries(parts)
    line, position_m = lines.stations(STEP_M)
    length_m = (lines.length_m / np.bincount(line))[line]
    return Pieces(lines.points_at(line, position_m)[:, :2], length_m, feature[line])


def cut_polygons(polygons: np.ndarray) -> Pieces:
    """Valid polygons in squares, so that a long one is shared among the reaches beside it."""
    west, south, east, north = shapely.bounds(polygons).T
    columns, rows = np.ceil(np.array([east - west, north - south]) / SQUARE_M).astype(np.int64)
    feature = np.repeat(np.arange(len(polygons)), rows * columns)
    row, column = np.divmod(ranks(rows * columns), columns[feature])
    x, y = west[feature] + column * SQUARE_M, south[feature] + row * SQUARE_M
    squares = shapely.box(x, y, x + SQUARE_M, y + SQUARE_M)
    shapely.prepare(polygons)
    touched = shapely.intersects(polygons[feature], squares)
    feature = feature[touched]
    parts = shapely.intersection(polygons[feature], squares[touched])
    keep = shapely.area(parts) > 0
    xy = shapely.get_coordinates(shapely.centroid(parts[keep]))
    return Pieces(xy, shapely.area(parts[keep]), feature[keep])
