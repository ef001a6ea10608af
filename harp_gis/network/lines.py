"""Many polylines in two arrays, so that they can be cut and turned all at once."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import shapely

SAME_POSITION_M = 1e-6


def ranks(counts: np.ndarray) -> np.ndarray:
    """Count from 0 within each group.

    >>> ranks(np.array([2, 0, 3])).tolist()
    [0, 1, 0, 1, 2]
    """
    return np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)


def _offsets(counts: np.ndarray) -> np.ndarray:
    return np.concatenate([[0], np.cumsum(counts)]).astype(np.int64)


@dataclass(frozen=True)
class Lines:
    """Line i is `xyz[offsets[i]:offsets[i + 1]]`. Z is NaN where unknown."""

    xyz: np.ndarray
    offsets: np.ndarray

    @classmethod
    def from_geometries(cls, geometries: np.ndarray) -> "Lines":
        """From single-part shapely lines."""
        xyz = shapely.get_coordinates(geometries, include_z=True)
        return cls(xyz, _offsets(shapely.get_num_coordinates(geometries)))

    def __len__(self) -> int:
        return len(self.offsets) - 1

    def __add__(self, other: "Lines") -> "Lines":
        offsets = np.concatenate([self.offsets, other.offsets[1:] + self.offsets[-1]])
        return Lines(np.concatenate([self.xyz, other.xyz]), offsets)

    @property
    def first(self) -> np.ndarray:
        return self.xyz[self.offsets[:-1]]

    @property
    def last(self) -> np.ndarray:
        return self.xyz[self.offsets[1:] - 1]

    @cached_property
    def owner(self) -> np.ndarray:
        """The line that each vertex belongs to."""
        return np.repeat(np.arange(len(self)), np.diff(self.offsets))

    @cached_property
    def geometries(self) -> np.ndarray:
        """Two-dimensional shapely lines."""
        return np.asarray(shapely.linestrings(self.xyz[:, :2], indices=self.owner))

    @cached_property
    def _chainage_m(self) -> np.ndarray:
        """Distance to each vertex along all lines laid end to end, a metre apart."""
        step_m = np.hypot(np.diff(self.xyz[:, 0]), np.diff(self.xyz[:, 1]))
        step_m[self.offsets[1:-1] - 1] = 1.0
        return np.concatenate([[0.0], np.cumsum(step_m)])

    @cached_property
    def length_m(self) -> np.ndarray:
        return self._chainage_m[self.offsets[1:] - 1] - self._chainage_m[self.offsets[:-1]]

    @property
    def middle(self) -> np.ndarray:
        return self.points_at(np.arange(len(self)), self.length_m / 2)

    def position_m(self, vertex: np.ndarray) -> np.ndarray:
        """How far each vertex lies along its line."""
        return self._chainage_m[vertex] - self._chainage_m[self.offsets[self.owner[vertex]]]

    def _chainage_at(self, line: np.ndarray, position_m: np.ndarray) -> np.ndarray:
        start_m = self._chainage_m[self.offsets[line]]
        end_m = self._chainage_m[self.offsets[line + 1] - 1]
        at_m = start_m + np.maximum(position_m, 0)
        return np.where(at_m > end_m - SAME_POSITION_M, end_m, at_m)

    def points_at(self, line: np.ndarray, position_m: np.ndarray) -> np.ndarray:
        """The x, y and z at each position along each `line`."""
        at_m = self._chainage_at(line, position_m)
        return np.column_stack([np.interp(at_m, self._chainage_m, axis) for axis in self.xyz.T])

    def stations(self, spacing_m: float) -> tuple[np.ndarray, np.ndarray]:
        """Line and position of the middles of equal steps, none longer than `spacing_m`."""
        counts = np.maximum(np.ceil(self.length_m / spacing_m - 1e-9), 1).astype(np.int64)
        line = np.repeat(np.arange(len(self)), counts)
        return line, (ranks(counts) + 0.5) * (self.length_m / counts)[line]

    def steps(self, spacing_m: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The line, the x and y of the middle, and the length (m) of each step of `stations`."""
        line, position_m = self.stations(spacing_m)
        step_m = (self.length_m / np.bincount(line))[line]
        return line, self.points_at(line, position_m)[:, :2], step_m

    def take(self, line: np.ndarray, reverse: np.ndarray | bool = False) -> "Lines":
        """The chosen lines, some of them turned round."""
        counts = np.diff(self.offsets)[line]
        start = np.where(reverse, self.offsets[line + 1] - 1, self.offsets[line])
        step = np.broadcast_to(np.where(reverse, -1, 1), counts.shape)
        vertex = np.repeat(start, counts) + np.repeat(step, counts) * ranks(counts)
        return Lines(self.xyz[vertex], _offsets(counts))

    def cut(self, line: np.ndarray, from_m: np.ndarray, to_m: np.ndarray) -> "Lines":
        """The stretch of each `line` between two positions."""
        low_m, high_m = self._chainage_at(line, from_m), self._chainage_at(line, to_m)
        begin = np.searchsorted(self._chainage_m, low_m + SAME_POSITION_M, side="right")
        end = np.searchsorted(self._chainage_m, high_m - SAME_POSITION_M, side="left")
        counts = np.maximum(end - begin, 0) + 2
        vertex = np.repeat(begin - 1, counts) + ranks(counts)
        xyz, offsets = self.xyz[np.minimum(vertex, len(self.xyz) - 1)], _offsets(counts)
        xyz[offsets[:-1]] = self.points_at(line, from_m)
        xyz[offsets[1:] - 1] = self.points_at(line, to_m)
        return Lines(xyz, offsets)

    def spans(
        self, line: np.ndarray, position_m: np.ndarray, shortest_m: float
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Line, start and end of the spans left by cutting at the positions; none too short."""
        inner = (position_m >= shortest_m) & (position_m <= self.length_m[line] - shortest_m)
        line = np.concatenate([np.arange(len(self)), line[inner]])
        from_m = np.concatenate([np.zeros(len(self)), position_m[inner]])
        order = np.lexsort((from_m, line))
        line, from_m = line[order], from_m[order]
        distinct = np.r_[True, (np.diff(line) > 0) | (np.diff(from_m) >= shortest_m)]
        line, from_m = line[distinct], from_m[distinct]
        is_last = np.r_[np.diff(line) > 0, True]
        return line, from_m, np.where(is_last, self.length_m[line], np.roll(from_m, -1))

    def joined(self, starts_anew: np.ndarray) -> "Lines":
        """Join each line to the one before, whose end it shares, except where `starts_anew`."""
        keep = np.ones(len(self.xyz), dtype=bool)
        keep[self.offsets[:-1][~starts_anew]] = False
        group = np.cumsum(starts_anew) - 1
        return Lines(self.xyz[keep], _offsets(np.bincount(group[self.owner[keep]])))
