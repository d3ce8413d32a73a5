"""A robot's waypoints as an automaton. A *stage* is a set of waypoints that are done."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from mmapf_ros.model.graph import Ints
from mmapf_ros.model.problem import Waypoint

# Per waypoint: its stop (waypoints on one vertex share a stop), its dwell, and its `after` as a bit set.
Shape = tuple[tuple[int, int, int], ...]


def automaton_of(waypoints: Sequence[Waypoint], order: Sequence[int] | None = None) -> tuple[list[int], Ints]:
    """The vertices to stop at, and the transitions as rows of (stage, stop, waits, next stage).

    Rows are sorted by stage, and a stage leads only to higher ones. With an order, only that one is allowed.
    """
    stops = list(dict.fromkeys(waypoint.vertex for waypoint in waypoints))
    shape = tuple(
        (stops.index(waypoint.vertex), waypoint.dwell, sum(1 << earlier for earlier in set(waypoint.after)))
        for waypoint in waypoints
    )
    return stops, _transitions(shape, None if order is None else tuple(order))


@lru_cache(maxsize=256)
def _transitions(shape: Shape, order: tuple[int, ...] | None) -> Ints:
    at_stop: dict[int, list[int]] = {}
    for index, (stop, _, _) in enumerate(shape):
        at_stop.setdefault(stop, []).append(index)
    moves: dict[int, list[tuple[int, int, int]]] = {}
    pending = [0]
    while pending:
        done = pending.pop()
        if done in moves:
            continue
        stops = list(at_stop) if order is None else [shape[i][0] for i in order if not done >> i & 1][:1]
        moves[done] = [(stop, *result) for stop in stops for result in _stays(shape, at_stop[stop], done)]
        pending += [after for _, _, after in moves[done]]
    number = {done: stage for stage, done in enumerate(sorted(moves))}
    rows = [
        (number[done], stop, waits, number[after]) for done in number for stop, waits, after in moves[done]
    ]
    return np.array(rows, np.int32).reshape(-1, 4)


def _stays(shape: Shape, here: list[int], done: int) -> list[tuple[int, int]]:
    """Each useful length of a stay at one stop, with what is done after it. Dwells there run side by side."""
    ends: dict[int, int] = {}
    reached, grew = done, True
    while grew:
        grew = False
        for index in here:
            _, dwell, after = shape[index]
            if not reached >> index & 1 and after & reached == after:
                ends[index] = dwell + max((end for i, end in ends.items() if after >> i & 1), default=0)
                reached |= 1 << index
                grew = len(here) > 1
    # What takes no time is done on arrival, and the rest follows from the stage that this leads to.
    lengths = [0] if 0 in ends.values() else sorted(set(ends.values()))
    return [(waits, done | sum(1 << i for i, end in ends.items() if end <= waits)) for waits in lengths]
