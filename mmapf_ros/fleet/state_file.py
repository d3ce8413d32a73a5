"""What must survive a restart, as JSON text: the accepted jobs, and the floor that each robot may hold."""

from __future__ import annotations

import json
import math
from typing import Any

from mmapf_ros.fleet.agent import Agent
from mmapf_ros.fleet.itinerary import Itinerary, Node
from mmapf_ros.fleet.jobs import Failure, Job, Stop, Target
from mmapf_ros.fleet.shift import Shift
from mmapf_ros.fleet.tickets import Ticket
from mmapf_ros.model.errors import InputError

FORMAT = 1


class StateWriter:
    def __init__(self, shift: Shift) -> None:
        self._shift = shift
        self._jobs = (-1, "")  # the edition of the book of jobs, and its text

    def text(self) -> str:
        shift, tickets = self._shift, self._shift.tickets
        if self._jobs[0] != tickets.edition:
            self._jobs = tickets.edition, json.dumps([_job_entry(ticket) for ticket in tickets.open.values()])
        robots = json.dumps({name: _robot_entry(agent) for name, agent in shift.agents.items()})
        head = f'"format": {FORMAT}, "paused": {json.dumps(shift.paused)}, "next_job": {tickets.next_number}'
        return f'{{{head},\n"jobs": {self._jobs[1]},\n"robots": {robots}}}\n'


def restore(shift: Shift, text: str) -> None:
    """Raises InputError for text that is no state file: starting without it could lose jobs and holds."""
    mend = "Stop every robot and delete the file to start afresh."
    try:
        state = json.loads(text.lstrip("\ufeff"))
        if state["format"] != FORMAT:
            raise InputError(f"it has format {state['format']!r}, but this version reads format {FORMAT}")
        shift.paused = _typed(state["paused"], bool)
        shift.tickets.next_number = _typed(state["next_job"], int)
        for name, entry in state["robots"].items():
            if name in shift.agents:
                _restore_robot(shift.agents[name], entry)
        for entry in state["jobs"]:
            _restore_job(shift, entry)
    except KeyError as error:
        raise InputError(f"the state file lacks the key {error}. {mend}") from error
    except (ValueError, TypeError, AttributeError, RecursionError, OverflowError) as error:
        raise InputError(f"the state file cannot be read: {error}. {mend}") from error


def _robot_entry(agent: Agent) -> dict[str, Any]:
    held = agent.nodes[agent.reached : agent.released + 1]
    return {
        "stretch": [(*node.at, node.speed_limit) for node in held],
        "yaw": held[-1].yaw if held else None,
        "stopped": agent.withdrawn_at is not None,
        "battery_in_percent": agent.gauge.in_percent,
    }


def _restore_robot(agent: Agent, entry: dict[str, Any]) -> None:
    agent.gauge.in_percent = _typed(entry["battery_in_percent"], bool)
    nodes: list[Node] = []
    for point in entry["stretch"]:
        x, y, limit = map(_number, point)
        if nodes and limit <= 0:
            raise InputError(f"a speed limit must be above 0, not {limit}")
        seconds = math.dist(nodes[-1].at, (x, y)) / limit if nodes else 0.0
        nodes.append(nodes[-1].leading_to((x, y), limit, seconds) if nodes else Node((x, y)))
    if nodes:
        nodes[-1].yaw = None if entry["yaw"] is None else _number(entry["yaw"])
        agent.follow(Itinerary(nodes), 0, len(nodes) - 1)
        agent.withdrawn_at = -math.inf if _typed(entry["stopped"], bool) else None


def _job_entry(ticket: Ticket) -> dict[str, Any]:
    job = ticket.job
    return {
        "number": ticket.number,
        "robot": job.robot,
        "goal": job.goal,
        "waypoints": [
            {"at": s.at, "dwell": s.dwell, "after": s.after, "name": s.name} for s in job.waypoints
        ],
        "started_by": ticket.robot if ticket.state == "active" else "",
        "done": sorted(ticket.done),
    }


def _restore_job(shift: Shift, entry: dict[str, Any]) -> None:
    stops = tuple(
        Stop(_target(s["at"]), _number(s["dwell"]), tuple(_typed(s["after"], list)), _typed(s["name"], str))
        for s in entry["waypoints"]
    )
    job, tickets = Job(_target(entry["goal"]), stops, _typed(entry["robot"], str)), shift.tickets
    ticket = Ticket(_typed(entry["number"], int), job, job.robot, done=set(entry["done"]))
    robot = _typed(entry["started_by"], str)
    if ticket.id in tickets.open or robot in tickets.active or not ticket.done <= set(range(len(stops))):
        raise InputError(f"{ticket.id} contradicts itself or another job")
    tickets.open[ticket.id] = ticket
    tickets.next_number = max(tickets.next_number, ticket.number + 1)
    tickets.note(ticket)
    if robot in shift.agents:
        ticket.under_way = True
        tickets.start(ticket, robot)
    elif (owner := job.robot or (robot if ticket.done else "")) and owner not in shift.agents:
        tickets.end(
            ticket, "failed", Failure("unknown_robot", f"{owner} is no longer in the fleet.", (owner,))
        )


def _target(value: Any) -> Target:
    return value if isinstance(value, str) else tuple(map(_number, value))


def _number(value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, int | float) or not abs(value) < 1e8:
        raise InputError(f"{value!r} is not a finite number")
    return float(value)


def _typed(value: Any, kind: type) -> Any:
    if type(value) is not kind:
        raise InputError(f"{value!r} is not of type {kind.__name__}")
    return value
