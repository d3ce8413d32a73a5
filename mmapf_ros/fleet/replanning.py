"""Hands out a request for a plan, and fits the answer onto a fleet that has driven on meanwhile."""

from __future__ import annotations

import math

from mmapf_ros.fleet.agent import Agent
from mmapf_ros.fleet.brief import Brief, Setback, Task, Window
from mmapf_ros.fleet.dispatch import hold
from mmapf_ros.fleet.itinerary import Itinerary
from mmapf_ros.fleet.jobs import Failure
from mmapf_ros.fleet.planning import PlanRequest, PlanResult
from mmapf_ros.fleet.progress import pass_waypoints
from mmapf_ros.fleet.shift import Shift
from mmapf_ros.fleet.tickets import Ticket
from mmapf_ros.fleet.watch import FAULT_TEXTS

_QUICK = 0.3  # seconds: a solve younger than this is about to end, and is left to
_MOST_SUPERSEDED = 3  # in a row, or a stream of goals would never see a plan


class Replanning:
    """Releases follow the old plan during a solve. If the new one does not fit what they have come to, it is
    thrown away, and during the next solve they stop where that one starts.
    """

    def __init__(self, shift: Shift) -> None:
        self._shift = shift
        self.pending: PlanRequest | None = None
        self.limits: dict[str, int] = {}  # by robot, the last node that may be released for now
        self.error = ""
        self._asked_at = self._not_before = -math.inf
        self._superseded = 0
        self._misfit = False
        self._standing_by: dict[str, str] = {}

    def supersede(self, now: float, at_once: bool = False) -> None:
        """Drop the running solve, if what has just changed is worth more than its answer."""
        worth_it = self._superseded < _MOST_SUPERSEDED and (at_once or now - self._asked_at > _QUICK)
        if self.pending and worth_it:
            self._superseded += 1
            self.abandon()

    def abandon(self) -> None:
        if self.pending:
            self.pending.cancel.set()
            self._take_back(self.pending)

    def _take_back(self, request: PlanRequest) -> None:
        shift = self._shift
        shift.afresh |= {brief.name for brief in request.briefs if brief.afresh}
        shift.charging.leaving |= {brief.name for brief in request.briefs if brief.vacate}
        shift.standing_by |= self._standing_by
        shift.reorder |= request.reorder
        shift.wants_plan, self.pending, self.limits = True, None, {}

    def request(self, now: float) -> PlanRequest | None:
        shift = self._shift
        if self.pending or not shift.wants_plan or now < self._not_before:
            return None
        agents = [agent for agent in shift.agents.values() if agent.nodes]
        # A promise may wait for a released move, which is only sound while every robot will make its moves.
        promising = not (shift.outdated or shift.paused or shift.standing_by or any(a.fault for a in agents))
        promising &= all(agent.position is not None for agent in agents)
        briefs = [self._brief(agent, promising, now) for agent in agents]
        self.pending = PlanRequest(
            shift.site, shift.settings, shift.traffic.spacing, briefs, set(shift.charging.dead), shift.reorder
        )
        self.limits = {
            brief.name: brief.cut
            for brief in briefs
            if self._misfit or brief.obstacle or brief.afresh or _job_of(brief) != brief.itinerary.job_id
        }
        self._asked_at, self._standing_by, shift.reorder = now, shift.standing_by, False
        shift.wants_plan, shift.afresh, shift.standing_by, shift.charging.leaving = False, set(), {}, set()
        return self.pending

    def _brief(self, agent: Agent, promising: bool, now: float) -> Brief:
        shift, name = self._shift, agent.name
        obstacle = FAULT_TEXTS[agent.fault] if agent.fault else shift.standing_by.get(name, "")
        if agent.position is None:
            obstacle = "has sent no pose since the restart"
        ticket, task = shift.tickets.active.get(name), None
        if (
            ticket
            and shift.is_ready(agent)
            and (now >= ticket.retry_at or agent.itinerary.job_id == ticket.id)
        ):
            done, dwelt = frozenset(ticket.done), shift.dwelt(agent, now)
            task = Task(
                ticket.id,
                ticket.job,
                ticket.spots,
                done,
                dwelt,
                ticket.number,
                ticket.under_way,
                ticket.outlasted_a_map,
                ticket.setbacks,
                _window(ticket, now - dwelt - agent.seconds_into_move()),
            )
        carries_on = shift.is_current(agent) and (task.job_id if task else "") == agent.itinerary.job_id
        promises = promising and carries_on and name not in shift.afresh and name not in shift.traffic.blocked
        return Brief(
            name,
            agent.itinerary,
            agent.reached,
            agent.released,
            shift.traffic.promise(agent, shift.must_stop) if promises else agent.released,
            agent.body(),
            task,
            shift.charging.errands.get(name),
            shift.charging.energy(agent),
            obstacle,
            afresh=name in shift.afresh,
            vacate=name in shift.charging.leaving,
        )

    def adopt(self, result: PlanResult, now: float) -> bool:
        """True if the fleet now follows the result."""
        shift, request = self._shift, result.request
        if request is not self.pending:
            return False
        self.error, self._superseded = result.error, 0
        if result.error:
            self._fail_newcomers(request, now)
        fits = bool(result.itineraries) or not request.briefs
        fits = fits and all(self._fits(brief, result) for brief in request.briefs)
        self._misfit = not fits
        if not fits:
            self._take_back(request)
            return False
        self.pending, self.limits, shift.planned_at = None, {}, now
        shift.outdated, shift.obstacles, shift.misplaced = (
            False,
            set(result.obstacles),
            dict(result.misplaced),
        )
        for brief in request.briefs:
            agent = shift.agents[brief.name]
            agent.follow(
                result.itineraries[brief.name], agent.reached - brief.reached, agent.released - brief.reached
            )
            self._settle_accounts(agent, brief, result, now)
            shift.wants_plan |= not shift.is_current(agent)
        return True

    def _fail_newcomers(self, request: PlanRequest, now: float) -> None:
        """After an error in planning, the jobs that it had not seen before are the likely cause."""
        self._not_before = now + 1.0
        failure = Failure("internal_error", f"Planning failed: {self.error}")
        for brief in request.briefs:
            ticket = self._shift.tickets.active.get(brief.name)
            if ticket and brief.task and ticket.id == brief.task.job_id and not brief.task.under_way:
                hold(self._shift, ticket, Setback(failure, 5.0), now)

    def _fits(self, brief: Brief, result: PlanResult) -> bool:
        """Whether all that was released during the solve is also the new plan's way, in its order."""
        agents = self._shift.agents
        agent, nodes = agents[brief.name], result.itineraries[brief.name].nodes
        if agent.itinerary is not brief.itinerary or agent.released - brief.reached >= len(nodes):
            return False
        offsets = (
            {other.name: other.reached for other in result.request.briefs}
            if agent.released > brief.cut
            else {}
        )
        for index in range(brief.cut + 1, agent.released + 1):
            before, node = nodes[index - 1 - brief.reached], nodes[index - brief.reached]
            charged = before.leave_level is None or (agent.gauge.level or 0.0) >= before.leave_level - 0.02
            if node.at != agent.nodes[index].at or not charged:
                return False
            if any(visit.dwell for visit in self._shift.open_visits(agent, before)):
                return False
            if any(agents[other].reached - offsets[other] < passed for other, passed in node.after):
                return False
        return True

    def _settle_accounts(self, agent: Agent, brief: Brief, result: PlanResult, now: float) -> None:
        shift, itinerary = self._shift, agent.itinerary
        for node in agent.nodes[: agent.released]:
            node.leave_level = None
        charging, energy = shift.charging, shift.charging.energy(agent)
        if (agent.name, "charge") in result.setbacks and charging.errands.get(agent.name) == brief.errand:
            charging.turn_away(agent.name, now)
        if energy and (brief.afresh or _differs(brief.itinerary, itinerary)):
            least = energy.least_level(agent.nodes[agent.reached :], itinerary.seconds_to_charger)
            shift.least_levels[agent.name] = least, energy.level
        ticket = shift.tickets.active.get(agent.name)
        if ticket is None or ticket.id != _job_of(brief):
            return
        for node in agent.nodes[: agent.reached + 1]:
            pass_waypoints(shift, agent, ticket, node)
        if setback := result.setbacks.get((agent.name, "job")):
            ticket.setbacks += 1
            hold(shift, ticket, setback, now)
            return
        ticket.under_way, ticket.retry_at, ticket.setbacks = True, now, 0
        charging.errands.pop(agent.name, None)


def _window(ticket: Ticket, since: float) -> Window:
    """Round the first stamps, or round the latest where delays have put those out of reach."""
    first, latest = ticket.first_expected, ticket.expected_arrival
    if first is None or latest is None:
        return 0.0, math.inf
    arrival = (first if abs(latest - first) <= 2 * ticket.leeway else latest) - since
    return arrival - ticket.leeway, arrival + ticket.leeway


def _job_of(brief: Brief) -> str:
    return brief.task.job_id if brief.task else ""


def _differs(old: Itinerary, new: Itinerary) -> bool:
    return (old.job_id, old.charger, old.complete) != (new.job_id, new.charger, new.complete)
