"""Turns a robot's battery readings into a level, and learns how fast it really drains."""

import math

_JUMP = 0.1  # a step in level beyond this is a new battery or a recalibration, not drain
_PRIOR = 0.03  # the model's drain counts as much as this share of a battery, measured
_MEMORY = 0.2  # of a battery, over which older drain is forgotten
_MAX_RATIO = 4.0


class Gauge:
    """`level` runs from 0 to 1, and is None until a reading has made sense."""

    def __init__(self) -> None:
        self.level: float | None = None
        self.in_percent = False  # once a reading is above 1, later ones below 1 are percent too
        self.unreadable = False
        self._read_at = 0.0
        self._used = 0.0
        self._expected = 0.0

    def read(self, percentage: float, charge: float = math.nan, capacity: float = math.nan) -> None:
        """Take the fields of a BatteryState. A reading that makes no sense leaves the level as it was."""
        ratio = charge / capacity if capacity > 0 and 0 <= charge <= 1.1 * capacity < math.inf else math.nan
        # A field that a driver leaves unset arrives as 0.
        if not 0 <= percentage <= 110 or (percentage == 0 and ratio > 0):
            level = ratio
        elif percentage > 1:
            overshoot = not self.in_percent and percentage < 1.1 and max(self.level or 0, ratio) > 0.9
            self.in_percent |= not overshoot
            level = 1.0 if overshoot else percentage / 100
        elif self.in_percent or abs(percentage / 100 - ratio) < min(0.002, abs(percentage - ratio)):
            level = percentage / 100
        else:
            level = percentage
        self.unreadable = math.isnan(level)
        if not self.unreadable:
            self.level = min(level, 1.0)

    def learn(self, before: float | None, now: float, runtime: float | None) -> None:
        """Count the fall since the reading `before`. Pass no runtime while the robot rests or charges."""
        seconds, self._read_at = now - self._read_at, now
        if runtime and before is not None and self.level is not None and abs(before - self.level) < _JUMP:
            expected = max(seconds, 0.0) / runtime
            kept = math.exp(-expected / _MEMORY)
            self._used = self._used * kept + before - self.level
            self._expected = self._expected * kept + expected

    @property
    def drain_ratio(self) -> float:
        """The measured drain over the model's. Never below 1: a thrifty robot just charges for less long."""
        prior = _PRIOR * _PRIOR / (_PRIOR + self._expected)
        return min(max((self._used + prior) / (self._expected + prior), 1.0), _MAX_RATIO)
