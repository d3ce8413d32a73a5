"""Ticks off what a robot has done: waypoints, charges, and the job itself."""

from mmapf_ros.fleet.agent import Agent
from mmapf_ros.fleet.geometry import turn_between
from mmapf_ros.fleet.itinerary import Node
from mmapf_ros.fleet.shift import Shift
from mmapf_ros.fleet.tickets import Ticket

_YAW_TOLERANCE = 0.25  # radians
_TURN_SECONDS = 1.5  # beyond what the turn should take, for robots that ignore a goal's yaw


def note_passing(shift: Shift, agent: Agent, before: int, seconds: float) -> None:
    """The robot has come from node `before` to the one that it has now reached, in so many seconds."""
    passed = agent.nodes[before + 1 : agent.reached + 1]
    shift.charging.pace.count(sum(node.seconds for node in passed), seconds)
    if ticket := shift.tickets.active.get(agent.name):
        if agent.itinerary.job_id == ticket.id and agent.itinerary.complete:
            ticket.held_since = ticket.failure = None
        for node in passed:
            pass_waypoints(shift, agent, ticket, node)


def pass_waypoints(shift: Shift, agent: Agent, ticket: Ticket, node: Node) -> None:
    for visit in shift.open_visits(agent, node):
        if visit.dwell:
            return
        ticket.done.add(visit.index)
        shift.tickets.note(ticket)


def note_standing(shift: Shift, agent: Agent, now: float) -> None:
    """For a robot at the end of its released stretch."""
    node, ticket = agent.nodes[agent.reached], shift.tickets.active.get(agent.name)
    if node.leave_level is not None and shift.is_current(agent) and shift.charging.watch(agent, now):
        shift.afresh.add(agent.name)
        shift.wants_plan = True
    if ticket is None:
        return
    pass_waypoints(shift, agent, ticket, node)
    if visits := shift.open_visits(agent, node):
        ticket.visit_since = now if ticket.visit_since is None else ticket.visit_since
        if shift.dwelt(agent, now) >= visits[0].dwell:
            ticket.done.add(visits[0].index)
            ticket.visit_since = None
            shift.tickets.note(ticket)
        return
    ticket.visit_since = None
    itinerary = agent.itinerary
    at_goal = agent.finished and itinerary.complete and itinerary.job_id == ticket.id
    if at_goal and node.leave_level is None and _has_come_to_rest(shift, agent, now):
        if len(ticket.done) < len(ticket.job.waypoints):
            shift.afresh.add(agent.name)
            shift.wants_plan = True
            return
        ticket.expected_arrival = now
        shift.tickets.end(ticket, "done")
        itinerary.purpose, itinerary.job_id = "rest", ""
        shift.wants_plan |= any(not other.itinerary.complete for other in shift.agents.values())


def _has_come_to_rest(shift: Shift, agent: Agent, now: float) -> bool:
    node, stood = agent.nodes[agent.reached], now - shift.stopped_at(agent)
    if node.yaw is None or abs(turn_between(agent.yaw, node.yaw)) <= _YAW_TOLERANCE:
        return stood >= 0
    turning = abs(turn_between(node.heading, node.yaw)) / shift.site.description.vehicle.turn_speed
    return stood >= turning + _TURN_SECONDS
