"""Sharing a compiled kernel's work among this computer's cores."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

Result = TypeVar("Result")
MOST_THREADS = 8


def in_parts(work: Callable[[int, int], Result], count: int, size: int) -> list[Result]:
    """`work(start, stop)` for each `size` of `count` items, in order. It should release the GIL.

    >>> in_parts(lambda start, stop: (start, stop), 5, 2)
    [(0, 2), (2, 4), (4, 5)]
    """
    starts = range(0, max(count, 1), size)
    if len(starts) == 1:
        return [work(0, count)]
    with ThreadPoolExecutor(min(os.cpu_count() or 1, MOST_THREADS)) as pool:
        return list(pool.map(lambda start: work(start, min(start + size, count)), starts))
