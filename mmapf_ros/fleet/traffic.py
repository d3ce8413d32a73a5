"""Releases each move in the plan's order, and only on floor that nobody else holds."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping

from mmapf_ros.fleet.agent import Agent
from mmapf_ros.fleet.energy import seconds_for
from mmapf_ros.fleet.geometry import turn_between
from mmapf_ros.fleet.itinerary import Node
from mmapf_ros.fleet.safety import Spacing, holder_of
from mmapf_ros.fleet.settings import Settings
from mmapf_ros.site.site import Site

_REVERSAL = math.radians(115)
_FOLDED = 0.3  # of the way driven: a stretch that comes back nearer than this would confuse the tracking
_OFF_ITS_SPOT = 0.1  # metres
_PROMISE_SECONDS = 1.0  # of driving beyond the released that a new plan leaves as it is


class Traffic:
    def __init__(self, site: Site, settings: Settings, agents: Mapping[str, Agent]) -> None:
        vehicle, swept = site.description.vehicle, site.graph.radius
        assert swept is not None
        # A measured pose has used up one robot's margin, and may be off by some more.
        self.spacing = Spacing(2 * swept, min(vehicle.radius + swept, 2 * swept - 0.05))
        self._touching = Spacing(2 * vehicle.radius, 2 * vehicle.radius)
        braking = vehicle.speed**2 / (2 * vehicle.acceleration)
        self._ahead = max(settings.release_distance, 2 * braking + vehicle.speed)
        self._agents = agents
        self.blocked: dict[str, tuple[str, float]] = {}  # by robot: who holds what it needs, since when

    def extend(self, agent: Agent, limit: int, must_stop: Callable[[Agent, Node], bool], now: float) -> bool:
        """Release what the robot may drive next, up to node `limit`, and say whether there was any."""
        nodes, before = agent.nodes, agent.released
        ahead = sum(node.length for node in nodes[agent.reached + 1 : before + 1])
        if before > agent.reached:
            ahead -= agent.share * nodes[agent.reached + 1].length
        holder = None
        while agent.released < limit and ahead < self._ahead:
            here, following = nodes[agent.released], nodes[agent.released + 1]
            if must_stop(agent, here) or self.awaited(following) or self._doubles_back(agent):
                break
            if holder := holder_of((here.at, following.at), agent, self._agents.values(), self.spacing):
                break
            if agent.standing and (holder := self._holder_of_short_cut(agent, following)):
                break
            agent.release_next(now)
            ahead += following.length
        if holder is None:
            self.blocked.pop(agent.name, None)
        elif agent.released > before or self.blocked.get(agent.name, ("", 0.0))[0] != holder.name:
            self.blocked[agent.name] = holder.name, now
        return agent.released > before

    def _holder_of_short_cut(self, agent: Agent, following: Node) -> Agent | None:
        """A robot that has stopped short of its vertex may head straight for the next one."""
        if agent.position is None or math.dist(agent.position, agent.nodes[agent.reached].at) < _OFF_ITS_SPOT:
            return None
        return holder_of((agent.position, following.at), agent, self._agents.values(), self._touching)

    def awaited(self, node: Node) -> str | None:
        """A robot that must pass before the move to this node."""
        for name, index in node.after:
            if self._agents[name].reached < index:
                return name
        return None

    def seconds_to_wait(self, agent: Agent) -> float:
        """At the least, until those that go before the robot's next move have passed."""
        ways = (
            self._agents[name].nodes[self._agents[name].reached + 1 : index + 1]
            for name, index in agent.nodes[agent.released + 1].after
        )
        return max((sum(map(seconds_for, way)) for way in ways), default=0.0)

    def promise(self, agent: Agent, must_stop: Callable[[Agent, Node], bool]) -> int:
        """The node up to which releases can go on during a solve, whatever it decides.

        Those moves wait only for moves that are released, so no two robots' promises cross.
        """
        nodes, cut, seconds = agent.nodes, agent.released, 0.0
        while cut + 1 < len(nodes) and seconds < _PROMISE_SECONDS and not must_stop(agent, nodes[cut]):
            if any(self._agents[name].released < index for name, index in nodes[cut + 1].after):
                break
            cut += 1
            seconds += nodes[cut].seconds
        return cut

    def holds_up_others(self, name: str) -> bool:
        reached = self._agents[name].reached
        return any(holder == name for holder, _ in self.blocked.values()) or any(
            other == name and index > reached
            for agent in self._agents.values()
            for node in agent.nodes[agent.released + 1 :]
            for other, index in node.after
        )

    @staticmethod
    def _doubles_back(agent: Agent) -> bool:
        """From poses alone, the way out cannot be told from the way back, so it must be driven first."""
        if agent.standing:
            return False
        nodes, end = agent.nodes, agent.released + 1
        if abs(turn_between(nodes[end - 1].heading, nodes[end].heading)) > _REVERSAL:
            return True
        way = nodes[end].length
        for index in range(end - 1, agent.reached, -1):
            way += nodes[index].length
            if math.dist(nodes[index - 1].at, nodes[end].at) < _FOLDED * way:
                return True
        return False
