"""Reach columns from `[attributes]`, and from fields of the streams that we recognise."""

import re

import numpy as np
import pandas as pd

from harp_gis.basin import Attribute
from harp_gis.build import Build
from harp_gis.layers.units import factor, unit_of
from harp_model.cells import labels, numbers, refuse_cells, require_column
from harp_model.columns import LAND_COVERS, field_of, read_column

# Besides a field with the column's own name: NHDPlus, and BC's Freshwater Atlas.
KNOWN_FIELDS: dict[str, dict[str, str | None]] = {
    "area_km2": {"TotDASqKM": None, "upstream_area_ha": "ha"},
    "local_area_km2": {"AreaSqKM": None},
    "elevation_m": {"MinElevSmo": "cm"},
    "slope": {"gradient": None},
    "precip_cm": {"map_upstream": "mm"},
}
AT_LOWER_END = ("area_km2", "elevation_m", "precip_cm")
AMOUNTS = r"_(length|area)(_hist)?_m2?$"  # a line's amount is shared among its reaches, by length


def add_attributes(build: Build) -> None:
    """Fill the columns that `[attributes]` sets."""
    for column, attribute in build.config.attributes.items():
        field = attribute.field
        if column == "land_cover" and field in LAND_COVERS:
            attribute, field = Attribute.model_validate({"value": field}), None
        value = str(attribute.value).removesuffix(".0")
        source = f"field {field}" if field else f"{value} {attribute.units or ''}".strip()
        build.fill(column, _values(build, column, attribute), f"[attributes]: {source}")
        if field is None:
            build.ledger.assume(f"{column} is {source} in every reach, as basin.toml says.")


def recognised(
    build: Build, column: str, share: float | None = None
) -> tuple[np.ndarray, str] | None:
    """A column's values, and their source, from a field of the streams that is known to hold it.

    `share` chooses how far up each reach the field is read.
    """
    for name, units in {column: None, **KNOWN_FIELDS.get(column, {})}.items():
        field = field_of(build.streams, name)
        if field is not None:
            attribute = Attribute(field=field, units=units)
            return _values(build, column, attribute, share), f"field {field} of the streams"
    return None


def fill_from_field(build: Build, column: str) -> None:
    """Fill what is missing of a column from a recognised field, if there is one."""
    found = recognised(build, column) if build.missing(column).any() else None
    if found is not None:
        build.fill(column, *found)


def _values(
    build: Build, column: str, attribute: Attribute, share: float | None = None
) -> np.ndarray:
    origin = f"basin.toml, [attributes] {column}"
    scale = factor(attribute.units, unit_of(column), origin) if attribute.units else 1.0
    if attribute.field is None:
        table = pd.DataFrame({column: [attribute.value]}, index=pd.Index([1], name="entry"))
        table.attrs["origin"] = "basin.toml, [attributes]"
        return np.repeat(read_column(table, column, column, scale), len(build))
    field = require_column(build.streams, attribute.field)
    used = np.unique(build.segments.links.routed.pieces.feature)
    table = build.streams[[field]].iloc[used]
    if attribute.codes:
        text = labels(table[field])
        unknown = (~text.isin(attribute.codes) & (text != "")).to_numpy()
        refuse_cells(table, field, unknown, "add this value to `codes` in basin.toml.")
        table = table.assign(**{field: text.map(attribute.codes)})
    if column == "slope" and (uphill := numbers(table, field) < 0).any():
        build.ledger.assume(
            f"{uphill.sum():,} negative slopes in the field {field} are taken as 0."
        )
        table = table.assign(**{field: table[field].astype(object).mask(uphill, 0)})
    values = read_column(table, field, column, scale)
    feature = build.segments.feature_at(share or (1e-3 if column in AT_LOWER_END else 0.5))
    at_reach = values[np.searchsorted(used, feature)]
    if column == "local_area_km2" or re.search(AMOUNTS, column):
        per_feature = np.zeros(len(build.streams))
        per_feature[used] = np.nan_to_num(values)
        shared = np.maximum(build.segments.apportion(per_feature), 0)
        return (
            shared
            if column == "local_area_km2"
            else np.where(np.isnan(at_reach) & (shared < 1e-6), np.nan, shared)
        )
    return at_reach
