"""Subbasins from the network alone, and how any set of subbasins drains."""

import numpy as np

from harp_gis.network import tree
from harp_gis.network.segments import Segments


def delineate(
    segments: Segments, size: np.ndarray, mainstem_size: float, tributary_size: float, unit_m: float
) -> tuple[np.ndarray, np.ndarray]:
    """Each reach's subbasin, numbered from 0 going upstream, and which subbasins are mainstem.

    `size` never falls downstream. Each tributary of at least `tributary_size` that joins the
    mainstem is a subbasin, and so is the river above the mainstem. The mainstem is cut where they
    join, and keeps the smaller streams. Networks that are smaller still make one last subbasin.
    """
    down, order = segments.down, segments.order
    on_main = size >= mainstem_size
    joins_main = (down < 0) | on_main[down]
    starts = ~on_main & joins_main & (size >= tributary_size)
    forks = np.bincount(down[(starts | on_main) & (down >= 0)], minlength=len(down)) > 1
    from_mouth_m = segments.top_from_mouth_m
    main_above_m = tree.sum_above(down, order, segments.lines.length_m * on_main)
    starts |= on_main & (down < 0)
    cuts = np.flatnonzero(on_main & (down >= 0) & forks[down] & (main_above_m >= unit_m / 2))
    for cut in cuts:  # a few, lowest first: each depends on the cuts made below it
        foot = tree.first_below(down, order, starts)[down[cut]]
        is_branch = segments.main_inflow[down[cut]] != cut
        starts[cut] = is_branch or from_mouth_m[down[cut]] - from_mouth_m[foot] >= unit_m
    first = tree.first_below(down, order, starts)
    feet, subbasin = np.unique(np.where(first < 0, len(down), first), return_inverse=True)
    return subbasin, np.append(on_main, False)[feet]


def drains_to(segments: Segments, subbasin: np.ndarray, targets: np.ndarray) -> np.ndarray:
    """For each subbasin, the next one below it among `targets` (a mask of subbasins), or -1.

    A subbasin may have many mouths, and its border may wander over a river. So each reach votes,
    by its length, for the first target that it drains to. One target can drain only to another
    with a larger river, which rules out loops.
    """
    down, order, length_m = segments.down, segments.order, segments.lines.length_m
    stream_above_m = tree.sum_above(down, order, length_m)
    largest_m = np.zeros(len(targets))
    np.maximum.at(largest_m, subbasin, stream_above_m)
    rank = largest_m.argsort().argsort()
    below = np.full(len(targets), -1)
    for here in np.unique(subbasin):
        allowed = (
            targets & ((rank > rank[here]) | ~targets[here]) & (np.arange(len(targets)) != here)
        )
        first = tree.first_below(down, order, allowed[subbasin])[subbasin == here]
        choice = np.where(first < 0, -1, subbasin[first])
        below[here] = np.bincount(choice + 1, length_m[subbasin == here]).argmax() - 1
    return below
