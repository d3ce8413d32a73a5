"""A robot's measured battery in the solver's terms, and what a route will leave of it."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

from mmapf_ros.fleet.itinerary import Itinerary, Node
from mmapf_ros.model.problem import Battery
from mmapf_ros.site.description import BatterySpec


@dataclass(frozen=True)
class Energy:
    """Levels run from 0 to 1."""

    spec: BatterySpec
    level: float
    drain_ratio: float  # measured drain over the model's
    pace: float  # real seconds for each second of a plan
    ceiling: float = 1.0  # the level at which its charging stops

    @property
    def drain(self) -> float:
        """Per second of a plan."""
        return self.drain_ratio * self.pace / self.spec.runtime

    def seconds_to_gain(self, gain: float) -> float:
        return max(gain, 0.0) * (self.spec.charge_time or 0.0)

    def in_steps(self, level: float, battery: Battery) -> int:
        """A faster drain shrinks the battery towards its reserve, so all share one drain and reserve."""
        above = (level - self.spec.reserve) * battery.capacity / (self.drain_ratio * self.pace)
        return min(max(battery.reserve + math.floor(above + 1e-9), 0), battery.capacity)

    def from_steps(self, level: int, battery: Battery) -> float:
        return self.spec.reserve + (level - battery.reserve) * self.drain_ratio * self.pace / battery.capacity

    def least_level(self, nodes: Sequence[Node], seconds_to_charger: float) -> float:
        """The lowest level from the first node on, the drive to a charger after the last included."""
        level = least = self.level
        for index, node in enumerate(nodes):
            if index:
                level -= self.drain * seconds_for(node)
                least = min(least, level)
            level = max(level, node.leave_level or 0.0)
        return min(least, level - self.drain * seconds_to_charger)

    def pace_needed(self, itinerary: Itinerary, floor: float) -> float:
        """Its pace, or that of a leg between charges whose turns and braking take the level below `floor`."""
        nodes, pace, level, planned, timed = itinerary.nodes, self.pace, self.level, 0.0, 0.0
        for before, node in pairwise(nodes):
            if before.leave_level is not None:
                level, planned, timed = max(level, before.leave_level), 0.0, 0.0
            seconds = seconds_for(node) - node.seconds + node.turning + node.driving
            level -= seconds * self.drain_ratio / self.spec.runtime
            planned, timed = planned + seconds_for(node), timed + seconds
            if node is nodes[-1] and planned:
                onward = itinerary.seconds_to_charger * timed / planned
                level -= onward * self.drain_ratio / self.spec.runtime
            if level < floor and planned and (node.leave_level is not None or node is nodes[-1]):
                pace = max(pace, timed / planned)
        return pace


def seconds_for(node: Node) -> float:
    """To drive to a node and do its visits."""
    return node.seconds + sum(visit.dwell for visit in node.visits)


class Pace:
    """Learns how much longer than planned the fleet's moves take, turns, waits and delays included."""

    _MEMORY = 2000.0  # seconds of driving

    def __init__(self) -> None:
        self._planned, self._taken = 100.0, 140.0  # as on a busy floor

    def count(self, planned: float, taken: float) -> None:
        kept = math.exp(-planned / self._MEMORY)
        self._planned = self._planned * kept + planned
        self._taken = self._taken * kept + min(taken, planned + 60.0)

    @property
    def value(self) -> float:
        return min(max(self._taken / self._planned, 1.0), 4.0)
