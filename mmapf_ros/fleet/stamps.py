"""Keeps the published times true as robots fall behind, and writes out each robot's timed plan."""

from __future__ import annotations

import math

from mmapf_ros.fleet.agent import Agent
from mmapf_ros.fleet.geometry import Point, turn_between
from mmapf_ros.fleet.outputs import Action, TimedPlan, TimedPoint
from mmapf_ros.fleet.schedule import schedule
from mmapf_ros.fleet.shift import Shift

_NOTICEABLE = 0.25  # seconds by which a plan's times must move to be published again
_LEEWAY = 0.1  # of a job's time in its first stamps

_Told = tuple[str, list[tuple[Point, float | None]], list[float]]  # job, stops and their charge, arrivals


class Stamps:
    def __init__(self, shift: Shift) -> None:
        self._shift = shift
        self._told: dict[str, _Told] = {}
        self._starts: dict[str, tuple[int, float]] = {}  # each robot's node and share when it was scheduled
        self._made_at = -math.inf

    def forget(self) -> None:
        """Count every plan as changed at the next refresh."""
        self._told.clear()

    def are_stale(self, now: float) -> bool:
        limit = self._shift.settings.restamp_after
        if now - self._made_at < limit:
            return False
        for agent in self._shift.agents.values():
            times, index = agent.itinerary.times, agent.reached
            if times and not agent.finished and agent.name not in self._shift.obstacles:
                (arrival, _, departure), following = times[index], times[index + 1][0]
                if agent.standing:
                    early, late = arrival, departure
                else:
                    early, late = departure, departure + agent.share * (following - departure)
                if not early - limit <= now <= late + limit:
                    return True
        return False

    def refresh(self, now: float) -> list[str]:
        """Schedule anew, and return the robots whose plans have changed."""
        shift, changed = self._shift, []
        self._made_at = now
        schedule(shift.agents, self._action_seconds, shift.site.description.vehicle, now)
        for name, agent in shift.agents.items():
            if not agent.nodes:
                continue
            self._starts[name] = agent.reached, agent.share
            itinerary, ahead = agent.itinerary, agent.nodes[agent.reached :]
            stops = [(node.at, node.leave_level and round(node.leave_level, 2)) for node in ahead]
            arrivals = [times[0] for times in itinerary.times[agent.reached + 1 :]]
            job_id, old_stops, old_arrivals = self._told.get(name, ("", [], []))
            same = job_id == itinerary.job_id and old_stops[-len(stops) :] == stops
            if not same or any(
                abs(a - b) > _NOTICEABLE for a, b in zip(arrivals[::-1], old_arrivals[::-1], strict=False)
            ):
                self._told[name] = itinerary.job_id, stops, arrivals
                changed.append(name)
                ticket = shift.tickets.active.get(name)
                if ticket and ticket.id == itinerary.job_id and name not in shift.obstacles:
                    ticket.expected_arrival = itinerary.times[-1][1] + self._last_turn(agent)
                    if ticket.first_expected is None:
                        ticket.first_expected = ticket.expected_arrival
                        ticket.leeway = _LEEWAY * (ticket.expected_arrival - now)
                    shift.tickets.news[ticket.id] = ticket
        return changed

    def plan_of(self, agent: Agent, clock_offset: float) -> TimedPlan:
        shift, itinerary = self._shift, agent.itinerary
        first, share = self._starts.get(agent.name, (0, 0.0))
        energy, points = shift.charging.energy(agent) if shift.has_site else None, []
        level, clock = energy.level if energy else None, self._made_at
        for index in range(first, len(itinerary.times)):
            node, (arrival, done, departure) = agent.nodes[index], itinerary.times[index]
            at, yaw, last = node.at, node.heading, index == len(agent.nodes) - 1
            if index == first and share and not last:
                ahead = agent.nodes[index + 1].at
                at = (at[0] + share * (ahead[0] - at[0]), at[1] + share * (ahead[1] - at[1]))
            if node.yaw is not None:
                yaw = node.yaw
            stays: list[tuple[float, Action, str]] = []
            until = arrival
            for visit in shift.open_visits(agent, node):
                until = min(until + visit.dwell, done)
                stays.append((until, "visit", visit.name))
            if node.leave_level is not None:
                stays.append((done, "charge", shift.charging.charger_at(node.at)))
            turning = self._last_turn(agent) if last else agent.nodes[index + 1].turning
            if departure - turning > done + 0.05:
                stays.append((departure, "wait", ""))
            elif not stays or departure > done or (last and turning):
                stays.append((done + turning if last else departure, "", ""))
            for until, action, name in stays:
                if energy and level is not None:
                    level = max(level - (arrival - clock) * energy.drain_ratio / energy.spec.runtime, 0.0)
                leave = node.leave_level if action == "charge" else None
                times = arrival - clock_offset, until - clock_offset
                points.append(TimedPoint(*at, yaw, node.speed_limit, *times, level, action, name, leave))
                clock, arrival = arrival, until
                if leave is not None and level is not None:
                    level, clock = max(level, leave), until
        return TimedPlan(agent.name, itinerary.job_id, tuple(points))

    def _last_turn(self, agent: Agent) -> float:
        last = agent.nodes[-1]
        if last.yaw is None or agent.finished:
            return 0.0
        return abs(turn_between(last.heading, last.yaw)) / self._shift.site.description.vehicle.turn_speed

    def _action_seconds(self, agent: Agent, index: int, arrival: float) -> float:
        shift, node = self._shift, agent.nodes[index]
        if not node.visits and node.leave_level is None:
            return 0.0
        seconds = sum(visit.dwell for visit in shift.open_visits(agent, node))
        if index == agent.reached:
            seconds = max(seconds - shift.dwelt(agent, arrival), 0.0)
        if node.leave_level is not None and (energy := shift.charging.energy(agent)):
            level, since = energy.level, self._made_at
            for earlier in range(agent.reached, index):
                if (left_with := agent.nodes[earlier].leave_level) is not None:
                    level, since = left_with, agent.itinerary.times[earlier][1]
            level -= (arrival - since) * energy.drain_ratio / energy.spec.runtime
            seconds = max(seconds, energy.seconds_to_gain(node.leave_level - max(level, 0.0)))
        return seconds
