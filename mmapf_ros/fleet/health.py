"""Says what is wrong or missing, and what each robot is doing."""

from __future__ import annotations

import math
from collections.abc import Iterator
from itertools import combinations

from mmapf_ros.fleet.agent import Agent
from mmapf_ros.fleet.outputs import Diagnostic, RobotState
from mmapf_ros.fleet.shift import Shift


def state_of(shift: Shift, agent: Agent) -> RobotState:
    if agent.position is None:
        return "unknown"
    if agent.fault or agent.name in shift.misplaced:
        return "fault"
    if not agent.standing:
        return "driving"
    if shift.is_acting(agent):
        return "visiting" if agent.nodes[agent.reached].leave_level is None else "charging"
    return "idle" if agent.finished and agent.name not in shift.tickets.active else "waiting"


def diagnose(shift: Shift, now: float) -> Iterator[Diagnostic]:
    if not shift.has_site:
        yield Diagnostic("warn", "map", "no_map", "No map has arrived.")
    for agent in shift.agents.values():
        yield from _of_pose(shift, agent, now)
        yield from _of_battery(shift, agent)
    if not shift.has_site:
        return
    for ticket in shift.tickets.active.values():
        if ticket.failure and ticket.setbacks and not shift.agents[ticket.robot].fault:
            text = f"{ticket.id} of {ticket.robot} is held up: {ticket.failure.text}"
            yield Diagnostic("warn", ticket.robot, "job_held_up", text)
        asked = ticket.job.goal
        if ticket.spots and not isinstance(asked, str) and (goal := ticket.spots[-1]).moved > 0.01:
            text = (
                f"The goal of {ticket.robot} was moved {goal.moved:.2f} m, to [{goal.x:.2f}, {goal.y:.2f}]."
            )
            yield Diagnostic("warn", ticket.robot, "goal_moved", text)
    for name in shift.blocked_at:
        yield Diagnostic(
            "warn", name, "route_blocked", f"The new map or mask blocks the route that {name} had."
        )
    for charger, (_, robot) in shift.charging.dead.items():
        text = f"Charger {charger} did not charge {robot}, and is avoided for now."
        yield Diagnostic("error", charger, "charger_dead", text)
    seen = [(agent.name, agent.position) for agent in shift.agents.values() if agent.position]
    for (first, here), (second, there) in combinations(seen, 2):
        if (gap := math.dist(here, there)) < 2 * shift.site.description.vehicle.radius - 0.05:
            text = f"{first} and {second} report poses only {gap:.2f} m apart: check them, or move one."
            yield Diagnostic("error", first, "too_close", text)


def _of_pose(shift: Shift, agent: Agent, now: float) -> Iterator[Diagnostic]:
    name = agent.name
    if agent.bad_pose:
        yield Diagnostic(
            "error", name, "bad_pose", f"The last pose of {name} is not finite, and is not used."
        )
    if agent.position is None:
        yield Diagnostic("warn", name, "no_pose", f"No pose has arrived from {name}.")
        return
    where = f"[{agent.position[0]:.2f}, {agent.position[1]:.2f}]"
    if agent.fault == "silent":
        text = f"{name} is silent, last seen at {where}. What it was released stays reserved."
        yield Diagnostic("error", name, "silent", text)
    elif agent.fault == "stuck":
        text = f"{name} is stuck at {where}: it does not drive what it was released."
        yield Diagnostic("error", name, "stuck", text)
    elif now - agent.strayed_at < 30.0 or agent.fault == "off_path":
        text = f"{name} is off its path, and is stopped." if agent.fault else f"{name} was off its path."
        yield Diagnostic("warn", name, "off_path", f"{text} It is planned anew from where it stands.")
    if why := shift.misplaced.get(name):
        yield Diagnostic("error", name, "misplaced", f"{name} stands where it may not drive: {why}")


def _of_battery(shift: Shift, agent: Agent) -> Iterator[Diagnostic]:
    name, level = agent.name, agent.gauge.level
    spec = shift.site.description.battery if shift.has_site else None
    if spec is None:
        return
    if agent.gauge.unreadable:
        text = f"The battery reading of {name} has neither a percentage nor a charge and a capacity."
        yield Diagnostic("error", name, "bad_battery", text)
    if level is None:
        yield Diagnostic("warn", name, "no_battery", f"No battery reading has arrived from {name}.")
    elif needed := shift.charging.stranded.get(name):
        text = f"{name} needs {100 * needed:.1f} % to reach a charger, but has {100 * level:.1f} %."
        yield Diagnostic("error", name, "battery_too_low", text)
    elif level < spec.reserve:
        text = f"{name} has {100 * level:.0f} %, below its reserve of {100 * spec.reserve:.0f} %."
        yield Diagnostic("warn", name, "below_reserve", text)
    if agent.gauge.drain_ratio > 1.15:
        text = f"{name} drains {agent.gauge.drain_ratio:.1f} times as fast as the site's runtime says."
        yield Diagnostic("warn", name, "fast_drain", text)
