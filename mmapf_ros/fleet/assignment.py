"""Forecasts who can finish each queued job soonest, charging included."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from mmapf_ros.fleet.energy import Energy
from mmapf_ros.fleet.roads import Roads
from mmapf_ros.fleet.tickets import Ticket


@dataclass
class Outlook:
    """When and where a robot will next be free, and with how much charge."""

    name: str
    vertex: int
    free_in: float  # seconds
    energy: Energy | None
    level: float
    takes_any_job: bool


@dataclass(frozen=True)
class Offer:
    robot: Outlook
    starts_in: float
    ends_in: float
    level: float  # at the end


def forecast(
    roads: Roads, queue: Sequence[Ticket], robots: Sequence[Outlook], pace: float, margin: float
) -> Iterator[tuple[Ticket, Offer | None]]:
    """Give each job in turn to its best robot, which is then busy with it."""
    for ticket in queue:
        wanted = ticket.job.robot
        able = [
            robot
            for robot in robots
            if (
                robot.name == wanted if wanted else robot.takes_any_job and robot.name not in ticket.ruled_out
            )
        ]
        tours: dict[int, float] = {}
        offers = [offer for robot in able if (offer := _offer(roads, ticket, robot, pace, margin, tours))]
        best = min(offers, key=lambda offer: offer.ends_in, default=None)
        yield ticket, best
        if best:
            best.robot.vertex, best.robot.free_in, best.robot.level = (
                ticket.spots[-1].vertex,
                best.ends_in,
                best.level,
            )


def driving_seconds(roads: Roads, ticket: Ticket, start: int, tours: dict[int, float]) -> float:
    """Always to the nearest waypoint that is ready. `tours` remembers the rest, by the first of them."""
    left = set(range(len(ticket.job.waypoints))) - ticket.done
    before = {index: ticket.job.before(index) for index in left}
    here, seconds, first = start, 0.0, None
    while left:
        ready = (index for index in sorted(left) if left.isdisjoint(before[index]))
        way, index = min((float(roads.seconds_to(ticket.spots[i].vertex)[here]), i) for i in ready)
        seconds += way
        if first is None:
            if index in tours or math.isinf(way):
                return way + tours.get(index, 0.0)
            first = index, way
        here = ticket.spots[index].vertex
        left.remove(index)
    seconds += float(roads.seconds_to(ticket.spots[-1].vertex)[here])
    if first:
        tours[first[0]] = seconds - first[1]
    return seconds


def _offer(
    roads: Roads, ticket: Ticket, robot: Outlook, pace: float, margin: float, tours: dict[int, float]
) -> Offer | None:
    driving = driving_seconds(roads, ticket, robot.vertex, tours)
    if math.isinf(driving):
        return None
    dwell = sum(stop.dwell for stop in ticket.job.waypoints)
    seconds, level = driving * pace + dwell, robot.level
    if energy := robot.energy:
        there, back = (
            roads.seconds_to_charger(robot.vertex),
            roads.seconds_to_charger(ticket.spots[-1].vertex),
        )
        level -= energy.drain * (driving + dwell)
        lacking = energy.spec.reserve + margin + energy.drain * (back if math.isfinite(back) else 0.0) - level
        if lacking > 0 and robot.level > energy.drain * there:
            detour = 2 * min(there, back)
            seconds += detour * pace + energy.seconds_to_gain(lacking + energy.drain * detour)
            level += lacking
        elif lacking > 0:
            seconds += 1e6  # only if no other can: the solver then says what is lacking
    return Offer(robot, robot.free_in, robot.free_in + seconds, level)
