"""One robot as the fleet knows it: how far it has come, how far it may go, and the floor that it holds."""

from __future__ import annotations

import math
from typing import Literal

from mmapf_ros.fleet.gauge import Gauge
from mmapf_ros.fleet.geometry import Point, Segment, project, turn_between
from mmapf_ros.fleet.itinerary import Itinerary, Node
from mmapf_ros.fleet.outputs import PathPoint, Release
from mmapf_ros.fleet.settings import Settings

Fault = Literal["silent", "stuck", "off_path"]

_ON_THE_SPOT = 0.08  # metres from the end of a stretch that count as there at once
_PROGRESS = 0.05  # metres that are more than noise
_SETTLING = 1.5  # seconds without progress after which a robot has stopped
_TURN = 0.3  # radians that are more than noise
_STILL = 0.2  # metres within which the poses of a standing robot stay
_LONGEST_POSE_GAP = 0.3  # metres that a robot may drive without reporting, as under AMCL
_REGULAR_AFTER = 5.0  # seconds of messages from a standing robot that show it sends them unprompted


class Agent:
    """The robot is at or past node `reached`, and may drive up to node `released`."""

    def __init__(self, name: str, settings: Settings) -> None:
        self.name = name
        self.settings = settings
        self.gauge = Gauge()
        self.position: Point | None = None
        self.yaw = 0.0
        self.bad_pose = False
        self.itinerary = Itinerary([])
        self.nodes = self.itinerary.nodes
        self.reached = self.released = 0
        self.share = 0.0  # of the move after `reached`
        self.deviation = 0.0  # metres from the released stretch
        self.fault: Fault | None = None
        self.withdrawn_at: float | None = None  # when it was told to stop; its stretch stays held
        self.heard_at = self.posed_at = self.still_since = -math.inf
        self.progress_at = self.reached_at = self.astray_since = self.strayed_at = -math.inf
        self._still_at: Point = (math.inf, math.inf)
        self._turned_to, self._turned_at = 0.0, -math.inf
        self._pose_gap = 0.0
        self._least_left = math.inf
        self._pulse = (-math.inf, 0, 0.0)  # of messages that no movement caused: last time, count, span

    @property
    def standing(self) -> bool:
        """Whether it has nothing left that it may drive."""
        return self.reached == self.released

    @property
    def finished(self) -> bool:
        return self.reached >= len(self.nodes) - 1

    def follow(self, itinerary: Itinerary, reached: int = 0, released: int = 0) -> None:
        self.itinerary, self.nodes = itinerary, itinerary.nodes
        self.reached, self.released = reached, released

    def anchor(self, now: float) -> None:
        """Forget the route, and stand where the last pose says."""
        assert self.position is not None
        self.follow(Itinerary([Node(self.position, self.yaw)]))
        self.share = self.deviation = 0.0
        self.withdrawn_at = None
        self.progress_at = self.reached_at = now
        self._least_left = math.inf

    def release_next(self, now: float) -> None:
        if self.standing:
            self.progress_at, self._least_left = now, math.inf
        self.released += 1

    def release(self) -> Release:
        if self.withdrawn_at is not None and self.position is not None:
            return (PathPoint(*self.position, self.yaw, 0.0),)
        nodes = self.nodes[self.reached : self.released + 1]
        points = [PathPoint(*node.at, node.heading, node.speed_limit) for node in nodes]
        if nodes[-1].yaw is not None:
            points[-1] = PathPoint(*nodes[-1].at, nodes[-1].yaw, nodes[-1].speed_limit)
        return tuple(points)

    def stretch(self) -> list[Segment]:
        """What is released and not yet driven; a single spot for a robot that stands."""
        nodes = self.nodes
        moves = [(nodes[i].at, nodes[i + 1].at) for i in range(self.reached, self.released)]
        return moves or [(node.at, node.at) for node in nodes[self.reached : self.reached + 1]]

    def body(self) -> Segment | None:
        """From where the robot last said it was to where it is heading: it may be anywhere between."""
        if self.position is None:
            return None
        if self.fault == "off_path":
            return self.position, self.position
        return self.position, self.nodes[min(self.reached + 1, self.released)].at

    def see(self, position: Point, yaw: float, now: float) -> None:
        """Take a pose, and move `reached` on to match."""
        moved = abs(turn_between(self.yaw, yaw)) > _PROGRESS or self.position is None
        if self.position is not None and (jump := math.dist(position, self.position)) > _PROGRESS:
            self._pose_gap, moved = min(jump, _LONGEST_POSE_GAP), True
        self.position, self.yaw, self.bad_pose = position, yaw, False
        self.posed_at = now
        if math.dist(position, self._still_at) > _STILL:
            self._still_at, self.still_since = position, now
        if abs(turn_between(self._turned_to, yaw)) > _TURN:
            self._turned_to, self._turned_at = yaw, now
        self.hear(now, unprompted=not moved and now - self.still_since > _SETTLING)
        if not self.nodes:
            self.anchor(now)
        self._locate(position, now)

    def hear(self, now: float, unprompted: bool) -> None:
        self.heard_at = now
        if unprompted:
            last, count, span = self._pulse
            self._pulse = (now, count + 1, span + min(now - last, 60.0) if count else 0.0)

    def is_silent(self, now: float) -> bool:
        """AMCL says nothing while a robot stands, so silence counts only where a message is due."""
        limit = self.settings.silent_after
        if now - self.heard_at <= limit:
            return False
        _, count, span = self._pulse
        if count >= 3 and span >= _REGULAR_AFTER and now - self.heard_at > 3 * span / (count - 1):
            return True
        return not self.standing and now - self.progress_at > limit

    def has_heard_stop(self, now: float) -> bool:
        """A robot that dropped off the network before it was told to stop may still drive its stretch.

        One that speaks only while it moves can show nothing, and is given the time to drive all of it.
        """
        assert self.withdrawn_at is not None
        if self.heard_at > self.withdrawn_at + _SETTLING / 2:
            return True
        return self._pulse[1] < 3 and now - self.withdrawn_at > self.settings.silent_after

    def way_left(self) -> float:
        """Metres from the last pose to the end of the released stretch."""
        assert self.position is not None
        ahead = self.nodes[min(self.reached + 1, self.released) : self.released + 1]
        return math.dist(self.position, ahead[0].at) + sum(node.length for node in ahead[1:])

    def seconds_into_move(self) -> float:
        """What the part of its present move that it has done takes on a clear way."""
        if self.standing or not self.share:
            return 0.0
        node = self.nodes[self.reached + 1]
        return node.turning + self.share * node.driving

    def settle(self, now: float) -> None:
        """Count a robot that has stopped a little short as arrived. Its body stays in others' way."""
        # One that turns on the spot before a short last move has not stopped.
        if now - max(self.progress_at, self._turned_at) >= _SETTLING and self.position is not None:
            unreported = self._pose_gap if now - self.posed_at >= _SETTLING / 2 else 0.0
            if self.way_left() <= self.settings.stop_tolerance + unreported + 0.01:
                self._reach(self.released, now)

    def _locate(self, position: Point, now: float) -> None:
        nodes, move, share = self.nodes, self.reached, 0.0
        gap = math.dist(position, nodes[move].at)
        for index in range(self.reached, self.released):
            along, distance = project(position, nodes[index].at, nodes[index + 1].at)
            if distance < gap:
                move, share, gap = index, along, distance
        was_astray = self.deviation > self.settings.off_path_distance
        self.deviation = gap
        if gap > self.settings.off_path_distance:
            self.astray_since = self.astray_since if was_astray else now
            return
        if math.dist(position, nodes[self.released].at) <= _ON_THE_SPOT:
            move, share = self.released, 0.0
        elif share == 1.0 and move + 1 < self.released:
            move, share = move + 1, 0.0
        if move > self.reached:
            self._reach(move, now)
            self.progress_at = now
        self.share = share
        left = math.dist(position, nodes[min(move + 1, self.released)].at)
        if left < self._least_left - _PROGRESS:
            if self._least_left < math.inf:
                self.progress_at = now
            self._least_left = left

    def _reach(self, index: int, now: float) -> None:
        assert self.position is not None
        self.reached, self.reached_at, self.share = index, now, 0.0
        self._least_left = math.dist(self.position, self.nodes[min(index + 1, self.released)].at)
