"""Giving every DEM cell to the reach that it first drains to.

Mapped lines miss the DEM's channel, so the flow accumulated under a line cannot be trusted.
Here the streams, widened by the channel search radius, are sinks instead.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numba import njit

from harp_gis.network.lines import Lines
from harp_gis.terrain.dem import Dem

NOWHERE, UNKNOWN = -1, -2  # labels of cells that drain off the DEM, and of those not yet traced
SINK, UNSEEN = 8, 9  # directions, after those of the eight neighbours
ROW_STEP = np.array([-1, 0, 0, 1, -1, -1, 1, 1])
COLUMN_STEP = np.array([0, -1, 1, 0, -1, 1, -1, 1])
OPPOSITE = np.array([3, 2, 1, 0, 7, 6, 5, 4])


@dataclass(frozen=True)
class Catchments:
    """`reach` gives, for each cell of the DEM, the row of the reach that it drains to, or -1."""

    dem: Dem
    reach: np.ndarray
    reach_count: int

    @cached_property
    def area_km2(self) -> np.ndarray:
        """The area that drains straight to each reach."""
        cells = _tally(
            self.reach, np.broadcast_to(np.float32(1), self.reach.shape), self.reach_count
        )[1]
        return cells * self.dem.grid.cell_x_m * self.dem.grid.cell_y_m / 1e6

    def tally(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Sum and count, for each reach, of the cells of `values` (on the DEM's grid) not NaN."""
        return _tally(self.reach, values, self.reach_count)


def find_catchments(dem: Dem, lines: Lines, radius_m: float) -> Catchments:
    """Fill pits, send each cell down its steepest slope, and follow the flow to a reach."""
    grid = dem.grid
    line, position_m = lines.stations(min(grid.cell_x_m, grid.cell_y_m, radius_m or np.inf) / 2)
    row, column = grid.locate(lines.points_at(line, position_m))
    # A rim of empty cells spares the kernels any test for the edge.
    height_m = np.pad(_without_holes(dem), 1, constant_values=np.nan)
    if dem.sea is not None:
        height_m[1:-1, 1:-1][dem.sea] = np.nan
    label = np.full(height_m.shape, UNKNOWN, dtype=np.int32)
    radius_m = max(radius_m, 0.75 * dem.cell_m)
    _stamp(label, line, row + 1, column + 1, grid.cell_y_m, grid.cell_x_m, radius_m)
    step = ROW_STEP * height_m.shape[1] + COLUMN_STEP
    step_m = np.hypot(ROW_STEP * grid.cell_y_m, COLUMN_STEP * grid.cell_x_m)
    direction = _flood(height_m.ravel(), label.ravel(), step)
    _trace(height_m.ravel(), label.ravel(), direction, step, step_m)
    return Catchments(dem, label[1:-1, 1:-1], len(lines))


def _without_holes(dem: Dem) -> np.ndarray:
    """Make each hole a pit, which fills and spills, so that no flow is lost in it."""
    return np.where(dem.footprint & np.isnan(dem.height_m), np.float32(-1e4), dem.height_m)


@njit(cache=True)
def _stamp(
    label: np.ndarray,
    line: np.ndarray,
    rows: np.ndarray,
    columns: np.ndarray,
    cell_y_m: float,
    cell_x_m: float,
    radius_m: float,
) -> None:
    """Label each cell within the radius of a point with the line of the nearest point."""
    margin = np.zeros(label.shape, dtype=np.float32)
    span = int(radius_m / min(cell_x_m, cell_y_m)) + 1
    for point in range(len(line)):
        row, column = int(rows[point]), int(columns[point])
        for r in range(max(row - span, 0), min(row + span + 1, label.shape[0])):
            for c in range(max(column - span, 0), min(column + span + 1, label.shape[1])):
                dy_m, dx_m = (
                    (r + 0.5 - rows[point]) * cell_y_m,
                    (c + 0.5 - columns[point]) * cell_x_m,
                )
                within = np.float32(radius_m**2 - dy_m**2 - dx_m**2)
                if within > margin[r, c]:
                    margin[r, c], label[r, c] = within, line[point]


