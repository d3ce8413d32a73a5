"""Accepts or refuses jobs, gives them to robots, and gives up on those that stay held up."""

from __future__ import annotations

import math

from mmapf_ros.fleet.agent import Agent
from mmapf_ros.fleet.assignment import Outlook, driving_seconds, forecast
from mmapf_ros.fleet.brief import Setback
from mmapf_ros.fleet.jobs import Failure
from mmapf_ros.fleet.shift import Shift
from mmapf_ros.fleet.tickets import Ticket
from mmapf_ros.model.errors import InputError

MAX_OPEN_JOBS = 10_000
_RETRY = (2.0, 15.0)  # the least and the most seconds between tries of a job that is held up
_FORECAST_JOBS = 60  # that any robot may do, from the head of the queue


def refusal_of(shift: Shift, ticket: Ticket) -> Failure | None:
    """Find the job's targets on the site, and say why it can never be done, if that is plain already."""
    robot = ticket.job.robot
    if robot and robot not in shift.agents:
        return Failure(
            "unknown_robot", f"No robot is named {robot!r}: the fleet has {', '.join(shift.agents)}."
        )
    if not shift.agents:
        return Failure("unknown_robot", "The fleet has no robots.")
    if len(shift.tickets.open) > MAX_OPEN_JOBS:
        return Failure("invalid_request", f"There are {MAX_OPEN_JOBS} open jobs already.")
    if not shift.has_site:
        return None
    spots, named = [], (robot,) if robot else ()
    for index, target in enumerate(ticket.job.targets):
        try:
            spots.append(
                ticket.spots[index] if index in ticket.done and ticket.spots else shift.roads.spot(target)
            )
        except InputError as error:
            what = "goal" if index == len(ticket.job.waypoints) else f"waypoint {index + 1}"
            owner = f" of {robot}" if robot else ""
            return Failure("invalid_request", f"The {what}{owner} cannot be used: {error}", named)
    ticket.spots = tuple(spots)
    if ticket.state == "active":
        return None
    tours: dict[int, float] = {}
    for agent in [shift.agents[robot]] if robot else shift.agents.values():
        vertex = shift.roads.vertex_near(agent.nodes[-1].at) if agent.nodes else None
        if vertex is None or math.isfinite(driving_seconds(shift.roads, ticket, vertex, tours)):
            return None
    where = " and ".join(f"[{spot.x:.2f}, {spot.y:.2f}]" for spot in spots[-4:])
    return Failure("unreachable", f"No route leads {robot or 'any robot'} to {where}.", named)


def start_jobs(shift: Shift, now: float) -> None:
    """Start each queued job whose best robot is free, and forecast the others' arrivals."""
    tickets = shift.tickets
    queue = tickets.queued()
    if not queue:
        return
    unassigned = [ticket for ticket in queue if not ticket.job.robot]
    free = {name for name, agent in shift.agents.items() if name not in tickets.active and agent.nodes}
    backlog = len(unassigned) > len(free)
    late = set(unassigned[max(_FORECAST_JOBS, 2 * len(free)) :])
    outlooks = [
        outlook for agent in shift.agents.values() if (outlook := _outlook(shift, agent, backlog, now))
    ]
    pace, margin = shift.charging.pace.value, shift.settings.battery_margin
    for ticket, offer in forecast(shift.roads, [t for t in queue if t not in late], outlooks, pace, margin):
        robot = offer.robot.name if offer else ticket.job.robot
        expected = now + offer.ends_in if offer and offer.ends_in < 1e6 else None
        if abs((expected or 0.0) - (ticket.expected_arrival or 0.0)) > shift.settings.restamp_after:
            ticket.expected_arrival = expected
            tickets.news[ticket.id] = ticket
        if robot in free and shift.is_ready(shift.agents[robot]):
            free.remove(robot)
            shift.start(ticket, robot, now)
        elif not robot:
            _wait_for_a_robot(shift, ticket, now)


def hold(shift: Shift, ticket: Ticket, setback: Setback, now: float) -> None:
    """Keep a job that cannot go on for another try, give it to another robot, or fail it."""
    since = ticket.held_since = now if ticket.held_since is None else ticket.held_since
    ticket.failure, ticket.expected_arrival = setback.failure, None
    ticket.retry_at = now + min(max((now - since) / 2, _RETRY[0]), _RETRY[1])
    shift.tickets.news[ticket.id] = ticket
    agent = shift.agents[ticket.robot]
    hopeless = now - since >= setback.patience
    untouched = not (ticket.job.robot or ticket.done or ticket.visit_since is not None)
    others = [
        other for other in shift.agents.values() if other is not agent and other.name not in ticket.ruled_out
    ]
    own_fault = agent.fault in ("silent", "stuck") or (hopeless and setback.failure.robots == (agent.name,))
    if untouched and own_fault and len(ticket.ruled_out) < 3 and any(o.nodes and not o.fault for o in others):
        if not agent.fault:
            ticket.ruled_out.add(agent.name)
        shift.tickets.put_back(ticket)
    elif hopeless:
        shift.tickets.end(ticket, "failed", setback.failure)


def _wait_for_a_robot(shift: Shift, ticket: Ticket, now: float) -> None:
    """Fail a job that no robot has been fit to take for too long."""
    able = (agent for agent in shift.agents.values() if agent.name not in ticket.ruled_out)
    cut_off = ticket.failure is not None and ticket.failure.code == "unreachable"
    busy = (not agent.fault and (not shift.is_ready(agent) or _is_occupied(shift, agent)) for agent in able)
    if shift.paused or (not cut_off and any(busy)):
        ticket.held_since = None
    elif ticket.held_since is None:
        ticket.held_since = now
    elif now - ticket.held_since >= shift.settings.give_up_after:
        failure = ticket.failure or Failure(
            "robot_fault", "No robot that could do the job is in working order."
        )
        shift.tickets.end(ticket, "failed", failure)


def _is_occupied(shift: Shift, agent: Agent) -> bool:
    return agent.name in shift.tickets.active or agent.name in shift.charging.errands


def _outlook(shift: Shift, agent: Agent, backlog: bool, now: float) -> Outlook | None:
    if agent.fault or agent.name in shift.misplaced or not shift.is_ready(agent):
        return None
    ticket, energy = shift.tickets.active.get(agent.name), shift.charging.energy(agent)
    level = energy.level if energy else 1.0
    vertex = shift.roads.vertex_near(agent.nodes[agent.released].at)
    if vertex is None or (ticket and ticket.held_since is not None):
        return None
    if ticket is None:
        return Outlook(
            agent.name, vertex, 0.0, energy, level, not (backlog and shift.charging.wants_to_go_on(agent))
        )
    seconds = driving_seconds(shift.roads, ticket, vertex, {})
    busy = max(seconds * shift.charging.pace.value, (ticket.expected_arrival or now) - now, 1.0)
    if energy:
        level = max(level - energy.drain * seconds, energy.spec.reserve)
    return Outlook(agent.name, ticket.spots[-1].vertex, busy, energy, level, True)
