"""Steady-state stream-power erosion on an irregular mesh, which favours no direction."""

import heapq
from typing import NamedTuple

import numpy as np
from numba import njit
from scipy.spatial import Delaunay

from .landscape import Floats, Ints, Mask

CONCAVITY = 0.45


class Drainage(NamedTuple):
    """Each node's height, the node that it drains to (itself at an outlet) and its area."""

    z_m: Floats
    receiver: Ints
    area_m2: Floats


def scatter(bounds: Floats, spacing_m: float, rng: np.random.Generator) -> Floats:
    """One point at random in each square of a lattice over (west, south, east, north)."""
    x, y = np.meshgrid(*(np.arange(bounds[i], bounds[i + 2], spacing_m) for i in (0, 1)))
    return np.column_stack([x.ravel(), y.ravel()]) + rng.uniform(0, spacing_m, (x.size, 2))


@njit
def fill_pits(z_m: Floats, outlet: Mask, first: Ints, neighbours: Ints, rise_m: float) -> Floats:
    """Raise each hollow until it spills (priority flood; Barnes et al. 2014).

    Node i's neighbours are ``neighbours[first[i]:first[i + 1]]``.
    """
    z_m, seen = z_m.copy(), outlet.copy()
    queue = [(z_m[i], i) for i in range(len(z_m)) if outlet[i]]
    heapq.heapify(queue)
    while queue:
        level, i = heapq.heappop(queue)
        for j in neighbours[first[i] : first[i + 1]]:
            if not seen[j]:
                seen[j] = True
                z_m[j] = max(z_m[j], level + rise_m)
                heapq.heappush(queue, (z_m[j], j))
    return z_m


@njit
def _steepest(
    z_m: Floats, fixed: Mask, first: Ints, neighbours: Ints, length_m: Floats
) -> tuple[Ints, Floats]:
    receiver, run_m = np.arange(len(z_m)), np.zeros(len(z_m))
    for i in range(len(z_m)):
        best = 0.0
        for k in range(first[i], first[i + 1]):
            slope = (z_m[i] - z_m[neighbours[k]]) / length_m[k]
            if slope > best and not fixed[i]:
                best, receiver[i], run_m[i] = slope, neighbours[k], length_m[k]
    return receiver, run_m


@njit
def _count_upstream(receiver: Ints, uphill: Ints) -> Floats:
    count = np.ones(len(receiver))
    for i in uphill[::-1]:
        if receiver[i] != i:
            count[receiver[i]] += count[i]
    return count


@njit
def _climb(z_m: Floats, receiver: Ints, uphill: Ints, rise_m: Floats) -> None:
    for i in uphill:
        z_m[i] = z_m[receiver[i]] + rise_m[i]


def erode(
    mesh: Delaunay,
    z_m: Floats,
    fixed: Mask,
    steepness: Floats,
    *,
    node_area_m2: float,
    steps: int,
) -> Drainage:
    """Alternate routing with rebuilding heights from the fixed nodes, until the two agree.

    Slope is S = k A^-0.45 (Flint 1974), with k the steepness and A the drainage area in m²,
    and approaches a landslide threshold of 0.9 where that law would exceed it.
    """
    first, neighbours = (part.astype(np.int64) for part in mesh.vertex_neighbor_vertices)
    source = np.repeat(np.arange(len(z_m)), np.diff(first))
    length_m = np.hypot(*(mesh.points[source] - mesh.points[neighbours]).T)
    z_m = fill_pits(z_m, fixed, first, neighbours, 0.001)
    for _ in range(steps):
        receiver, run_m = _steepest(z_m, fixed, first, neighbours, length_m)
        uphill = np.argsort(z_m)
        area_m2 = node_area_m2 * _count_upstream(receiver, uphill)
        slope = 0.9 * np.tanh(steepness * (area_m2 + 6000) ** -CONCAVITY / 0.9)
        _climb(z_m, receiver, uphill, slope * run_m)
    return Drainage(z_m, receiver, area_m2)
