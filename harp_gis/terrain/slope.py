"""Channel slope from the heights at the ends of reaches."""

import numpy as np

MAX_STEPS = 50  # reaches added to a stretch, at most, while seeking its full length


def channel_slope(
    top_m: np.ndarray,
    bottom_m: np.ndarray,
    length_m: np.ndarray,
    down: np.ndarray,
    up: np.ndarray,
    shortest_m: float,
) -> np.ndarray:
    """Slope (m/m) = (height at the top - height at the bottom) / length (P1 §2.1.1).

    A reach under `shortest_m` is measured over a stretch that long: up its own stream (`up`
    is the main inflow), or else down. One that seems to run uphill, or lacks a height, is measured
    with up to three neighbours on each side. The result may still be negative or NaN.
    """
    high, low = np.arange(len(down)), np.arange(len(down))
    span_m = length_m.copy()

    def extend(end: np.ndarray, onward: np.ndarray, wanted: np.ndarray) -> np.ndarray:
        moved = wanted & (onward[end] >= 0)
        end[moved] = onward[end[moved]]
        span_m[moved] += length_m[end[moved]]
        return moved

    for _ in range(MAX_STEPS):
        short = span_m < shortest_m
        went_up = extend(high, up, short)
        if not (went_up | extend(low, down, short & ~went_up)).any():
            break
    for _ in range(3):
        faulty = ~(top_m[high] >= bottom_m[low])
        extend(high, up, faulty)
        extend(low, down, faulty)
    return (top_m[high] - bottom_m[low]) / span_m
