"""Notices faults, jams and batteries that fall behind, and asks for a plan round them."""

from __future__ import annotations

import math
from collections import Counter

from mmapf_ros.fleet.agent import Agent, Fault
from mmapf_ros.fleet.brief import Setback
from mmapf_ros.fleet.dispatch import hold
from mmapf_ros.fleet.jobs import Failure
from mmapf_ros.fleet.shift import Shift

FAULT_TEXTS: dict[Fault, str] = {"silent": "is silent", "stuck": "is stuck", "off_path": "is off its path"}

_OUTLIER = 1.0  # seconds off the path that one bad pose cannot explain
_AT_REST = 2.0  # seconds for which a robot that was told to stop must be seen standing
_NUDGE = 0.2  # metres by which a robot that was never driven may move before it counts as elsewhere
_JAM = 3.0  # seconds for which a standing robot may be in the way of a move that is due
_LONG_WAIT = 10.0  # seconds, both behind a robot and ahead of it
_GIVEN_UP = 5.0  # seconds without progress on a stretch that cannot be finished


class Watch:
    def __init__(self, shift: Shift) -> None:
        self._shift = shift
        self._jams: Counter[str] = Counter()
        self._waits: dict[str, tuple[float, float]] = {}  # by robot: since when, and how long it may last
        self._forecast_at: dict[str, float] = {}

    def robot(self, agent: Agent, now: float) -> bool:
        """Update its fault. True if its release has been replaced."""
        shift, before = self._shift, agent.fault
        replaced = self._bring_back(agent, now)
        if agent.withdrawn_at is not None:
            agent.fault = "off_path"
        elif agent.is_silent(now):
            agent.fault = "silent"
        elif not agent.standing and now - agent.progress_at > shift.settings.stuck_after:
            agent.fault = "stuck"
        else:
            agent.fault = None
        if before and not agent.fault:
            shift.misplaced.pop(agent.name, None)
            if agent.name in shift.obstacles or agent.name in shift.tickets.active:
                shift.wants_plan = True
                for ticket in shift.tickets.active.values():
                    ticket.retry_at = now
        return replaced

    def _bring_back(self, agent: Agent, now: float) -> bool:
        """Stop a robot that cannot end its stretch, and once it is seen standing, start it from there."""
        if agent.withdrawn_at is None:
            if self._is_lost(agent, now):
                agent.withdrawn_at = now - (_AT_REST if agent.standing else 0.0)
                if not agent.finished:
                    agent.strayed_at = now
                return True
            return False
        if now - max(agent.withdrawn_at, agent.still_since) < (_AT_REST / 2 if agent.standing else _AT_REST):
            return False
        if not (agent.standing or agent.has_heard_stop(now)):
            return False
        agent.anchor(now)
        self._shift.outdated = self._shift.wants_plan = True
        return True

    def _is_lost(self, agent: Agent, now: float) -> bool:
        settings = self._shift.settings
        if agent.deviation > settings.off_path_distance:
            return agent.standing or now - agent.astray_since >= _OUTLIER
        if agent.standing:
            return agent.deviation > _NUDGE and agent.nodes[agent.reached].length == 0
        if now - agent.progress_at < _GIVEN_UP or agent.fault == "silent":
            return False
        if agent.fault == "stuck" and agent.way_left() <= settings.off_path_distance:
            return True
        if agent.name not in self._shift.blocked_at:
            return False
        start, end = zip(*agent.stretch(), strict=True)
        return not self._shift.site.is_clear(start, end).all()

    def fleet(self, now: float) -> None:
        """The checks that need not run at every tick."""
        shift = self._shift
        shift.blocked_at = {name: at for name, at in shift.blocked_at.items() if now - at < 60.0}
        for agent in shift.agents.values():
            ticket = shift.tickets.active.get(agent.name)
            if agent.fault:
                if agent.name not in shift.obstacles and shift.traffic.holds_up_others(agent.name):
                    shift.wants_plan = True
                if ticket and not shift.paused:
                    failure = Failure(
                        "robot_fault", f"{agent.name} {FAULT_TEXTS[agent.fault]}.", (agent.name,)
                    )
                    hold(shift, ticket, Setback(failure, shift.settings.give_up_after), now)
            elif ticket:
                if shift.paused or (agent.itinerary.job_id == ticket.id and shift.is_acting(agent)):
                    ticket.held_since = None
                if agent.itinerary.job_id == ticket.id and agent.name not in shift.obstacles:
                    self._battery(agent, now)
                elif now >= ticket.retry_at and shift.is_ready(agent):
                    shift.wants_plan = True
            if not agent.fault and agent.itinerary.purpose == "charge":
                self._battery(agent, now)
            if not agent.fault and agent.name in shift.obstacles and agent.name in shift.charging.errands:
                shift.wants_plan |= now - shift.planned_at > 5.0 and not shift.is_acting(agent)
        self._find_jams(now)
        self._find_long_waits(now)

    def _battery(self, agent: Agent, now: float) -> None:
        shift, energy = self._shift, self._shift.charging.energy(agent)
        if energy is None or agent.name not in shift.least_levels:
            return
        if now - self._forecast_at.get(agent.name, -math.inf) < min(5.0, energy.spec.runtime / 100):
            return
        self._forecast_at[agent.name] = now
        planned, reading = shift.least_levels[agent.name]
        ahead = agent.nodes[agent.reached :]
        least = energy.least_level(ahead, agent.itinerary.seconds_to_charger)
        falls_short = least < min(energy.spec.reserve + shift.settings.battery_margin / 4, planned - 0.01)
        charges = [node for node in ahead if node.leave_level is not None]
        has_more = any(energy.level > max(reading + 0.05, node.leave_level or 0.0) for node in charges[:1])
        no_charge = any(shift.charging.charger_at(node.at) in shift.charging.dead for node in charges)
        if falls_short or has_more or (no_charge and agent.itinerary.purpose == "job"):
            shift.afresh.add(agent.name)
            shift.wants_plan = True

    def _find_long_waits(self, now: float) -> None:
        """A robot should not stand for minutes to let one pass that is far off and could go round it."""
        shift = self._shift
        for name, agent in shift.agents.items():
            waits = agent.standing and not (agent.finished or shift.paused or shift.is_acting(agent))
            ticket = shift.tickets.active.get(name)
            if ticket and ticket.first_expected and ticket.expected_arrival:  # the plan may have foreseen it
                waits &= ticket.expected_arrival > ticket.first_expected + _LONG_WAIT
            if not waits:
                self._waits.pop(name, None)
                continue
            since, patience = self._waits.setdefault(name, (now, _LONG_WAIT))
            if now - since >= patience and shift.traffic.seconds_to_wait(agent) > _LONG_WAIT:
                self._waits[name] = now, 2 * patience
                shift.reorder = shift.wants_plan = True

    def _find_jams(self, now: float) -> None:
        """A robot that stands off its vertex can block a move that the plan takes to be free.

        Then each of the two in turn stands by for one plan, in which the other goes round it.
        """
        shift = self._shift
        for name, (holder_name, since) in list(shift.traffic.blocked.items()):
            waiter, holder = shift.agents[name], shift.agents[holder_name]
            if not holder.standing or shift.paused or shift.outdated:
                shift.traffic.blocked[name] = holder_name, now
            elif (
                now - since > _JAM and waiter.standing and not {name, holder_name} & shift.standing_by.keys()
            ):
                del shift.traffic.blocked[name]
                self._jams[name] += 1
                stays = holder.finished or shift.is_acting(holder)
                if holder.fault or stays == bool(self._jams[name] % 2):
                    shift.standing_by[holder_name] = f"stands in the way of {name}"
                else:
                    shift.standing_by[name] = f"waits for {holder_name} to make room"
                    if holder.itinerary.purpose == "rest":
                        shift.charging.leaving.add(holder_name)
                shift.wants_plan = True
