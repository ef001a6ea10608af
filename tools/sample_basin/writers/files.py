"""Saving layers in the basin's CRS, labelled synthetic."""

from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import rasterio
from numpy.typing import NDArray
from rasterio.transform import Affine

from ..landscape import CRS, ORIGIN_M, Grid

LABEL = "HARP sample basin: synthetic data, describing no real place"
NODATA = -9999


def save_raster(path: Path, grid: Grid, values: NDArray[Any], unit: str, subject: str) -> None:
    """Write one compressed band. NaN becomes nodata."""
    north_m = ORIGIN_M[1] + grid.height_m
    with rasterio.open(
        path,
        "w",
        driver="GTiff",
        height=grid.shape[0],
        width=grid.shape[1],
        count=1,
        dtype=values.dtype,
        crs=CRS,
        transform=Affine(grid.cell_m, 0, ORIGIN_M[0], 0, -grid.cell_m, north_m),
        nodata=NODATA,
        compress="deflate",
        predictor=2,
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
