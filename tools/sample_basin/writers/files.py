"""Saving layers in the basin's CRS, labelled synthetic."""

from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import rasterio
import shapely
from numpy.typing import NDArray
from rasterio.transform import Affine

from ..landscape import CRS, ORIGIN_M, Floats, Grid

LABEL = "HARP sample basin: synthetic data, describing no real place"
NODATA = -9999
BYTE_NODATA = 255


def save_raster(
    path: Path,
    grid: Grid,
    values: NDArray[Any],
    unit: str,
    subject: str,
    corner_m: tuple[float, float] = (0, 0),
) -> None:
    """Write one compressed band, its south-west corner at ``corner_m``. NaN becomes nodata."""
    west_m, north_m = ORIGIN_M[0] + corner_m[0], ORIGIN_M[1] + corner_m[1] + grid.height_m
    is_byte = values.dtype == np.uint8
    with rasterio.open(
        path,
        "w",
        driver="GTiff",
        height=grid.shape[0],
        width=grid.shape[1],
        count=1,
        dtype=values.dtype,
        crs=CRS,
        transform=Affine(grid.cell_m, 0, west_m, 0, -grid.cell_m, north_m),
        nodata=BYTE_NODATA if is_byte else NODATA,
        compress="deflate",
        predictor=1 if is_byte else 2,
        zlevel=9,
        tiled=True,
    ) as raster:
        raster.write(np.nan_to_num(values, nan=NODATA), 1)
        raster.set_band_unit(1, unit)
        raster.set_band_description(1, f"{subject} (synthetic)")
        raster.update_tags(TIFFTAG_IMAGEDESCRIPTION=LABEL)


def save_vector(path: Path, features: gpd.GeoDataFrame) -> None:
    """Write features, given in the landscape's coordinates, as a GeoPackage."""
    placed = features.set_geometry(features.translate(*ORIGIN_M), crs=CRS)
    placed.to_file(path, layer=path.stem, layer_metadata={"DESCRIPTION": LABEL}, VERSION="1.2")


def save_layers(path: Path, layers: dict[str, gpd.GeoDataFrame]) -> None:
    """Write named layers to one GeoPackage, which is kept small by having no spatial index."""
    for name, features in layers.items():
        shapes = features.translate(*ORIGIN_M).set_precision(0.1)
        features.set_geometry(shapes, crs=CRS).to_file(
            path,
            layer=name,
            layer_metadata={"DESCRIPTION": LABEL},
            VERSION="1.2",
            SPATIAL_INDEX="NO",
        )


def site_table(xy: Floats) -> pd.DataFrame:
    """A row for each point: a label, and its longitude and latitude to within about 5 m."""
    points = gpd.GeoSeries(shapely.points(xy + ORIGIN_M), crs=CRS).to_crs("EPSG:4326")
    sites = [f"synthetic-{i + 1:02}" for i in range(len(xy))]
    return pd.DataFrame({"site": sites, "longitude": points.x, "latitude": points.y}).round(4)
