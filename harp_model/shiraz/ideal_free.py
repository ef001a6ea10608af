"""The ideal free distribution: no fish would survive better by moving (Fretwell 1972, in S)."""

import numpy as np

TOLERANCE = 1e-9  # of the fish, that may still move in a round
MOST_ROUNDS = 2000


def ideal_free(
    fish: np.ndarray,
    allowed: np.ndarray,
    productivity: np.ndarray,
    capacity: np.ndarray,
    rivals: np.ndarray,
) -> tuple[np.ndarray, bool]:
    """The shares that go from each area to each, as (replicate, from, to), and if they settled.

    Survival in an area is p / (1 + (p · N + H) / c), for H surviving `rivals`, so its inverse is
    the line (1 + H / c) / p + N / c. The fish of each origin in turn fill the areas that it is
    `allowed`, lowest line first, up to one level, until none moves. A row with no area in which
    a fish could survive is all 0.
    """
    usable = (productivity > 0) & (capacity > 0)
    room = np.where(usable, capacity, 1)
    empty = np.where(usable, (1 + rivals / room) / np.where(usable, productivity, 1), np.inf)
    choices, group = np.unique(allowed, axis=0, return_inverse=True)
    group = group.ravel()
    wanted = fish @ np.eye(len(choices))[group]
    placed, total = np.zeros((*wanted.shape, fish.shape[1])), np.zeros(fish.shape)
    busy = [(g, np.flatnonzero(choices[g])) for g in np.flatnonzero(wanted.any(axis=0))]
    for _ in range(MOST_ROUNDS):
        before = total.copy()
        for g, to in busy:
            others = total[:, to] - placed[:, g, to]
            mine = _fill(wanted[:, g], empty[:, to] + others / room[:, to], room[:, to])
            placed[:, g, to], total[:, to] = mine, others + mine
        if settled := bool((np.abs(total - before).sum(1) <= TOLERANCE * total.sum(1)).all()):
            break
    return (placed / np.maximum(placed.sum(axis=2, keepdims=True), 1e-300))[:, group], settled


def _fill(fish: np.ndarray, floor: np.ndarray, room: np.ndarray) -> np.ndarray:
    """N = room · (level − floor) where that is positive, at the level that places all the fish."""
    open_to = np.isfinite(floor)
    lowest = np.where(open_to.any(axis=1), floor.min(axis=1), 0)[:, None]
    rise = np.where(open_to, floor - lowest, np.inf)
    order = np.argsort(rise, axis=1)
    rises, rooms = (np.take_along_axis(values, order, 1) for values in (rise, room))
    level = ((fish[:, None] + np.cumsum(rooms * rises, 1)) / np.cumsum(rooms, 1)).min(axis=1)
    return room * np.maximum(np.where(np.isfinite(level), level, 0)[:, None] - rise, 0)
