"""Stand-ins for `heapq`. They leave a list in the very order that the originals do."""

import heapq
from typing import Any

from pmsim.compiler.prelude.registry import append, check, remove_at, stands_for, tag_of
from pmsim.compiler.tags import LIST


def _rise(heap: Any, top: Any, place: Any, item: Any) -> Any:
    while place > top and item < heap[(place - 1) // 2]:
        heap[place] = heap[(place - 1) // 2]
        place = (place - 1) // 2
    heap[place] = item


def _sink(heap: Any, top: Any, item: Any) -> Any:
    place = top
    while (child := 2 * place + 1) < len(heap):
        if child + 1 < len(heap) and not heap[child] < heap[child + 1]:
            child += 1
        heap[place], place = heap[child], child
    _rise(heap, top, place, item)


@stands_for(heapq.heappush)
def _push(heap: Any, item: Any, /) -> Any:
    append(heap, item)
    _rise(heap, 0, len(heap) - 1, item)


@stands_for(heapq.heappop)
def _pop(heap: Any, /) -> Any:
    check(tag_of(heap) == LIST)
    least, last = heap[0], remove_at(heap, -1)
    if heap:
        _sink(heap, 0, last)
    return least


@stands_for(heapq.heapify)
def _heapify(heap: Any, /) -> Any:
    check(tag_of(heap) == LIST)
    for top in range(len(heap) // 2 - 1, -1, -1):
        _sink(heap, top, heap[top])
