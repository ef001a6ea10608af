"""The cells that rasters are read onto."""

from dataclasses import dataclass

import numpy as np
from affine import Affine
from pyproj import CRS

Bounds = tuple[float, float, float, float]


@dataclass(frozen=True)
class Grid:
    """North-up cells in a CRS in metres."""

    crs: CRS
    west: float
    north: float
    cell_x_m: float
    cell_y_m: float
    shape: tuple[int, int]

    @property
    def transform(self) -> Affine:
        return Affine(self.cell_x_m, 0, self.west, 0, -self.cell_y_m, self.north)

    @property
    def bounds(self) -> Bounds:
        rows, columns = self.shape
        east, south = self.west + columns * self.cell_x_m, self.north - rows * self.cell_y_m
        return self.west, south, east, self.north

    def locate(self, xy: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Fractional rows and columns of points; a cell's centre is at a half."""
        return (self.north - xy[:, 1]) / self.cell_y_m, (xy[:, 0] - self.west) / self.cell_x_m

    def sample(self, values: np.ndarray, xy: np.ndarray, outside: float = np.nan) -> np.ndarray:
        """The cell under each point, or `outside`."""
        row, column = (np.floor(part).astype(np.int64) for part in self.locate(xy))
        inside = (row >= 0) & (row < self.shape[0]) & (column >= 0) & (column < self.shape[1])
        return np.where(inside, values[row * inside, column * inside], outside)

    def clipped(self, bounds: Bounds) -> "Grid":
        """The cells of this grid that touch `bounds`."""
        rows, columns = self.locate(np.array([(bounds[0], bounds[3]), (bounds[2], bounds[1])]))
        top, bottom = np.clip([np.floor(rows[0]), np.ceil(rows[1])], 0, self.shape[0])
        left, right = np.clip([np.floor(columns[0]), np.ceil(columns[1])], 0, self.shape[1])
        west, north = self.west + left * self.cell_x_m, self.north - top * self.cell_y_m
        shape = int(bottom - top), int(right - left)
        return Grid(self.crs, west, north, self.cell_x_m, self.cell_y_m, shape)
