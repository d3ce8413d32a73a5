"""The fleet's book of jobs."""

from __future__ import annotations

from collections import deque
from dataclasses import dataclass, field

from mmapf_ros.fleet.jobs import Failure, Job, JobState, JobStatus
from mmapf_ros.site.site import Spot

_ENDED_KEPT = 100


@dataclass(eq=False)
class Ticket:
    """An accepted job."""

    number: int
    job: Job
    robot: str = ""
    state: JobState = "queued"
    done: set[int] = field(default_factory=set)  # waypoints
    spots: tuple[Spot, ...] = ()  # of the waypoints and the goal; empty until there is a map
    under_way: bool = False  # it has had a plan
    outlasted_a_map: bool = False  # it was accepted on an earlier one
    setbacks: int = 0  # plans in a row that have left it out
    visit_since: float | None = None
    expected_arrival: float | None = None
    first_expected: float | None = None  # the arrival in its first stamps
    leeway: float = 0.0  # seconds by which a newer job may move that arrival
    failure: Failure | None = None  # why it ended, or why it is held up
    held_since: float | None = None
    retry_at: float = 0.0
    ruled_out: set[str] = field(default_factory=set)  # robots that turned out unable to do it

    @property
    def id(self) -> str:
        return f"job-{self.number}"

    def status(self) -> JobStatus:
        failure = self.failure if self.state in ("failed", "cancelled") else None
        progress = len(self.done), len(self.job.waypoints)
        return JobStatus(self.id, self.robot, self.state, *progress, self.expected_arrival, failure)


class Tickets:
    def __init__(self) -> None:
        self.next_number = 1
        self.open: dict[str, Ticket] = {}  # by id, oldest first
        self.active: dict[str, Ticket] = {}  # by robot
        self.ended: deque[Ticket] = deque(maxlen=_ENDED_KEPT)
        self.news: dict[str, Ticket] = {}  # those whose status the caller has yet to hear of
        self.edition = 0  # grows with each change that must survive a restart

    def new(self, job: Job) -> Ticket:
        ticket = Ticket(self.next_number, job, job.robot)
        self.next_number += 1
        self.open[ticket.id] = ticket
        self.note(ticket)
        return ticket

    def note(self, ticket: Ticket) -> None:
        self.news[ticket.id] = ticket
        self.edition += 1

    def queued(self) -> list[Ticket]:
        return [ticket for ticket in self.open.values() if ticket.state == "queued"]

    def start(self, ticket: Ticket, robot: str) -> None:
        ticket.robot, ticket.state, ticket.held_since = robot, "active", None
        self.active[robot] = ticket
        self.note(ticket)

    def put_back(self, ticket: Ticket) -> None:
        """Return a job that any robot may do to the queue."""
        del self.active[ticket.robot]
        ticket.robot, ticket.state, ticket.under_way = "", "queued", False
        ticket.held_since = ticket.expected_arrival = ticket.first_expected = ticket.visit_since = None
        ticket.retry_at = 0.0
        self.note(ticket)

    def end(self, ticket: Ticket, state: JobState, failure: Failure | None = None) -> None:
        if ticket.state == "active":
            del self.active[ticket.robot]
        del self.open[ticket.id]
        ticket.state, ticket.failure = state, failure
        if failure:
            ticket.expected_arrival = None
        self.ended.append(ticket)
        self.note(ticket)
