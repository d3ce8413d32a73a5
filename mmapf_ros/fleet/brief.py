"""What a solve is told of each robot: a snapshot that a thread can read while the fleet drives on."""

from __future__ import annotations

from dataclasses import dataclass

from mmapf_ros.fleet.energy import Energy
from mmapf_ros.fleet.geometry import Point, Segment
from mmapf_ros.fleet.itinerary import Itinerary, Node
from mmapf_ros.fleet.jobs import Failure, Job
from mmapf_ros.site.site import Spot

Window = tuple[float, float]  # the least and the most seconds, from the node that the robot last reached


@dataclass(frozen=True)
class Task:
    job_id: str
    job: Job
    spots: tuple[Spot, ...]  # of the waypoints, then the goal
    done: frozenset[int]
    dwelt: float  # seconds of the visit that is under way
    rank: int  # older jobs have lower ranks
    under_way: bool  # it has had a plan
    outlasted_a_map: bool
    setbacks: int  # plans in a row that have left it out
    window: Window  # in which it is to end, to keep to its first stamps

    @property
    def was_possible(self) -> bool:
        """Whether what stops it now may have come later, and may go again."""
        return self.under_way or self.outlasted_a_map


@dataclass(frozen=True)
class Errand:
    """A drive to a charger by a robot with nothing else to do."""

    charger: str
    level: float


@dataclass(frozen=True)
class Brief:
    """The new plan starts at node `cut` of the old itinerary. Up to there, nothing changes."""

    name: str
    itinerary: Itinerary
    reached: int
    released: int
    cut: int
    body: Segment | None
    task: Task | None = None
    errand: Errand | None = None  # counts where there is no task, or it cannot be done
    energy: Energy | None = None
    obstacle: str = ""  # why it cannot be moved, as in "is silent"
    afresh: bool = False  # its old route is not to be kept
    vacate: bool = False  # if it is idle, it is to leave where it stands

    @property
    def start(self) -> Point:
        return self.itinerary.nodes[self.cut].at

    @property
    def committed(self) -> list[Node]:
        return self.itinerary.nodes[self.reached : self.cut + 1]

    @property
    def onward(self) -> list[Node]:
        return self.itinerary.nodes[self.cut :]


@dataclass(frozen=True)
class Setback:
    """A job or an errand that a plan had to leave out."""

    failure: Failure
    patience: float  # seconds for which it is worth trying again