@njit(cache=True)
def _flood(height_m: np.ndarray, label: np.ndarray, step: np.ndarray) -> np.ndarray:
    """Raise pits to their spill level, in place, by priority flood (Barnes et al. 2014).

    The flood starts at the streams and at the DEM's edge. Returns the neighbour that reached
    each cell, which is the way across a flat.
    """
    direction = np.full(len(height_m), UNSEEN, dtype=np.int8)
    for cell in range(len(height_m)):
        if np.isnan(height_m[cell]):
            direction[cell], label[cell] = SINK, NOWHERE
    heap = np.empty(len(height_m), dtype=np.int64)  # untouched pages cost no memory
    queue = np.empty(len(height_m), dtype=np.int32)
    bits = height_m.view(np.int32)
    size = 0
    for cell in range(len(height_m)):
        if direction[cell] == UNSEEN:
            is_sink = label[cell] >= 0
            for way in range(8):
                is_sink |= label[cell + step[way]] == NOWHERE
            if is_sink:
                direction[cell] = SINK
                size = _push(heap, size, _key(bits[cell], cell))
    while size:
        # All cells of one level spread together, so that a flat is shared fairly among its exits.
        level, head, tail = heap[0] >> 32, 0, 0
        while size and heap[0] >> 32 == level:
            queue[tail] = heap[0] & 0xFFFFFFFF
            tail += 1
            size = _pop(heap, size)
        while head < tail:
            cell = queue[head]
            head += 1
            for way in range(8):
                other = cell + step[way]
                if direction[other] != UNSEEN:
                    continue
                direction[other] = OPPOSITE[way]
                if height_m[other] <= height_m[cell]:
                    height_m[other], queue[tail] = height_m[cell], other
                    tail += 1
                else:
                    size = _push(heap, size, _key(bits[other], other))
    return direction


@njit(cache=True, inline="always")
def _key(bits: int, cell: int) -> np.int64:
    """A height's bits and a cell in one integer that sorts by height."""
    return (np.int64(bits if bits >= 0 else -(bits & 0x7FFFFFFF)) << 32) | cell


@njit(cache=True, inline="always")
def _push(heap: np.ndarray, size: int, key: np.int64) -> int:
    at = size
    while at and heap[(at - 1) >> 1] > key:
        heap[at] = heap[(at - 1) >> 1]
        at = (at - 1) >> 1
    heap[at] = key
    return size + 1


@njit(cache=True, inline="always")
def _pop(heap: np.ndarray, size: int) -> int:
    size -= 1
    key, at = heap[size], 0
    while 2 * at + 1 < size:
        child = 2 * at + 1
        child += heap[child + 1] < heap[child]
        if heap[child] >= key:
            break
        heap[at], at = heap[child], child
    heap[at] = key
    return size


@njit(cache=True)
def _trace(
    height_m: np.ndarray,
    label: np.ndarray,
    direction: np.ndarray,
    step: np.ndarray,
    step_m: np.ndarray,
) -> None:
    """Label every cell, in place, with the reach at the end of its path of steepest descent."""
    for cell in range(len(label)):
        if label[cell] == UNKNOWN:
            steepest = 0.0
            for way in range(8):
                slope = (height_m[cell] - height_m[cell + step[way]]) / step_m[way]
                if slope > steepest:
                    steepest, direction[cell] = slope, way
            if direction[cell] == SINK:
                label[cell] = NOWHERE
    for cell in range(len(label)):
        end = cell
        while label[end] == UNKNOWN:
            end += step[direction[end]]
        while label[cell] == UNKNOWN:
            label[cell] = label[end]
            cell += step[direction[cell]]


@njit(cache=True)
def _tally(reach: np.ndarray, values: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    total, cells = np.zeros(count), np.zeros(count)
    for r in range(reach.shape[0]):
        for c in range(reach.shape[1]):
            if reach[r, c] >= 0 and not np.isnan(values[r, c]):
                total[reach[r, c]] += values[r, c]
                cells[reach[r, c]] += 1
    return total, cells
