"""Judges a run from the robots' true positions and levels, and from nothing that the fleet believes."""

import math
from collections.abc import Mapping

import numpy as np

from mmapf_ros.sim.robot import SimRobot


class Judge:
    def __init__(self, robots: Mapping[str, SimRobot], radius: float) -> None:
        self._robots, self._names, self._radius = list(robots.values()), list(robots), radius
        self._pairs = np.triu_indices(len(robots), 1)
        self._touching: set[int] = set()
        self.contacts = 0
        self.first_contact = ""
        self.smallest_gap = math.inf  # metres, rim to rim
        self.lowest_battery = 1.0

    def look(self, now: float) -> None:
        self.lowest_battery = min(self.lowest_battery, *(robot.level for robot in self._robots))
        first, second = self._pairs
        if not len(first):
            return
        at = np.array([complex(robot.x, robot.y) for robot in self._robots])
        gaps = np.abs(at[first] - at[second]) - 2 * self._radius
        smallest = float(gaps.min())
        self.smallest_gap = min(self.smallest_gap, smallest)
        touching = set(np.flatnonzero(gaps < -1e-9).tolist()) if smallest < 0 else set()
        for pair in touching - self._touching:
            self.contacts += 1
            who = f"{self._names[first[pair]]} and {self._names[second[pair]]}"
            self.first_contact = self.first_contact or f"{who} touched at {now:.1f} s"
        self._touching = touching
