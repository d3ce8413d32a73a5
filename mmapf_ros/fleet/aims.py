"""Decides where each robot is to end in one solve, so that no two end in the same place."""

from __future__ import annotations

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from itertools import pairwise

from mmapf_ros.fleet.brief import Brief, Errand, Task
from mmapf_ros.fleet.itinerary import Visit
from mmapf_ros.fleet.layout import Layout
from mmapf_ros.fleet.parking import Parking
from mmapf_ros.model.problem import Waypoint

_HEAD_START = 0.6  # a robot that has its goal keeps it unless another is much nearer


@dataclass
class Aim:
    brief: Brief
    start: int
    goal: int
    task: Task | None = None
    errand: Errand | None = None
    complete: bool = True
    waypoints: list[Waypoint] = field(default_factory=list)
    visits: list[Visit | None] = field(default_factory=list)  # per waypoint; None for the dwell under way

    @property
    def resumes(self) -> bool:
        """Whether the robot's itinerary was made for the same thing."""
        old = self.brief.itinerary
        charger = self.errand.charger if self.errand else ""
        return (old.job_id, old.charger) == (self.task.job_id if self.task else "", charger)


def aims_of(
    layout: Layout,
    briefs: Sequence[Brief],
    left_out: Collection[tuple[str, str]],
    vacate: Collection[str],
    move_up: bool,
) -> list[Aim]:
    """`left_out` has a robot's name with "job", "charge" or "rest" for what it is not to do.

    With `move_up`, idle robots take each other's spots rather than pass each other.
    """
    aims = [_aim(layout, brief, left_out) for brief in briefs if brief.name not in layout.obstacles]
    parking = Parking(layout.site, layout.graph)
    pinned = [aim for aim in aims if (aim.brief.name, "rest") in left_out]
    working = sorted((aim for aim in aims if aim.task or aim.errand), key=_claim)
    idle = [aim for aim in aims if not (aim.task or aim.errand or (aim.brief.name, "rest") in left_out)]
    parking.take(*(aim.goal for aim in pinned))
    for aim in working:
        aim.complete = not parking.is_taken(aim.goal)
        if aim.complete:
            parking.take(aim.goal)
    parking.take(*(waypoint.vertex for aim in working for waypoint in aim.waypoints))
    homeless = []
    for aim in [
        *(aim for aim in working if not aim.complete),
        *sorted(idle, key=lambda a: a.goal != a.start),
    ]:
        spot = aim.goal
        if not aim.complete:
            old = aim.brief.itinerary
            spot = layout.vertex(old.nodes[-1].at) if aim.resumes and not old.complete else -1
        if (
            spot < 0
            or parking.is_taken(spot)
            or (aim.complete and (aim.brief.vacate or aim.brief.name in vacate))
        ):
            homeless.append(aim)
        else:
            aim.goal = spot
            parking.take(spot)
    if homeless:
        mark_routes(parking, [aim for aim in working if aim.complete])
        parking.take(*(aim.goal for aim in homeless))
    for aim in homeless:
        found = parking.spot_near(aim.start if aim.complete else aim.goal, aim.start)
        aim.goal = aim.start if found is None else found
        parking.take(aim.goal)
    if move_up and idle:
        spots = parking.share_out([aim.start for aim in idle], [aim.goal for aim in idle])
        for aim, spot in zip(idle, spots, strict=True):
            aim.goal = spot
    return aims


def mark_routes(parking: Parking, aims: Sequence[Aim]) -> None:
    for aim in aims:
        for source, target in pairwise(
            [aim.start, *(waypoint.vertex for waypoint in aim.waypoints), aim.goal]
        ):
            parking.keep_clear(parking.shortest_way(source, target))


def _claim(aim: Aim) -> tuple[bool, float]:
    """Of robots with one goal, the one that has least far to go gets it first."""
    if aim.task is None:
        return True, 0.0
    spots = aim.task.spots
    stops = [aim.brief.start, *((spots[v.index].x, spots[v.index].y) for v in aim.visits if v)]
    way = sum(math.dist(a, b) for a, b in pairwise([*stops, (spots[-1].x, spots[-1].y)]))
    return False, way * (_HEAD_START if aim.resumes and aim.brief.itinerary.complete else 1.0)


def _aim(layout: Layout, brief: Brief, left_out: Collection[tuple[str, str]]) -> Aim:
    start = layout.vertex(brief.start)
    aim = Aim(brief, start, start)
    if brief.task and (brief.name, "job") not in left_out:
        aim.task = brief.task
        aim.goal = layout.vertex((brief.task.spots[-1].x, brief.task.spots[-1].y))
        _add_waypoints(layout, aim, brief.task)
    elif brief.errand and (brief.name, "charge") not in left_out:
        aim.errand = brief.errand
        aim.goal = layout.site.chargers[brief.errand.charger].vertex
    elif brief.itinerary.purpose == "rest" and not brief.afresh and (brief.name, "rest") not in left_out:
        end = layout.vertex(brief.itinerary.nodes[-1].at)
        aim.goal = start if end < 0 else end
    return aim


def _add_waypoints(layout: Layout, aim: Aim, task: Task) -> None:
    """Those that are neither done nor on the way to the start. A dwell at the start still takes its time."""
    step = layout.site.step_seconds
    committed = [
        visit
        for node in aim.brief.committed
        for visit in node.visits
        if visit.job_id == task.job_id and visit.index not in task.done
    ]
    if (dwell := sum(visit.dwell for visit in committed) - task.dwelt) > 0:
        aim.waypoints.append(Waypoint(aim.start, math.ceil(dwell / step)))
        aim.visits.append(None)
    first = tuple(range(len(aim.waypoints)))
    left = sorted(set(range(len(task.job.waypoints))) - task.done - {visit.index for visit in committed})
    position = {index: len(first) + place for place, index in enumerate(left)}
    for index in left:
        stop, spot = task.job.waypoints[index], task.spots[index]
        after = (*first, *(position[earlier] for earlier in task.job.before(index) if earlier in position))
        aim.waypoints.append(Waypoint(layout.vertex((spot.x, spot.y)), math.ceil(stop.dwell / step), after))
        name = stop.name or (stop.at if isinstance(stop.at, str) else "")
        aim.visits.append(Visit(task.job_id, index, stop.dwell, name))
