"""Keeps a new route from holding up robots whose arrival has been announced.

The solver's steps know nothing of turning and braking. A robot that is planned through a crossing just before
another may really come long after it. It then goes second, or is planned again as if it started later.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mmapf_ros.fleet.brief import Window
from mmapf_ros.fleet.energy import Energy
from mmapf_ros.fleet.itinerary import Node
from mmapf_ros.model.overlap import touching_pairs
from mmapf_ros.model.problem import Problem, Robot, Waypoint

Routes = Mapping[str, Sequence[Node]]

_WEIGHT = 2.0  # of a second that an announced robot loses, against one that another does
_MISS_WEIGHT = 20.0  # of a second by which it then misses its window
_SHORT_WAIT = 1.0  # seconds
_MOST_TRIES = 12


class Wait(NamedTuple):
    seconds: float
    robot: str
    move: int
    other: str  # who passes first
    other_move: int


@dataclass
class Forecast:
    cost: float = 0.0
    ends: dict[str, float] = field(default_factory=dict)  # seconds until each robot's last node
    moves: list[Node] = field(default_factory=list)  # each after those that it waits for
    waits: list[Wait] = field(default_factory=list)  # of announced robots for new ones
    new_waits: list[Wait] = field(default_factory=list)  # of new robots for announced ones


def let_announced_pass(
    routes: Routes, announced: Mapping[str, Window], energies: Mapping[str, Energy], radius: float
) -> Forecast:
    """Change who passes first, in routes that are timed and in order. The order never gets a cycle."""
    stays = {name: _stays(nodes, energies.get(name)) for name, nodes in routes.items()}
    best = _forecast(routes, stays, announced)
    assert best is not None, "the plan's own order has a cycle"
    tried: set[tuple[str, int]] = set()
    while len(tried) < _MOST_TRIES and (waits := [wait for wait in best.waits if wait[1:3] not in tried]):
        _, name, move, other, other_move = max(waits)
        tried.add((name, move))
        before = [(node, node.after) for node in (*routes[name], *routes[other])]
        if not _swap(routes, name, move, other, other_move, radius):
            continue
        if (forecast := _forecast(routes, stays, announced)) and forecast.cost < best.cost:
            best = forecast
            for order, node in enumerate(node for node in best.moves if node.order >= 0):
                node.order = order
        else:
            for node, after in before:
                node.after = after
    return best


def held_back(problem: Problem, name: str, steps: int) -> Problem:
    """With that robot starting so much later. A plan gives only an order, so it need not really wait."""

    def late(robot: Robot) -> Robot:
        first = len(robot.waypoints)
        others = (replace(waypoint, after=(*waypoint.after, first)) for waypoint in robot.waypoints)
        return replace(robot, waypoints=(*others, Waypoint(robot.start, steps)))

    return replace(problem, robots=tuple(late(r) if r.name == name else r for r in problem.robots))


def _stays(nodes: Sequence[Node], energy: Energy | None) -> list[float]:
    """Seconds of visiting or charging at each node."""
    stays, level = [], energy.level if energy else 1.0
    for node in nodes:
        stays.append(sum(visit.dwell for visit in node.visits))
        if energy:
            level -= (node.turning + node.driving) * energy.drain_ratio / energy.spec.runtime
            if node.leave_level is not None:
                stays[-1] = max(stays[-1], energy.seconds_to_gain(node.leave_level - level))
                level = max(level, node.leave_level)
    return stays


def _forecast(
    routes: Routes, stays: Mapping[str, list[float]], announced: Mapping[str, Window]
) -> Forecast | None:
    """None if robots would wait for each other for ever."""
    forecast, arrivals = Forecast(), {name: [0.0] for name in routes}
    while under_way := [name for name, nodes in routes.items() if len(arrivals[name]) < len(nodes)]:
        made = len(forecast.moves)
        for name in under_way:
            times = arrivals[name]
            for move, node in enumerate(routes[name][len(times) :], len(times)):
                if any(len(arrivals[other]) <= index for other, index in node.after):
                    break
                start = ready = times[-1] + stays[name][move - 1]
                for other, index in node.after:
                    start, wait = max(start, arrivals[other][index]), arrivals[other][index] - ready
                    if wait > _SHORT_WAIT and (name in announced) != (other in announced):
                        waits = forecast.waits if name in announced else forecast.new_waits
                        waits.append(Wait(wait, name, move, other, index))
                times.append(start + node.turning + node.driving)
                forecast.moves.append(node)
        if len(forecast.moves) == made:
            return None
    forecast.ends = {name: times[-1] for name, times in arrivals.items()}
    forecast.cost = sum(end * (_WEIGHT if name in announced else 1) for name, end in forecast.ends.items())
    for name, (least, most) in announced.items():
        forecast.cost += _MISS_WEIGHT * max(least - forecast.ends[name], 0.0, forecast.ends[name] - most)
    return forecast


def _swap(routes: Routes, name: str, move: int, other: str, other_move: int, radius: float) -> bool:
    """Let `name` go first wherever the two ways run together about these moves, if that can be done."""
    from scipy.ndimage import label  # slow to import

    ours, theirs = routes[name], routes[other]
    meets = _meetings(ours, theirs, radius)
    stretches, _ = label(meets, np.ones((3, 3)))
    stretch = meets & (stretches == stretches[move, other_move])
    # The other cannot wait before what it already holds, and nobody passes a robot that is on its goal.
    held = sum(node.order < 0 for node in theirs)
    if stretch[:, : held + 1].any() or stretch[-1].any():
        return False
    our_order, their_order = (np.array([node.order for node in nodes]) for nodes in (ours, theirs))
    we_lead = stretch | (meets & (our_order[:, None] < their_order))
    they_lead = meets & ~stretch & (our_order[:, None] > their_order)
    for nodes, leader, leads in ((ours, other, they_lead), (theirs, name, we_lead.T)):
        for node, last in zip(nodes, (leads * np.arange(leads.shape[1])).max(axis=1).tolist(), strict=True):
            others = tuple(wait for wait in node.after if wait[0] != leader)
            node.after = (*others, (leader, last)) if last else others
    return True


def _meetings(ours: Sequence[Node], theirs: Sequence[Node], radius: float) -> NDArray[np.bool_]:
    """By the nodes that they lead to, whether two moves' swept discs overlap."""
    start = np.array([node.at for node in (*ours[:-1], *theirs[:-1])])
    end = np.array([node.at for node in (*ours[1:], *theirs[1:])])
    count = len(ours) - 1
    first, second = np.sort(touching_pairs(start, end, radius, np.arange(len(end)) < count), axis=1).T
    meets = np.zeros((len(ours), len(theirs)), bool)
    meets[first[second >= count] + 1, second[second >= count] - count + 1] = True
    return meets
