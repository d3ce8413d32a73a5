"""A running fleet: readings and jobs in, released stretches and timed plans out."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import replace as replaced

from mmapf_ros.fleet.agent import Agent
from mmapf_ros.fleet.dispatch import refusal_of, start_jobs
from mmapf_ros.fleet.health import diagnose, state_of
from mmapf_ros.fleet.jobs import Failure, Job, JobStatus
from mmapf_ros.fleet.outputs import Diagnostic, RobotStatus, TimedPlan, Update
from mmapf_ros.fleet.planning import PlanResult
from mmapf_ros.fleet.progress import note_passing, note_standing
from mmapf_ros.fleet.replanning import Replanning
from mmapf_ros.fleet.settings import Settings
from mmapf_ros.fleet.shift import Shift
from mmapf_ros.fleet.stamps import Stamps
from mmapf_ros.fleet.state_file import StateWriter, restore
from mmapf_ros.fleet.tickets import Ticket
from mmapf_ros.fleet.watch import Watch
from mmapf_ros.model.errors import InputError
from mmapf_ros.site.site import Site

_REVIEW_SECONDS = 1.0
_CLOCK_RESET = 3600.0  # seconds: no fleet goes this long between calls


class Fleet:
    """For one thread, with no input or output of its own. `now` is in seconds on the caller's clock.

    `saved` is the text of a state file. `save` is given the new text before any release or accepted job
    that it covers is handed out, and raises OSError or InputError if it cannot keep it.
    """

    def __init__(
        self,
        robots: Sequence[str],
        settings: Settings | None = None,
        saved: str | None = None,
        save: Callable[[str], None] | None = None,
    ) -> None:
        if len(set(robots)) < len(robots) or "" in robots:
            raise InputError("each robot needs a name of its own")
        shift = self._shift = Shift(robots, settings or Settings())
        if saved is not None:
            restore(shift, saved)
        self._watch, self._replanning, self._stamps = Watch(shift), Replanning(shift), Stamps(shift)
        self._writer, self._save, self._save_error = StateWriter(shift), save, ""
        self._saved_edition, self._unsaved = shift.tickets.edition, False
        self._unsent: set[str] = set()  # robots whose release has changed
        self._acted_at = dict.fromkeys(robots, -math.inf)  # when each last had reason not to drive
        self._now, self._clock_offset = -math.inf, 0.0
        self._started_at, self._review_at, self._reviewed_edition = math.inf, -math.inf, -1
        self._restamp = False
        self._outlook: object = None  # what the last forecast of the queue rested on
        self._forecast_at = -math.inf

    # What the caller reports

    def set_site(self, site: Site | None, now: float) -> None:
        """The same site again changes nothing. With None, nothing is released until there is a site again."""
        shift, now = self._shift, self._time(now)
        if site is None:
            shift.has_site = False
            self._replanning.abandon()
            return
        if shift.has_site and site is shift.site:
            return
        for name, agent in shift.agents.items():
            way = [node.at for node in agent.nodes[agent.reached :]]
            if len(way) < 2 or not shift.has_site:
                continue
            if (shift.site.is_clear(way[:-1], way[1:]) & ~site.is_clear(way[:-1], way[1:])).any():
                shift.blocked_at[name] = now
        shift.set_site(site)
        self._replanning.abandon()
        shift.outdated = shift.wants_plan = True
        for ticket in list(shift.tickets.open.values()):
            ticket.retry_at, ticket.ruled_out = now, set()
            ticket.outlasted_a_map = bool(ticket.spots)
            failure = refusal_of(shift, ticket)
            if failure and not (failure.code == "unreachable" and ticket.outlasted_a_map):
                shift.tickets.end(ticket, "failed", failure)
            elif ticket.state == "queued":  # a door that is shut may open again
                ticket.failure, ticket.held_since = failure, ticket.held_since if failure else None

    def report_pose(self, robot: str, x: float, y: float, yaw: float, now: float) -> None:
        shift, agent, now = self._shift, self._agent(robot), self._time(now)
        if not (abs(x) < 1e8 and abs(y) < 1e8 and math.isfinite(yaw)):
            agent.bad_pose = True
            return
        before, since = agent.reached, agent.reached_at
        if agent.position is None:
            agent.progress_at = since = now
            self._unsent.add(robot)
            self._replanning.abandon()
            self._unsaved = shift.outdated = shift.wants_plan = True
            self._review_at, self._outlook = now, None
        agent.see((x, y), yaw, now)
        self._note_passing(agent, before, since, now)

    def report_battery(
        self, robot: str, now: float, percentage: float, charge: float = math.nan, capacity: float = math.nan
    ) -> None:
        """Takes the fields of a BatteryState as they come."""
        shift, agent, now = self._shift, self._agent(robot), self._time(now)
        before, in_percent = agent.gauge.level, agent.gauge.in_percent
        agent.hear(now, unprompted=True)
        agent.gauge.read(percentage, charge, capacity)
        spec = shift.site.description.battery if shift.has_site else None
        works = (
            spec is not None
            and not agent.finished
            and not shift.charging.charger_at(agent.nodes[agent.reached].at)
        )
        agent.gauge.learn(before, now, spec.runtime if spec and works else None)
        self._unsaved |= agent.gauge.in_percent != in_percent
        if before is None and agent.gauge.level is not None:
            self._review_at, self._outlook = now, None

    # What users ask for

    def submit(self, job: Job, now: float, replace: bool = False) -> JobStatus:
        """Queue a job, or with `replace` start it in place of its robot's own. A refusal is "failed"."""
        shift, tickets, now = self._shift, self._shift.tickets, self._time(now)
        ticket = tickets.new(job)
        if failure := refusal_of(shift, ticket):
            tickets.end(ticket, "failed", failure)
        elif not self._write():
            tickets.end(ticket, "failed", Failure("internal_error", self._save_error))
        elif replace and job.robot:
            if old := tickets.active.get(job.robot):
                tickets.end(
                    old, "cancelled", Failure("superseded", f"{ticket.id} took its place.", (job.robot,))
                )
            shift.start(ticket, job.robot, now)
            self._replanning.supersede(now, at_once=True)
        return self._status(ticket)

    def set_goal(self, robot: str, goal: tuple[float, ...], now: float) -> JobStatus:
        """Send the robot there in place of its present job. A goal that is refused changes nothing."""
        present = self._shift.tickets.active.get(robot)
        try:
            job = Job(tuple(goal), robot=robot)
        except InputError as error:
            ticket = self._shift.tickets.new(Job((0.0, 0.0), robot=robot))
            failure = Failure("invalid_request", f"The goal of {robot} cannot be used: {error}", (robot,))
            self._shift.tickets.end(ticket, "failed", failure)
            return self._status(ticket)
        return (
            self._status(present) if present and present.job == job else self.submit(job, now, replace=True)
        )

    def cancel(self, job_id: str, now: float) -> bool:
        """False if no such job is open. The robot stops at the end of what it was released."""
        shift, now = self._shift, self._time(now)
        ticket = shift.tickets.open.get(job_id)
        if ticket is None:
            return False
        if ticket.state == "active":
            shift.wants_plan = True
            self._replanning.supersede(now)
        shift.tickets.end(ticket, "cancelled", Failure("cancelled", f"{job_id} was cancelled."))
        self._write()
        return True

    def pause(self, now: float) -> None:
        """Release nothing more. Robots stop at the end of what they have."""
        self._time(now)
        self._shift.paused = True
        self._write()

    def resume(self, now: float) -> None:
        self._time(now)
        self._shift.paused, self._restamp = False, True
        self._write()

    # The loop

    def tick(self, now: float) -> Update:
        """Call it often, and after `adopt`."""
        shift, now, update = self._shift, self._time(now), Update()
        if shift.has_site:
            self._started_at = min(self._started_at, now)
            for agent in shift.agents.values():
                if agent.position is not None:
                    self._follow(agent, now)
            if now >= self._review_at or shift.tickets.edition != self._reviewed_edition:
                self._review(now)
            self._release(now)
            update.request = self._replanning.request(now)
            if self._restamp:
                update.plans, self._restamp = self._stamps.refresh(now), False
        kept = not (self._unsaved or shift.tickets.edition != self._saved_edition) or self._write()
        for name in sorted(self._unsent):
            agent = shift.agents[name]
            astray = agent.deviation > shift.settings.off_path_distance
            if agent.withdrawn_at is not None or (kept and not astray):
                update.releases[name] = agent.release()
        self._unsent -= update.releases.keys()
        update.jobs = [self._status(ticket) for ticket in shift.tickets.news.values()]
        shift.tickets.news.clear()
        return update

    def adopt(self, result: PlanResult, now: float) -> None:
        """Take what a request's `run` returned. That of a superseded request is ignored."""
        if self._replanning.adopt(result, self._time(now)):
            self._restamp = True
            for brief in result.request.briefs:
                agent = self._shift.agents[brief.name]
                if (
                    agent.nodes[agent.released].yaw
                    != brief.itinerary.nodes[agent.released + brief.reached].yaw
                ):
                    self._unsent.add(agent.name)

    # What the caller can ask

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(self._shift.agents)

    @property
    def settings(self) -> Settings:
        return self._shift.settings

    @settings.setter
    def settings(self, settings: Settings) -> None:
        self._shift.set_settings(settings)

    @property
    def paused(self) -> bool:
        return self._shift.paused

    def plan_of(self, robot: str) -> TimedPlan:
        return self._stamps.plan_of(self._agent(robot), self._clock_offset)

    def pose_of(self, robot: str) -> tuple[float, float, float] | None:
        agent = self._agent(robot)
        return None if agent.position is None else (*agent.position, agent.yaw)

    def level_of(self, robot: str) -> float | None:
        return self._agent(robot).gauge.level

    def jobs(self) -> list[JobStatus]:
        """The open ones, then the last hundred that ended."""
        tickets = self._shift.tickets
        return [self._status(ticket) for ticket in (*tickets.open.values(), *tickets.ended)]

    def robots(self) -> list[RobotStatus]:
        shift, active = self._shift, self._shift.tickets.active
        return [
            RobotStatus(
                name, state_of(shift, agent), active[name].id if name in active else "", agent.gauge.level
            )
            for name, agent in shift.agents.items()
        ]

    def diagnostics(self) -> list[Diagnostic]:
        found = list(diagnose(self._shift, self._now))
        if self._save_error:
            found.append(Diagnostic("error", "state file", "not_saved", self._save_error))
        if error := self._replanning.error:
            found.append(Diagnostic("error", "planner", "planning_failed", f"Planning failed: {error}"))
        return found

    def _follow(self, agent: Agent, now: float) -> None:
        shift = self._shift
        if not agent.standing:
            before, since = agent.reached, agent.reached_at
            agent.settle(now)
            self._note_passing(agent, before, since, now)
        itinerary = agent.itinerary
        if self._watch.robot(agent, now):
            self._unsent.add(agent.name)
            self._unsaved = True
            if agent.itinerary is not itinerary:
                self._replanning.abandon()
        if agent.standing and agent.withdrawn_at is None:
            if agent.finished or agent.fault or shift.paused or shift.is_acting(agent):
                self._acted_at[agent.name] = now
            note_standing(shift, agent, now)

    def _note_passing(self, agent: Agent, before: int, since: float, now: float) -> None:
        if agent.reached > before:
            self._unsent.add(agent.name)
            note_passing(self._shift, agent, before, now - max(since, self._acted_at[agent.name]))

    def _review(self, now: float) -> None:
        shift, tickets = self._shift, self._shift.tickets
        errands, active = dict(shift.charging.errands), set(tickets.active.values())
        if now >= self._review_at:
            self._review_at = now + _REVIEW_SECONDS
            self._watch.fleet(now)
            self._restamp |= self._stamps.are_stale(now) and not shift.outdated
        if shift.site.battery and shift.site.chargers:
            named = {ticket.job.robot for ticket in tickets.queued()}
            idle = [
                agent
                for name, agent in shift.agents.items()
                if agent.position and not agent.fault and name not in shift.misplaced
                if (
                    tickets.active[name].held_since is not None
                    if name in tickets.active
                    else name not in named
                )
                if agent.itinerary.purpose != "job" or name not in tickets.active
            ]
            goals = [
                (ticket.spots[-1].x, ticket.spots[-1].y) for ticket in active if ticket.held_since is None
            ]
            short = {each.robot for each in active if each.failure and each.failure.code == "battery"}
            shift.charging.jobs_queue = bool(named)
            shift.charging.review(idle, short, goals, shift.traffic.spacing.to_stretch, now)
        queued = tickets.queued()
        someone_free = any(agent.nodes and name not in tickets.active for name, agent in shift.agents.items())
        outlook = (len(tickets.active), queued[-1:], set(shift.charging.errands), set(shift.obstacles))
        if outlook != self._outlook or now >= self._forecast_at + (3.0 if someone_free else 10.0):
            start_jobs(shift, now)
            self._outlook, self._forecast_at = (len(tickets.active), tickets.queued()[-1:], *outlook[2:]), now
        if not active.issuperset(tickets.active.values()):
            self._replanning.supersede(now)
        shift.wants_plan |= errands != shift.charging.errands or bool(shift.charging.leaving)
        if not self._replanning.pending:
            shift.wants_plan |= not all(map(shift.is_current, shift.agents.values()))
        self._reviewed_edition = tickets.edition

    def _release(self, now: float) -> None:
        shift = self._shift
        if shift.paused or shift.outdated or self._save_error:
            return
        # A robot whose pose is only moments away must not find itself on another's stretch.
        starting = now - self._started_at < shift.settings.wait_for_poses
        if starting and not all(agent.nodes for agent in shift.agents.values()):
            return
        for name, agent in shift.agents.items():
            limit = self._replanning.limits.get(name, len(agent.nodes) - 1)
            astray = agent.deviation > shift.settings.off_path_distance
            if agent.released >= limit or agent.fault or astray or not shift.is_current(agent):
                shift.traffic.blocked.pop(name, None)
            elif shift.traffic.extend(agent, limit, shift.must_stop, now):
                self._unsent.add(name)
                self._unsaved = True

    def _write(self) -> bool:
        try:
            if self._save:
                self._save(self._writer.text())
        except (OSError, InputError) as error:
            self._save_error = f"The state cannot be saved, so nothing is accepted or released: {error}"
            self._unsaved = True
            return False
        self._save_error, self._unsaved, self._saved_edition = "", False, self._shift.tickets.edition
        return True

    def _agent(self, robot: str) -> Agent:
        try:
            return self._shift.agents[robot]
        except KeyError:
            raise InputError(f"no robot is named {robot!r}") from None

    def _status(self, ticket: Ticket) -> JobStatus:
        status = ticket.status()
        if self._clock_offset and status.expected_arrival is not None:
            return replaced(status, expected_arrival=status.expected_arrival - self._clock_offset)
        return status

    def _time(self, now: float) -> float:
        """The caller's clock, made to run on where a simulator or a time server resets it."""
        now += self._clock_offset
        if -1.0 < now - self._now < _CLOCK_RESET or self._now == -math.inf:
            self._now = max(self._now, now)
        else:
            self._clock_offset += self._now - now
            self._stamps.forget()
            self._restamp = True
        return self._now
