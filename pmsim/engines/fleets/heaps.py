"""Binary heaps of (time, rank), each in one row of an array.

Numba compiles `heapq`, but counts references to a list at every call, which took a quarter of a
fleet's time. A row's entries start at place 1, and its first place holds their number.
"""

import math
from typing import Any

import numpy as np

from pmsim.compiler.runtime.jit import inlined

ENTRY = np.dtype([("time", float), ("rank", int)])


@inlined
def _is_before(time: float, rank: int, entry: Any) -> Any:
    return (time < entry.time) | ((time == entry.time) & (rank < entry.rank))


@inlined
def _put(entry: Any, time: float, rank: int) -> None:
    entry.time, entry.rank = time, rank


@inlined
def earliest(heaps: Any, row: int) -> Any:
    """The least time in a heap, which is infinite if that is empty."""
    return heaps[row, 1].time if heaps[row, 0].rank else math.inf


@inlined
def push(heaps: Any, row: int, time: float, rank: int) -> None:
    """Add an entry."""
    heaps[row, 0].rank += 1
    place = heaps[row, 0].rank
    while place > 1 and _is_before(time, rank, heaps[row, place // 2]):
        parent = heaps[row, place // 2]
        _put(heaps[row, place], parent.time, parent.rank)
        place //= 2
    _put(heaps[row, place], time, rank)


@inlined
def pop(heaps: Any, row: int) -> Any:
    """Take out the least entry, and give its rank."""
    least, size = heaps[row, 1].rank, heaps[row, 0].rank - 1
    time, rank, place = heaps[row, size + 1].time, heaps[row, size + 1].rank, 1
    heaps[row, 0].rank = size
    while 2 * place <= size:
        child, right = 2 * place, heaps[row, min(2 * place + 1, size)]
        child += _is_before(right.time, right.rank, heaps[row, child])
        if _is_before(time, rank, heaps[row, child]):
            break
        _put(heaps[row, place], heaps[row, child].time, heaps[row, child].rank)
        place = child
    _put(heaps[row, place], time, rank)
    return least
