"""When each robot will be where, given its speed, acceleration and turning, and those that it waits for."""

import math
from collections.abc import Callable, Mapping, Sequence

from mmapf_ros.fleet.agent import Agent
from mmapf_ros.fleet.geometry import SHARP_TURN, turn_between
from mmapf_ros.fleet.itinerary import Node, in_dependency_order
from mmapf_ros.site.description import Vehicle


def time_moves(nodes: Sequence[Node], vehicle: Vehicle) -> None:
    """Set each move's seconds of turning and of driving on a clear way, from rest to rest."""
    acceleration = vehicle.acceleration
    speeds = [0.0] * len(nodes)  # at each node
    for index in range(1, len(nodes)):
        before, node = nodes[index - 1], nodes[index]
        stands = index == 1 or before.leave_level is not None or any(visit.dwell for visit in before.visits)
        facing = before.yaw if stands and before.yaw is not None else before.heading
        angle = abs(turn_between(facing, node.heading))
        node.turning = angle / vehicle.turn_speed if stands or angle > SHARP_TURN else 0.0
        if not stands and angle <= SHARP_TURN:
            reachable = math.sqrt(speeds[index - 2] ** 2 + 2 * acceleration * before.length)
            speeds[index - 1] = min(before.speed_limit, node.speed_limit, reachable)
    for index in range(len(nodes) - 1, 0, -1):
        node, end = nodes[index], speeds[index]
        start = speeds[index - 1] = min(speeds[index - 1], math.sqrt(end**2 + 2 * acceleration * node.length))
        peak = min(node.speed_limit, math.sqrt(acceleration * node.length + (start**2 + end**2) / 2))
        ramps = ((peak - start) ** 2 + (peak - end) ** 2) / (2 * acceleration)
        node.driving = (node.length + ramps) / peak if peak else 0.0


def schedule(
    agents: Mapping[str, Agent],
    action_seconds: Callable[[Agent, int, float], float],
    vehicle: Vehicle,
    now: float,
) -> None:
    """Fill in the times of every itinerary. `action_seconds` takes a robot, a node and the arrival there."""
    routes = {name: agent.nodes for name, agent in agents.items() if agent.nodes}
    for name in routes:
        agent = agents[name]
        times = agent.itinerary.times = [(now, now, now)] * len(agent.nodes)
        if agent.standing:
            done = now + action_seconds(agent, agent.reached, now)
            times[agent.reached] = (now, done, done)
    for name, index in in_dependency_order(routes, {name: agents[name].reached for name in routes}):
        agent = agents[name]
        node, times = agent.nodes[index], agent.itinerary.times
        arrived, ready, _ = times[index - 1]
        clear = max((agents[other].itinerary.times[at][0] for other, at in node.after), default=ready)
        turning, driving = node.turning, node.driving
        if index - 1 == agent.reached and agent.share * node.length > 0.05:
            turning, driving = 0.0, driving * (1 - agent.share)
        elif clear > ready and not turning:  # it has to brake for this wait, and start again
            driving += min(clear - ready, node.speed_limit / vehicle.acceleration)
        departure = max(ready, clear) + turning
        times[index - 1] = (arrived, ready, departure)
        arrival = departure + driving
        done = arrival + action_seconds(agent, index, arrival)
        times[index] = (arrival, done, done)
