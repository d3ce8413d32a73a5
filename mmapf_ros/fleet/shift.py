"""The state that the parts of a running fleet share."""

from __future__ import annotations

import math
from collections.abc import Sequence

from mmapf_ros.fleet.agent import Agent
from mmapf_ros.fleet.charging import Charging
from mmapf_ros.fleet.itinerary import Node, Visit
from mmapf_ros.fleet.roads import Roads
from mmapf_ros.fleet.settings import Settings
from mmapf_ros.fleet.tickets import Ticket, Tickets
from mmapf_ros.fleet.traffic import Traffic
from mmapf_ros.site.site import Site


class Shift:
    """`site`, `roads` and `traffic` exist once `has_site`."""

    site: Site
    roads: Roads
    traffic: Traffic

    def __init__(self, robots: Sequence[str], settings: Settings) -> None:
        self.settings = settings
        self.agents = {name: Agent(name, settings) for name in robots}
        self.tickets = Tickets()
        self.charging = Charging(settings, self.agents)
        self.has_site = False
        self.paused = False
        self.wants_plan = False
        self.planned_at = -math.inf
        self.outdated = False  # the floor has changed under the plan: nothing more of it may be released
        self.afresh: set[str] = set()  # robots whose routes are to be planned anew
        self.reorder = False  # the next plan may change the routes of robots that are under way
        self.standing_by: dict[str, str] = {}  # robots that are obstacles in the next plan, and why
        self.obstacles: set[str] = set()  # those that the present plan goes round
        self.misplaced: dict[str, str] = {}
        self.blocked_at: dict[str, float] = {}  # when a new map last cut each robot's route
        self.least_levels: dict[str, tuple[float, float]] = {}  # by robot: forecast and reading when planned

    def set_site(self, site: Site) -> None:
        self.site, self.roads, self.has_site = site, Roads(site), True
        self.traffic = Traffic(site, self.settings, self.agents)
        self.charging.set_roads(self.roads)

    def set_settings(self, settings: Settings) -> None:
        if settings == self.settings:
            return
        self.settings = self.charging.settings = settings
        for agent in self.agents.values():
            agent.settings = settings
        if self.has_site:
            self.traffic = Traffic(self.site, settings, self.agents)

    def start(self, ticket: Ticket, robot: str, now: float) -> None:
        """A new job also means "try again" to a robot that has not driven what it was released."""
        self.tickets.start(ticket, robot)
        self.wants_plan = True
        if (agent := self.agents[robot]).fault and not agent.standing:
            agent.progress_at = now

    def is_ready(self, agent: Agent) -> bool:
        """Whether everything has arrived that planning a job for it needs."""
        needs_reading = self.site.battery is not None and agent.gauge.level is None
        return agent.position is not None and not needs_reading

    def is_current(self, agent: Agent) -> bool:
        """Whether what its itinerary was made for is still wanted."""
        itinerary = agent.itinerary
        if itinerary.purpose == "job":
            ticket = self.tickets.active.get(agent.name)
            return ticket is not None and ticket.id == itinerary.job_id
        if itinerary.purpose == "charge":
            errand = self.charging.errands.get(agent.name)
            return errand is not None and errand.charger == itinerary.charger
        return True

    def open_visits(self, agent: Agent, node: Node) -> list[Visit]:
        ticket = self.tickets.active.get(agent.name)
        if ticket is None or not node.visits:
            return []
        return [
            visit for visit in node.visits if visit.job_id == ticket.id and visit.index not in ticket.done
        ]

    def must_stop(self, agent: Agent, node: Node) -> bool:
        if node.leave_level is not None:
            return True
        return bool(node.visits) and any(visit.dwell for visit in self.open_visits(agent, node))

    def is_acting(self, agent: Agent) -> bool:
        """Whether it stands to dwell or charge."""
        return bool(agent.nodes) and agent.standing and self.must_stop(agent, agent.nodes[agent.reached])

    def dwelt(self, agent: Agent, now: float) -> float:
        """Seconds that the robot has stood for the visit that is under way."""
        ticket = self.tickets.active.get(agent.name)
        if ticket is None or ticket.visit_since is None:
            return 0.0
        return max(now - max(ticket.visit_since, self.stopped_at(agent)), 0.0)

    def stopped_at(self, agent: Agent) -> float:
        """A robot counts as there while it still brakes over the last few centimetres."""
        return agent.progress_at + math.sqrt(0.1 / self.site.description.vehicle.acceleration)
