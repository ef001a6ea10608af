"""Reading vector layers, and tables of points."""

import warnings
from typing import Literal

import geopandas as gpd
import numpy as np
import pandas as pd
import pyogrio
import shapely
from pyogrio.errors import DataLayerError, DataSourceError
from pyproj import CRS

from harp_gis.layers.crs import crs_of
from harp_gis.ledger import Ledger
from harp_gis.options.layer import Layer, PointLayer
from harp_model.cells import find_column, numbers, refuse_cells, require_column
from harp_model.errors import InputError, listing, suggestion
from harp_model.files import require_file
from harp_model.tables import TABLE_SUFFIXES, read_table

Shape = Literal["points", "lines", "polygons"]
SHAPES: tuple[Shape, ...] = ("points", "lines", "polygons")  # by dimension
X_FIELDS = ("longitude", "lon", "long", "SiteLongitude", "x", "easting", "point_x")
Y_FIELDS = ("latitude", "lat", "SiteLatitude", "y", "northing", "point_y")


def read_vector(layer: Layer, crs: CRS | None, ledger: Ledger, *shapes: Shape) -> gpd.GeoDataFrame:
    """The layer's features of the given shapes, in `crs` (or in their own, if that is None)."""
    path = require_file(layer.path)
    if path.suffix.lower() in TABLE_SUFFIXES and isinstance(layer, PointLayer):
        features = _read_point_table(layer, ledger)
    else:
        features = _read_features(layer)
    dimension = shapely.get_dimensions(features.geometry.values)
    wanted = np.isin(dimension, [SHAPES.index(shape) for shape in shapes])
    wanted &= ~shapely.is_empty(features.geometry.values)
    needed = " or ".join(shapes)
    if len(features) and not wanted.any():
        raise InputError(f"{path} holds no {needed}. Check the file, and `layer` if it has many.")
    if not wanted.all():
        ledger.assume(f"{path.name}: left out {(~wanted).sum()} features empty or not {needed}.")
    features = features[wanted]
    if features.crs.is_geographic and (np.abs(features.total_bounds) > [360, 90, 360, 90]).any():
        raise InputError(f"{path} is said to be in degrees, but is not. Set `crs` for this layer.")
    if crs is not None:
        features = features.to_crs(crs)
    features.attrs["origin"] = str(path)
    return features


def _read_features(layer: Layer) -> gpd.GeoDataFrame:
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", message=".*Measured .M. geometry")
            features = pyogrio.read_dataframe(
                layer.path, layer=_layer_name(layer), where=layer.where
            )
    except InputError:
        raise
    except (DataSourceError, DataLayerError, ValueError) as error:
        fix = f'Check `where = "{layer.where}"`.' if layer.where else "Export it as a GeoPackage."
        raise InputError(f"{layer.path} could not be read ({error}). {fix}") from None
    features.index = pd.RangeIndex(1, len(features) + 1, name="feature")
    return features.set_crs(crs_of(layer, features.crs), allow_override=True)


def _layer_name(layer: Layer) -> str:
    names = [str(name) for name, shape in pyogrio.list_layers(layer.path) if shape is not None]
    if layer.layer is None and len(names) == 1:
        return names[0]
    if not names:
        raise InputError(f"{layer.path} holds no geometry. Give a vector layer.")
    if layer.layer is None:
        raise InputError(f"{layer.path} has many layers ({listing(names)}). Set `layer` to one.")
    if layer.layer.lower() not in map(str.lower, names):
        hint = suggestion(layer.layer, names)
        raise InputError(f"{layer.path} has no layer '{layer.layer}'. {hint}")
    return layer.layer


def _read_point_table(layer: PointLayer, ledger: Ledger) -> gpd.GeoDataFrame:
    if layer.where:
        raise InputError(f"{layer.path}: `where` does not apply to tables. Filter the file itself.")
    table = read_table(layer.path)
    x_field, y_field = field_for(table, layer.x, X_FIELDS), field_for(table, layer.y, Y_FIELDS)
    if x_field is None or y_field is None:
        raise InputError(
            f"{layer.path} has no coordinate columns among {listing(table.columns)}. Call them "
            "longitude and latitude, or name them with `x` and `y` in basin.toml."
        )
    x, y = numbers(table, x_field), numbers(table, y_field)
    for field, values in ((x_field, x), (y_field, y)):
        refuse_cells(table, field, np.isnan(values), "give the coordinate, or delete the row.")
    in_degrees = layer.crs is None and (np.abs(x) <= 180).all() and (np.abs(y) <= 90).all()
    if in_degrees:
        ledger.assume(f"{layer.path.name}: coordinates are WGS 84 longitude and latitude.")
    crs = crs_of(layer, 4326 if in_degrees else None)
    return gpd.GeoDataFrame(table, geometry=shapely.points(x, y), crs=crs)


def field_for(table: pd.DataFrame, named: str | None, usual: tuple[str, ...]) -> str | None:
    """The field that the user named, which must exist, else the first usual one, else None."""
    return require_column(table, named) if named else find_column(table, usual)
